"""Blocks inside larger models, against exact posteriors, through plain `pm.sample`."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymc_cylihmm as cy
from tests.designs import simulated
from tests.enumeration import SPREAD, Enumeration, partition_features
from tests.fits import exact_data, quick_fit, quick_sample, values
from tests.monte_carlo import assert_matches

# Each of these compiles NUTS for the whole model.
pytestmark = pytest.mark.slow

ANGLE, MAGNITUDE = np.array([0.1, 6.2, 3.0, 3.3, 0.2]), np.array([4.0, 5.0, 1.0, 2.0, 3.0])
OPTIONS = {"draws": 4000, "tune": 300, "beam": {"thin": 3}}


def over_grid(grid, prior, enumerate_at):
    """Posterior expectations of a parameter and of each series' partition features."""
    oracles = [enumerate_at(value) for value in grid]
    weights = prior * [np.prod([each.evidence for each in series]) for series in oracles]
    rows = [
        np.r_[x, *(each.expectations() for each in series)]
        for x, series in zip(grid, oracles, strict=True)
    ]
    return np.average(rows, axis=0, weights=weights)


def test_two_blocks_share_a_hyperprior():
    """The parent sets both an emission prior and the prior of gamma."""
    series = {"first": (ANGLE, MAGNITUDE), "second": (ANGLE[:4] + 1, MAGNITUDE[:4] * 3)}
    with pm.Model():
        parent = pm.LogNormal("parent", 0.0, 0.7)
        priors = cy.Priors(**SPREAD | {"rate_rate": parent, "gamma_rate": 1 / parent})
        for name, columns in series.items():
            cy.CylindricalIHMM(name, observed=exact_data(*columns), priors=priors, max_states=6)
        idata = quick_sample(**OPTIONS)

    def enumerate_at(log_parent):
        h = SPREAD | {"rate_rate": np.exp(log_parent), "gamma_rate": np.exp(-log_parent)}
        return [Enumeration(*columns, h) for columns in series.values()]

    grid = np.linspace(-2.5, 3, 17)
    features = [partition_features(values(idata, f"{name}_states")) for name in series]
    draws = np.column_stack([np.log(values(idata, "parent")), *features])
    assert_matches(draws, over_grid(grid, stats.norm.pdf(grid, 0, 0.7), enumerate_at))


def test_a_child_informs_the_path():
    child, spread, noise = np.array([1.9, -1.2, -1.0, 2.2, 2.0]), 1.5, 0.8
    with pm.Model():
        data, priors = exact_data(ANGLE, MAGNITUDE), cy.Priors(**SPREAD)
        regimes = cy.CylindricalIHMM("x", observed=data, priors=priors, max_states=8)
        effect = pm.Normal("effect", 0, spread, dims=regimes.slot_dim)
        pm.Normal("child", effect[regimes.states], noise, observed=child)
        idata = quick_sample(**OPTIONS)

    def child_evidence(steps):
        covariance = spread**2 + noise**2 * np.eye(len(steps))
        return stats.multivariate_normal.pdf(child[steps], cov=covariance)

    draws = partition_features(values(idata, "x_states"))
    assert_matches(
        draws, Enumeration(ANGLE, MAGNITUDE, SPREAD, extra=child_evidence).expectations()
    )
    with pytest.raises(AssertionError):
        assert_matches(draws, Enumeration(ANGLE, MAGNITUDE, SPREAD).expectations())


@pytest.mark.parametrize("widths", [(0, 0), (1.0, 1.0)])
def test_covariates_with_a_zero_and_a_gap(widths):
    """One coefficient turns the angles and scales the magnitudes. Step 2 has no row."""
    cycle, time = np.array([0.0, 1.0, -1.0, 0.5]), [0, 1, 3, 4]
    angle, magnitude = np.array([0.0, 1.0, np.nan, 3.0]), np.array([2.0, 5.0, 0.0, 1.0])
    data = exact_data(
        angle, magnitude, time=time, angle_resolution=widths[0], magnitude_resolution=widths[1]
    )
    with pm.Model():
        slope = pm.Normal("slope", 0.0, 0.6)
        cy.CylindricalIHMM(
            "x",
            observed=data,
            priors=cy.Priors(**SPREAD),
            max_states=5,
            magnitude_scale=pt.exp(slope * cycle),
            angle_shift=2 * slope * cycle,
        )
        idata = quick_sample(**OPTIONS)

    def enumerate_at(slope):
        columns = (np.insert(x, 2, np.nan) for x in (angle - 2 * slope * cycle, magnitude))
        scales = np.insert(np.exp(slope * cycle), 2, 1.0)
        return [Enumeration(*columns, SPREAD, scales=scales, widths=widths)]

    grid = np.linspace(-2, 2.4, 45)
    draws = np.column_stack([values(idata, "slope"), partition_features(values(idata, "x_path"))])
    assert_matches(draws, over_grid(grid, stats.norm.pdf(grid, 0, 0.6), enumerate_at))
    np.testing.assert_array_equal(values(idata, "x_states"), values(idata, "x_path")[:, time])


@pytest.mark.slow
@pytest.mark.once
def test_a_daily_cycle_is_not_mistaken_for_regimes():
    (plain, _), phase = simulated(2, 960), 2 * np.pi * np.arange(960) / 24
    data = exact_data(
        plain.angle + 1.2 * np.sin(phase), plain.magnitude * np.exp(0.9 * np.cos(phase))
    )
    with pm.Model():
        turn, swell = pm.Normal("cycle", 0, 1, shape=2)
        effects = {
            "angle_shift": turn * np.sin(phase),
            "magnitude_scale": pt.exp(swell * np.cos(phase)),
        }
        cy.CylindricalIHMM("x", observed=data, **effects)
        idata = quick_sample(300, tune=300, chains=2)
    assert cy.n_states(idata).idxmax() == 2
    cycle = values(idata, "cycle")
    assert np.all(np.abs(cycle.mean(axis=0) - [1.2, 0.9]) < 4 * cycle.std(axis=0))
    assert cycle.std(axis=0).max() < 0.05
    assert cy.n_states(quick_fit(data)).idxmax() > 2

    assert cy.residuals(idata).std().between(0.9, 1.1).all()
    with pytest.raises(ValueError, match="fitted with angle_shift"):
        cy.forecast(idata, 2)
    future = cy.forecast(idata, 2, angle_shift=[0, 0], magnitude_scale=[1, 1000], random_seed=0)
    assert future["magnitude"].median("draw").values @ [-300, 1] > 0
