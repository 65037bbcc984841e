"""The building blocks, against SciPy and quadrature."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from pymc_cylihmm.model.variables.distributions import (
    _fill_bessel_exponential as fill_bessel_exponential,
)
from pymc_cylihmm.numerics import quadrature, variates
from pymc_cylihmm.numerics.special import bessel, polygamma
from tests.densities import BesselExponentialByQuadrature
from tests.monte_carlo import assert_follows, assert_matches


def test_special_functions():
    x = np.r_[0, np.logspace(-9, 9, 91), 19.999, 20.001]
    log_bessel, gap = np.array([bessel(value) for value in x]).T
    np.testing.assert_allclose(log_bessel, np.log(special.i0e(x)), rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(1 - gap, special.i1e(x) / special.i0e(x), atol=1e-14)
    expected = np.c_[special.digamma(x[1:]), special.polygamma(1, x[1:])]
    np.testing.assert_allclose([polygamma(value) for value in x[1:]], expected, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("power", [1e-6, 0.1, 0.499, 0.5, 1, 7, 2000, 2001, 1e6, 1e8])
def test_kappa_matches_quadrature_over_its_whole_range(rng, power):
    draws = np.empty(8000)
    for beta0 in (
        -1 + 1e-8,
        -0.999999,
        -0.99,
        -0.93,
        -0.8,
        -0.5,
        -0.01,
        0,
        0.01,
        1,
        10,
        10.1,
        1e3,
        1e6,
    ):
        fill_bessel_exponential(
            rng, np.full(8000, float(power)), np.full(8000, power * beta0 * 1.0), draws
        )
        assert_follows(draws, BesselExponentialByQuadrature(power, power * beta0).cdf)


def test_kappa_without_a_bessel_factor_is_exponential(rng):
    draws = np.empty(8000)
    fill_bessel_exponential(rng, np.zeros(8000), np.full(8000, 0.3), draws)
    assert_follows(draws, stats.expon(scale=1 / 0.3).cdf)
    with pytest.raises(ValueError, match="improper"):
        fill_bessel_exponential(rng, np.ones(1), -np.ones(1), draws[:1])


@pytest.mark.parametrize("kappa", [0.0, 1e-8, 0.7, 40.0, 1e5, 1e12])
def test_von_mises_draws(rng, kappa):
    draws = [variates.draw_von_mises(rng, 0.0, kappa) for _ in range(4000)]
    assert_follows(draws, stats.vonmises(max(kappa, 1e-9)).cdf)


def test_tiny_dirichlet_parameters_do_not_underflow_together(rng):
    draws = np.tile([1e-5, 3e-5, 0.0], (4000, 1))
    for row in draws:
        variates.draw_dirichlet(rng, row, 3)
    np.testing.assert_allclose(draws.sum(axis=1), 1)
    np.testing.assert_allclose(draws.mean(axis=0), [0.25, 0.75, 0], atol=5 * 0.43 / 4000**0.5)


def test_dirichlet_draws_with_small_and_large_parameters(rng):
    draws = np.tile([0.05, 0.6, 3.0], (4000, 1))
    for row in draws:
        variates.draw_dirichlet(rng, row, 3)
    assert_follows(draws[:, 0], stats.beta(0.05, 3.6).cdf)
    assert_follows(draws[:, 1], stats.beta(0.6, 3.05).cdf)


def test_bulk_uniforms_are_numpys_sfc64(rng):
    seeds = np.random.SeedSequence(7)
    found = np.empty(100)
    numba.njit(variates.fill_from_seed)(*seeds.generate_state(3, np.uint64), found, 100)
    np.testing.assert_array_equal(found, np.random.Generator(np.random.SFC64(seeds)).random(100))

    firsts, fill = np.empty((4000, 2)), numba.njit(variates.fill_uniform)
    for pair in firsts:
        fill(rng, pair, 2)
    assert_follows(firsts.sum(axis=1), stats.triang(0.5, scale=2).cdf)


@pytest.mark.parametrize(("weight", "customers"), [(0.0, 9), (0.02, 3000), (1.5, 2), (7.0, 400)])
def test_table_counts(rng, weight, customers):
    chances = np.ones(1)
    for seated in range(1, customers):
        chances = np.convolve(chances, np.array([seated, weight]) / (seated + weight))[:60]
    draws = [variates.draw_table_count(rng, weight, customers) for _ in range(3000)]
    assert_matches(np.eye(len(chances))[np.subtract(draws, 1)], chances)


@pytest.mark.parametrize("kappa", [0.0, 3.0, 2000.0])
@pytest.mark.parametrize("middle", [0.1, -1.0, 3.0, -np.pi])
def test_the_mass_of_an_arc(kappa, middle):
    grid = np.linspace(middle - 0.4, middle + 0.4, 400_001)[1:] - 1e-6
    heights = stats.vonmises.logpdf(grid, max(kappa, 1e-12))
    found = quadrature.von_mises_log_arc(np.array(middle), 0.8, np.array(kappa))
    assert found == pytest.approx(special.logsumexp(heights) + np.log(2e-6), abs=1e-5)
