import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_cylihmm as cy
from tests.designs import design, simulated
from tests.enumeration import SPREAD, Enumeration
from tests.fits import exact_data, quick_fit
from tests.monte_carlo import assert_matches


def test_loglik_is_the_sum_over_all_paths():
    p = design(2, 0.7, p_zero=[0.1, 0.3], initial=[0.2, 0.8])
    data = exact_data([0.3, 1, np.nan, 2], [1.0, 0.0, 2.0, np.nan], track=list("aaab"))
    speed, direction = stats.gamma(p.shape, scale=1 / p.rate), stats.vonmises(p.kappa, p.mu)
    moving = 1 - p.p_zero
    rows = [direction.pdf(0.3) * speed.pdf(1) * moving, p.p_zero, speed.pdf(2) * moving]
    first = sum(
        p.initial[a]
        * p.transition[a, b]
        * p.transition[b, c]
        * rows[0][a]
        * rows[1][b]
        * rows[2][c]
        for a, b, c in itertools.product(range(2), repeat=3)
    )
    assert cy.loglik(p, data) == pytest.approx(np.log(first * (p.initial @ direction.pdf(2))))


def test_simulate_follows_its_parameters():
    data, states = simulated(2, 20_000, transition=[[0.9, 0.1], [0.3, 0.7]], p_zero=[0, 0.2])
    draws = np.c_[states, data.magnitude == 0, data.magnitude]
    assert_matches(draws, np.array([0.25, 0.05, 0.75 * 2 + 0.25 * 0.8 * 0.5]))
    with pytest.raises(ValueError, match="sum to 1"):
        design(2, transition=[[0.5, 0.6], [0.5, 0.5]])
    with pytest.raises(ValueError, match="one for each of the 2 states"):
        design(2, kappa=[1, 2, 3])


@pytest.mark.slow
@pytest.mark.once
def test_the_score_of_one_row_is_its_exact_predictive_density():
    """The row is unlike the others, so most of its density comes from unvisited states."""
    angle, magnitude = [0.1, 0.2, 0.0, 0.1, 3.0], [4.0, 5.0, 4.5, 4.2, 0.3]
    idata = quick_fit(
        exact_data(angle[:4], magnitude[:4]), priors=cy.Priors(**SPREAD), draws=4000, chains=1
    )
    new = exact_data(angle[4:], magnitude[4:])
    parts = [np.exp(cy.score(idata.isel(draw=slice(i, i + 8)), new)) for i in range(0, 4000, 8)]
    joint = Enumeration(angle, magnitude, SPREAD, starts=(0, 4)).evidence
    exact = joint / Enumeration(angle[:4], magnitude[:4], SPREAD).evidence
    assert_matches(parts, exact)
    assert stats.sem(parts) < 0.05 * exact


def test_new_data_are_decoded_and_scored(two_states):
    idata, (new, states) = two_states[0], simulated(2, 300, stay=0.9, seed=9)
    decoded = cy.decode(idata, new)
    assert (decoded["state"] == 1 - states).mean() > 0.93
    np.testing.assert_allclose(decoded[["p_0", "p_1", "p_new"]].sum(axis=1), 1)
    assert cy.score(idata, new) == pytest.approx(cy.loglik(design(2, 0.9), new) / 300, abs=0.03)

    strange, _ = simulated("one state", 100, mu=4, kappa=30, shape=20, rate=1)
    assert (cy.decode(idata, strange)["state"] == -1).mean() > 0.9
    assert -np.inf < cy.score(idata, strange) < cy.score(idata, new) - 2
    with pytest.raises(ValueError, match=r"magnitude 0 in rows \[1\]"):
        cy.score(idata, exact_data([1, 1], [1, 0]))
    with pytest.warns(UserWarning, match="are for new data, and are ignored"):
        cy.decode(idata, angle_shift=np.zeros(800))


@pytest.mark.slow
@pytest.mark.parametrize("rounded", [False, True])
def test_residuals_are_standard_normal_under_the_true_model(rounded):
    data, _ = simulated(2, 4000, stay=0.9, p_zero=[0.02, 0.3], rate=[1, 3])
    angle, magnitude = data.angle.copy(), data.magnitude.copy()
    angle[::17], magnitude[::23] = np.nan, np.nan
    if rounded:
        angle, magnitude = np.round(angle / (np.pi / 4)) * np.pi / 4, np.round(magnitude)
    data = cy.CylindricalData(angle, magnitude, track=np.arange(4000) // 1000)
    found = cy.residuals(quick_fit(data, draws=20, tune=200, chains=1))
    for name in ("angle", "magnitude"):
        np.testing.assert_array_equal(found[name].isna(), np.isnan(getattr(data, name)))
        assert stats.kstest(found[name].dropna(), "norm").pvalue > 1e-3
        assert abs(found[name].autocorr()) < 4 / np.sqrt(3000)


def test_residuals_show_a_wrong_model():
    with pytest.warns(UserWarning, match="max_states=1"):
        found = cy.residuals(quick_fit(simulated(2, 1500)[0], max_states=1, draws=20, chains=1))
    assert stats.kstest(found["angle"], "norm").pvalue < 1e-6
    assert found["magnitude"].autocorr() > 0.3


def test_no_transition_joins_two_tracks(two_states):
    new, _ = simulated(2, 40, seed=3)
    both = exact_data(new.angle, new.magnitude, track=[0] * 39 + [1])
    for function in (cy.residuals, cy.decode):
        together, alone = function(two_states[0], both), function(two_states[0], both.select(1))
        pd.testing.assert_frame_equal(together.iloc[-1:], alone)


@pytest.mark.slow
def test_forecast_intervals_cover_for_every_track():
    """Each of 600 tracks is forecast from its own end."""
    series = [simulated(2, 18, stay=0.9, seed=seed)[0] for seed in range(600)]
    angle, magnitude = (
        np.array([getattr(x, name) for x in series]) for name in ("angle", "magnitude")
    )
    past = exact_data(angle[:, :8].ravel(), magnitude[:, :8].ravel(), track=np.arange(4800) // 8)
    future = cy.forecast(quick_fit(past, draws=100, chains=1), 10, draws=400, random_seed=0)
    low, high = future["magnitude"].quantile([0.05, 0.95], "draw").values
    covered = (low < magnitude[:, 8:]) & (magnitude[:, 8:] < high)
    np.testing.assert_allclose(covered.mean(axis=0)[[0, 9]], 0.9, atol=4 * 0.3 / np.sqrt(600))
    # Near forecasts know the last state, and far ones have forgotten it.
    means = future["magnitude"].mean("draw").values
    assert np.corrcoef(means[:, 0], magnitude[:, 8])[0, 1] > 0.4
    assert means[:, 0].std() > 3 * means[:, 9].std()


def test_forecasts_are_in_the_users_terms():
    data, _ = simulated(2, 200, p_zero=0.1)
    degrees, speed = np.round(np.degrees(data.angle), -1), np.append(data.magnitude[:-1], np.nan)
    degrees[-1], days = np.nan, pd.date_range("2024-01-01", periods=200)
    idata = quick_fit(cy.CylindricalData(degrees, speed, units="degrees", time=days), chains=1)
    future = cy.forecast(idata, 1, draws=300, random_seed=1)
    assert future["state"].dims == ("draw", "horizon")
    assert future["time"].values[0] == days[-1] + pd.Timedelta(days=1)
    np.testing.assert_array_equal(future["angle"].isnull(), future["magnitude"] == 0)
    assert set(future["angle"].dropna("draw").values.ravel().round(6)) <= set(range(0, 360, 10))
    means = future["magnitude"].groupby(future["state"]).mean()
    assert means.sel(state=0) < 1 < means.sel(state=1)
