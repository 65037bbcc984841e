"""The block's density, and PyMC's workflow around it."""

import logging

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import pymc_cylihmm as cy
from tests.designs import simulated
from tests.enumeration import SPREAD, Enumeration, partition_features
from tests.fits import exact_data, quick_sample, values
from tests.monte_carlo import assert_matches

NAN = np.nan
INTERPRETED = {"mode": "FAST_COMPILE"}
ANGLE, MAGNITUDE = np.array([0.0, NAN, 6.0, 3.0, 1.0]), np.array([2.0, 0.0, NAN, 1.0, 900.0])
POINT = {
    "x_alpha": 1.5,
    "x_gamma": 0.6,
    "x_beta": [0.5, 0.0, 0.3, 0.2],
    "x_transition": [[0.7, 0.0, 0.2, 0.1], [0.0] * 4, [0.4, 0.0, 0.5, 0.1]],
    "x_states": np.array([0, 0, 2, 2, 0], np.int8),
    "x_mu": [0.2, 1.0, -3.0],
    "x_kappa": [3.0, 1.0, 0.5],
    "x_shape": [2.0, 1.0, 5.0],
    "x_rate": [1.1, 1.0, 3.0],
    "x_p_zero": [0.2, 0.5, 0.1],
}


def terms(point=POINT, **options):
    with pm.Model() as model:
        data = exact_data(ANGLE, MAGNITUDE, track=list("aaabb"), **options)
        cy.CylindricalIHMM("x", observed=data, max_states=3)
    with np.errstate(all="ignore"):
        found = model.compile_logp(sum=False, **INTERPRETED)(
            {k: np.array(v) for k, v in point.items()}
        )
    return dict(zip((rv.name for rv in model.basic_RVs), found, strict=True))


def by_row(name):
    return np.take(POINT[f"x_{name}"], POINT["x_states"])


def test_logp_is_the_models_density():
    found, weights = terms(), 1.5 * np.array([0.5, 0.3, 0.2])
    assert found["x_beta"] == pytest.approx(np.log(0.6**2 / 0.5 / 0.3 * 0.2**-0.4 / 6))
    rows = [stats.dirichlet.logpdf(row, weights) for row in ([0.7, 0.2, 0.1], [0.4, 0.5, 0.1])]
    assert found["x_transition"] == pytest.approx(sum(rows))
    assert found["x_states"] == pytest.approx(np.log(0.5 * 0.7 * 0.2 * 0.3 * 0.4))
    linear = stats.gamma.logpdf(MAGNITUDE, by_row("shape"), scale=1 / by_row("rate"))
    linear = np.where(
        MAGNITUDE == 0, np.log(by_row("p_zero")), linear + np.log1p(-by_row("p_zero"))
    )
    circular = stats.vonmises.logpdf(ANGLE, by_row("kappa"), by_row("mu"))
    np.testing.assert_allclose(found["x"], np.nansum([linear, circular], axis=0))


@pytest.mark.slow
def test_logp_of_rounded_values_is_that_of_their_intervals():
    found = terms(angle_resolution=0.5, magnitude_resolution=1.0)["x"]
    direction = stats.vonmises(by_row("kappa"), by_row("mu"))
    speed = stats.gamma(by_row("shape"), scale=1 / by_row("rate"))
    circular = direction.cdf(ANGLE + 0.25) - direction.cdf(ANGLE - 0.25)
    linear = (1 - by_row("p_zero")) * (speed.sf(MAGNITUDE - 0.5) - speed.sf(MAGNITUDE + 0.5))
    linear += (MAGNITUDE == 0) * by_row("p_zero")
    np.testing.assert_allclose(found[:4], np.nansum(np.log([circular[:4], linear[:4]]), axis=0))
    # The last row is too far out for a difference of tails.
    far = special.logsumexp(stats.gamma.logpdf(899.5005 + np.arange(1000) / 1000, 2, scale=1 / 1.1))
    assert found[4] == pytest.approx(far + np.log(0.8 * circular[4] / 1000), abs=2e-3)


def test_logp_is_finite_with_underflowed_weights_and_not_for_a_path_elsewhere():
    sparse = {"x_beta": [0.7, 0, 0.3, 0], "x_transition": [[0.7, 0, 0.3, 0], [0] * 4, [1, 0, 0, 0]]}
    assert np.isfinite(np.hstack(list(terms(POINT | sparse).values()))).all()
    assert terms(POINT | {"x_states": np.zeros(5, np.int8)})["x_states"] == -np.inf


@pytest.mark.slow
@pytest.mark.parametrize("sticky", [False, True])
def test_the_prior_predictive_is_the_infinite_prior(sticky):
    with pm.Model():
        data = exact_data([NAN] * 5, [NAN] * 5, track=list("aaabb"))
        cy.CylindricalIHMM(
            "x", observed=data, priors=cy.Priors(**SPREAD), sticky=sticky, max_states=5
        )
        prior = pm.sample_prior_predictive(
            1500, random_seed=1, compile_kwargs=dict(INTERPRETED)
        ).prior
    paths, beta = prior["x_states"].values[0], prior["x_beta"].values[0]
    exact = Enumeration([NAN] * 5, [NAN] * 5, SPREAD, starts=(0, 3), sticky=sticky)
    assert_matches(partition_features(paths), exact.expectations())
    np.testing.assert_array_equal(prior["x_n_states"][0], [len(set(path)) for path in paths])
    # A first state is a size-biased pick, so its mean weight is that of one stick.
    first_stick = beta[np.arange(1500), paths[:, 0]] - 1 / (1 + prior["x_gamma"].values[0])
    assert_matches(first_stick, 0.0)


@pytest.mark.slow
def test_the_workflow_of_a_model_block(caplog):
    data, _ = simulated(2, 150)
    with pm.Model(coords={"day": np.arange(150) + 10}) as model:
        regimes = cy.CylindricalIHMM("wind", observed=data, dims="day")
        with caplog.at_level(logging.WARNING, "pymc"):
            idata = quick_sample(300, chains=2, compute_convergence_checks=True, beam={"thin": 8})
        predictive = pm.sample_posterior_predictive(idata, var_names=["wind"], progressbar=False)
        with pytest.warns(UserWarning, match="cy.compute_log_likelihood"):
            pm.compute_log_likelihood(idata, progressbar=False)
        prior = pm.sample_prior_predictive(5, random_seed=1)
    assert not caplog.records
    assert idata.posterior[regimes.states.name].dims == ("chain", "draw", "day")
    assert idata.posterior["wind_states"].dtype == np.int8
    assert prior.prior_predictive["wind"].shape == (1, 5, 150, 2)
    magnitudes = predictive.posterior_predictive["wind"].sel(wind_component="magnitude")
    assert np.corrcoef(magnitudes.mean(("chain", "draw")), data.magnitude)[0, 1] > 0.5
    np.testing.assert_allclose(
        idata.log_likelihood["wind"].sum("day"), idata.sample_stats["wind_emission_logp"]
    )
    assert "wind_states -> wind" in pm.model_to_graphviz(model).source
    assert cy.n_states(idata).idxmax() == 2


def test_predictive_draws_are_rounded_as_the_data_are():
    data = exact_data(
        [0.1, 1.1, NAN], [1.0, 2.0, 0.0], angle_resolution=np.pi / 2, magnitude_resolution=1
    )
    with pm.Model():
        regimes = cy.CylindricalIHMM("x", observed=data)
    angle, magnitude = pm.draw(regimes.observed, 50, random_seed=1, **INTERPRETED).T
    np.testing.assert_allclose(np.sin(2 * (angle - 0.1)), 0, atol=1e-9)
    assert np.all(magnitude % 1 == 0) and 0 in magnitude and magnitude.max() > 0


@pytest.mark.slow
def test_set_data_and_do_reach_the_step():
    with pm.Model() as model:
        location = pm.Data("location", 1.0)
        priors = cy.Priors(mu_location=location, mu_concentration=1e4)
        cy.CylindricalIHMM("x", observed=exact_data([NAN] * 4, [1, 2, 3, 4]), priors=priors)
        first = quick_sample(20)
        pm.set_data({"location": -2.0})
        second = quick_sample(20)
    with pm.do(model, {"location": np.float64(0.5)}):
        third = quick_sample(20)
    means = [values(idata, "x_mu").mean() for idata in (first, second, third)]
    np.testing.assert_allclose(means, [1, -2, 0.5], atol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_states": 200}, "max_states must be a whole number, from 1 to 127"),
        ({"priors": "flat"}, 'priors must be "auto", "paper" or a Priors'),
        ({"angle_shift": np.zeros(3)}, "one value for each of the 5 rows"),
        ({"magnitude_scale": [1, 1, -1, 1, 1]}, "positive, but it is -1.0 at row 2"),
    ],
)
def test_bad_options(options, message):
    with pm.Model(), pytest.raises(ValueError, match=message):
        cy.CylindricalIHMM("x", observed=exact_data(ANGLE, MAGNITUDE), **options)
        cy.BeamStep(compile_kwargs=INTERPRETED)


def test_part_of_a_block_cannot_be_sampled():
    with pm.Model(), pytest.raises(ValueError, match=r"x_alpha.*fixed or assigned to another"):
        cy.BeamStep([cy.CylindricalIHMM("x", observed=exact_data(ANGLE, MAGNITUDE)).states])
