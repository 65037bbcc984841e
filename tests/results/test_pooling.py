"""Regimes made of states."""

import logging

import arviz as az
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import pymc_cylihmm as cy
from pymc_cylihmm.stored.result import Stored
from tests.designs import simulated
from tests.fits import quick_fit, values
from tests.misfits import misfit

NAMES = {"=slow $x$": [0, 1], "fast": [2, 3]}


@pytest.fixture(scope="module")
def four():
    return quick_fit(simulated(4, 800)[0], draws=120)


@pytest.fixture(scope="module")
def misfitted():
    data, regimes = misfit("families", 100, 1500)
    return quick_fit(data, tune=300, initial_states=5), regimes


def test_misfit_is_pooled_away_in_every_draw(misfitted):
    idata, regimes = misfitted
    pooled = cy.pool(idata)
    assert len(cy.n_states(idata)) > 1 and cy.n_states(idata).idxmax() > 3
    assert cy.n_states(pooled).to_dict() == {2: 1.0}
    assert cy.relabel(pooled).posterior.sizes["draw"] == 200
    assert adjusted_rand_score(regimes, cy.decode(pooled)["state"]) > 0.87
    medians = cy.summary(pooled)["median"].unstack()
    # So few stays may be far from their expected length, so these are the series' own.
    sizes, stays = np.bincount(regimes), np.bincount(regimes[np.diff(regimes, prepend=-1) != 0])
    truth = {"mean": [0.5, 4], "share": sizes / len(regimes), "dwell": sizes / stays}
    angles = np.exp(1j * Stored(idata).data.angle)
    truth["concentration"] = [abs(angles[regimes == k].mean()) for k in (0, 1)]
    for name, expected in truth.items():
        np.testing.assert_allclose(medians[name], expected, rtol=0.25)
    np.testing.assert_allclose(np.cos(medians["mu"]), [-1, 1], atol=0.05)


def test_true_states_are_kept(four):
    pooled = cy.pool(four)
    assert cy.n_states(pooled).idxmax() == 4
    for table in (cy.summary, cy.transitions):
        shared = table(four)["median"].align(table(pooled)["median"], join="inner")
        np.testing.assert_allclose(*shared, atol=0.03, rtol=0.03)
    np.testing.assert_allclose(
        *(cy.dwell_times(x, steps=9)["median"] for x in (four, pooled)), rtol=0.05
    )


def test_dwell_times_are_those_of_the_chain(four, rng):
    one = four.isel(chain=[0], draw=[int(np.argmax(values(four, "n_states") == 4))])
    matrix = cy.relabel(one).posterior["transition"].values[0, 0]
    chain = cy.Parameters(
        mu=0, kappa=1, shape=1, rate=1, transition=matrix / matrix.sum(1, keepdims=True)
    )
    inside = cy.simulate(chain, 300_000, random_seed=rng)[1] < 3
    stays = np.diff(np.flatnonzero(np.diff(np.r_[0, inside, 0])))[::2]
    found = cy.dwell_times(cy.pool(one, {"in": [0, 1, 2], "out": [3]}), steps=150)["median"]["in"]
    np.testing.assert_allclose(
        found.cumsum(), [np.mean(stays <= d) for d in found.index], atol=0.04
    )


def test_names_reach_everything_and_survive_a_file(four, tmp_path):
    before = four.copy()
    cy.pool(four, NAMES).to_netcdf(tmp_path / "pooled.nc")
    pooled, names = az.from_netcdf(tmp_path / "pooled.nc"), list(NAMES)
    assert four.posterior.equals(before.posterior) and four.constant_data.equals(
        before.constant_data
    )
    assert "regime" not in four.posterior
    assert cy.summary(pooled).index.unique("state").tolist() == names
    assert "to fast" in cy.transitions(pooled).index.unique("parameter")
    states, regimes = cy.decode(four), cy.decode(pooled)
    np.testing.assert_allclose(regimes["p_fast"], states["p_2"] + states["p_3"], atol=0.1)
    again = cy.decode(pooled, simulated(4, 800)[0])
    assert (again["state"] == regimes["state"]).mean() > 0.98
    assert set(cy.forecast(pooled, 30, draws=50)["state"].values.flat) - {"new"} == set(names)
    assert [x.get_text() for x in cy.plot_transitions(pooled).get_yticklabels()] == names
    assert cy.plot_overview(pooled).axes[0].get_title().startswith(names[0])
    assert len(cy.plot_merges(pooled)[1].patches) == 2 * 3
    assert cy.n_states(cy.pool(pooled, 3)).idxmax() == 3


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"a": [0, 1], "b": [2]}, "states 3 in no regime"),
        ({"a": [0, 1, 2], "b": [3, 4]}, "states 4 which are unknown"),
        ({"a": [0, 1, 2], "b": [2, 3]}, "states 2 more than once"),
        ({"a": [0, 1, 2, 3], "b": []}, "no state to 'b'"),
        (5, "5 regimes cannot be made of 4 states"),
        (0, "whole number"),
    ],
)
def test_bad_groups(four, groups, message):
    with pytest.raises(ValueError, match=message):
        cy.pool(four, groups)


def test_chains_that_differ_on_states_but_not_on_regimes(caplog):
    # Without extra moves, each chain keeps about as many states as it starts with.
    data = simulated(2, 1500, rate=[0.5, 8])[0]
    idata = quick_fit(data, initial_states=[2, 10], extra_moves=False, tune=20, thin=1, draws=100)
    with caplog.at_level(logging.INFO, "pymc_cylihmm"):
        pooled = cy.pool(idata, 2)
    assert "differ on the number of states" in caplog.text and "agree on the regimes" in caplog.text
    report = cy.diagnose(pooled)
    assert (
        report["agreement"] > 0.99 and report["r_hat_n_states"] > 1.05 and "r_hat_share_0" in report
    )


def test_chains_that_disagree_on_regimes_and_a_regime_that_some_draws_lack():
    data = simulated(4, 1500)[0]
    idata = quick_fit(data, initial_states=[1, 4], extra_moves=False, tune=0, thin=1, draws=12)
    with pytest.warns(UserWarning, match=r"disagree on the regimes.*until="):
        pooled = cy.pool(idata, 3, n_states=4)
    assert cy.n_states(pooled).index.min() < 3
    assert pd.notna(cy.summary(pooled)["median"]).all()
    assert len(cy.plot_parameters(pooled)) == len(cy.plot_roses(pooled)) == 3
