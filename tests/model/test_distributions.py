import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import pymc_cylihmm as cy
from pymc_cylihmm.model.variables.symbolic import log_i0e
from tests.densities import BesselExponentialByQuadrature, log_i0
from tests.fits import quick_sample, values
from tests.monte_carlo import assert_matches

KAPPAS = np.r_[np.logspace(-8, 5, 14), 499.999, 500.001, 715]
# Interpreted, since compiling each of these small graphs would take longer than the test.
MODE = {"mode": "FAST_COMPILE"}


def test_von_mises_gamma_matches_scipy_at_any_real_angle():
    angles = np.array([-20.0, -0.001, 0.3, 3.2, 6.3, 50.0])[:, None]
    value = np.stack(np.broadcast_arrays(angles, 2.5), axis=-1)
    found = pm.logp(cy.VonMisesGamma.dist(0.3, KAPPAS, 3.0, 0.7), value).eval(**MODE)
    expected = stats.vonmises.logpdf(angles, KAPPAS, 0.3) + stats.gamma.logpdf(
        2.5, 3, scale=1 / 0.7
    )
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-10)


def test_missing_and_impossible_values():
    value = np.array([[np.nan, 2.0], [1.0, np.nan], [np.nan, np.nan], [1.0, -1.0]])
    kappa = pt.dscalar()
    logp = pm.logp(cy.VonMisesGamma.dist(0, kappa, 2, 1), value)
    found, slope = pytensor.function([kappa], [logp, pt.grad(logp[:3].sum(), kappa)], **MODE)(0.0)
    np.testing.assert_allclose(found, [stats.gamma.logpdf(2, 2), -np.log(2 * np.pi), 0, -np.inf])
    assert slope == pytest.approx(np.cos(1))


def test_the_gradient_of_the_bessel_function():
    kappa = pt.dvector()
    slope = pt.grad(log_i0e(kappa).sum(), kappa).eval({kappa: KAPPAS}, **MODE)
    np.testing.assert_allclose(slope, special.i1e(KAPPAS) / special.i0e(KAPPAS) - 1, rtol=1e-8)


@pytest.mark.slow
def test_bessel_exponential_is_normalised_and_differentiable():
    rho, chi, value = pt.dscalars(3)
    logp = pm.logp(cy.BesselExponential.dist(rho, chi), value)
    function = pytensor.function([rho, chi, value], [logp, *pt.grad(logp, [rho, chi])], **MODE)
    cases = [(1, 1), (0, 0.2), (0.01, 1e-5), (2, -1.99998), (50, -20), (1e5, -9e4), (3, 1e8)]
    for case in cases:
        oracle = BesselExponentialByQuadrature(*case)
        kappa = oracle.expect(lambda k: k)
        found = function(*case, kappa)
        assert found[0] == pytest.approx(oracle.logpdf(kappa), abs=1e-6)
        assert found[1] == pytest.approx(
            oracle.expect(log_i0) - log_i0(kappa), abs=1e-6 * (1 + kappa)
        )
        assert found[2] == pytest.approx(0, abs=1e-6 * kappa)
        constant = pm.logp(cy.BesselExponential.dist(*case), kappa).eval(**MODE)
        assert constant == pytest.approx(found[0], abs=1e-6)


def test_draws_follow_the_densities():
    emission = cy.VonMisesGamma.dist(6.0, 4.0, 3.0, 2.0, size=4000)
    pairs, kappas = pm.draw(
        [emission, cy.BesselExponential.dist(2, -1, size=4000)], random_seed=1, **MODE
    )
    offset = (pairs[:, 0] - 6 + np.pi) % (2 * np.pi) - np.pi
    assert stats.kstest(offset, stats.vonmises(4).cdf).pvalue > 1e-4
    assert stats.kstest(pairs[:, 1], stats.gamma(3, scale=0.5).cdf).pvalue > 1e-4
    assert stats.kstest(kappas, BesselExponentialByQuadrature(2, -1).cdf).pvalue > 1e-4


def test_shapes_dims_and_support_points():
    with pm.Model(coords={"site": list("abc"), "part": ["angle", "magnitude"]}) as model:
        kappa = cy.BesselExponential("kappa", [1, 2, 0], 0.5, dims="site")
        pair = cy.VonMisesGamma("pair", 7.0, kappa, 4, 2, dims=("site", "part"))
        many = cy.VonMisesGamma("many", 0, kappa, 4, 2, shape=(5, 3, 2))
    assert [x.shape for x in pm.draw([kappa, pair, many], **MODE)] == [(3,), (3, 2), (5, 3, 2)]
    point = model.initial_point()
    np.testing.assert_allclose(point["pair_cylinder__"], [[7 - 2 * np.pi, np.log(2)]] * 3)
    assert np.isfinite(model.compile_logp(**MODE)(point))


def test_invalid_parameters_have_no_density():
    for variable, value in (
        (cy.BesselExponential.dist(1, -1.5), 1.0),
        (cy.VonMisesGamma.dist(0, 1, -1, 1), [0.0, 1.0]),
    ):
        with pytest.raises(pm.logprob.utils.ParameterValueError), np.errstate(all="ignore"):
            pm.logp(variable, value).eval(**MODE)
    with pytest.raises(ValueError, match="last axis"):
        pm.logp(cy.VonMisesGamma.dist(0, 1, 1, 1), np.ones((2, 5)))


@pytest.mark.slow
def test_nuts_samples_both_as_free_variables():
    with pm.Model():
        kappa = cy.BesselExponential("kappa", 2.0, -1.2)
        cy.VonMisesGamma("pair", 1.0, 6.0, 3.0, 1.0 + 0 * kappa)
        idata = quick_sample(2000, tune=400)
    angle, magnitude = values(idata, "pair").T
    expected = (
        BesselExponentialByQuadrature(2, -1.2).expect(lambda k: k),
        special.i1(6) / special.i0(6),
        3,
    )
    assert_matches(np.c_[values(idata, "kappa"), np.cos(angle - 1), magnitude], np.array(expected))
