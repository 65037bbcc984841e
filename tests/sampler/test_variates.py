"""The building blocks, against SciPy and quadrature."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from pymc_cylihmm.sampler import lanes, quadrature, rounding, variates
from pymc_cylihmm.sampler.emissions import features_of
from pymc_cylihmm.sampler.generative import fill_bessel_exponential, update_emissions
from pymc_cylihmm.sampler.special import bessel, polygamma
from pymc_cylihmm.sampler.structures import new_prior
from tests.densities import BesselExponentialByQuadrature, ByQuadrature
from tests.enumeration import SPREAD
from tests.monte_carlo import assert_matches


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def assert_follows(draws, cdf):
    assert stats.kstest(draws, cdf).pvalue > 1e-5


def test_special_functions():
    x = np.r_[0, np.logspace(-9, 9, 91), 19.999, 20.001]
    log_bessel, gap = np.array([bessel(value) for value in x]).T
    np.testing.assert_allclose(log_bessel, np.log(special.i0e(x)), rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(1 - gap, special.i1e(x) / special.i0e(x), atol=1e-14)
    expected = np.c_[special.digamma(x[1:]), special.polygamma(1, x[1:])]
    np.testing.assert_allclose([polygamma(value) for value in x[1:]], expected, rtol=1e-7)


def test_the_vector_exponential(rng):
    @numba.njit
    def exponentiate(values):
        for offset in range(0, len(values), lanes.LANES):
            lanes.store(values, offset, lanes.exp(lanes.load(values, offset)))
        return values

    x = np.r_[rng.uniform(-707, 5, 7996), 0, -800, -1e300, -np.inf]
    np.testing.assert_allclose(exponentiate(x.copy()), np.exp(x), rtol=1e-15 * 4)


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


@pytest.mark.parametrize("count", [1, 5, 300, 100_000])
@pytest.mark.parametrize("true_shape", [0.05, 1, 500])
def test_the_shape_matches_quadrature(rng, count, true_shape):
    y, h = rng.gamma(true_shape, 1 / true_shape, count), SPREAD | {"shape_rate": 0.01}

    def log_density(a):
        power = h["rate_shape"] + count * a
        marginal = special.gammaln(power) - power * np.log(h["rate_rate"] + y.sum())
        marginal += a * np.log(y).sum() - count * special.gammaln(a)
        return marginal + (h["shape_shape"] - 1) * np.log(a) - h["shape_rate"] * a

    # Many short chains from one start give independent draws.
    priors, emissions = np.repeat(new_prior(h, False, False), 1500), np.ones((1500, 5))
    sums = np.tile(features_of(np.full(count, np.nan), y).sum(axis=0), (1500, 1))
    for _ in range(300):
        update_emissions(rng, priors, sums, emissions)
    assert_follows(emissions[:, 2], ByQuadrature(log_density).cdf)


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


def on_interval(log_density, low, high):
    grid = np.linspace(low, high, 200_001)
    weights = special.softmax(log_density((grid[1:] + grid[:-1]) / 2))
    return lambda x: np.interp(x, grid, np.r_[0, weights.cumsum()])


@pytest.mark.parametrize("kappa", [0.0, 3.0, 2000.0])
@pytest.mark.parametrize("middle", [0.1, -1.0, 3.0, -np.pi])
def test_rounded_angles(rng, kappa, middle):
    low, high = middle - 0.4, middle + 0.4
    draws = [rounding.draw_offset(rng, kappa, middle, 0.8) for _ in range(1500)]
    assert_follows(draws, on_interval(lambda x: kappa * np.cos(x), low, high))

    heights = stats.vonmises.logpdf(np.linspace(low, high, 400_001)[1:] - 1e-6, max(kappa, 1e-12))
    found = quadrature.von_mises_log_arc(np.array(middle), 0.8, np.array(kappa))
    assert found == pytest.approx(special.logsumexp(heights) + np.log(2e-6), abs=1e-5)


@pytest.mark.parametrize(
    ("shape", "rate"), [(0.3, 1.0), (4.0, 3.0), (900.0, 800.0), (50.0, 1.0), (2.0, 300.0)]
)
def test_rounded_magnitudes(rng, shape, rate):
    gamma = stats.gamma(shape, scale=1 / rate)
    draws = [rounding.draw_between(rng, shape, rate, 0.5, 1.5) for _ in range(1500)]
    assert_follows(draws, on_interval(gamma.logpdf, 0.5, 1.5))
    draws = np.exp([rounding.draw_log_below(rng, shape, rate, 0.0, 1.0) for _ in range(1500)])
    assert_follows(draws, lambda x: gamma.cdf(x) / gamma.cdf(1))
    zeros = sum(rounding.draw_log_below(rng, shape, rate, 0.1, 1.0) == -np.inf for _ in range(1500))
    assert stats.binomtest(zeros, 1500, 0.1 / (0.1 + 0.9 * gamma.cdf(1))).pvalue > 1e-5
