"""Series that run free from a fit: simulation, checks and backtests."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_cylihmm as cy
from pymc_cylihmm.results.prediction import free_runs
from tests import designs
from tests.fits import quick_fit

TIME = pd.date_range("2024-01-01", periods=2400, freq="h")
SMOOTH = cy.simulate(designs.smooth(2), time=TIME, random_seed=0)[0]
WIND = cy.CylindricalData(
    np.degrees(SMOOTH.angle).round(-1),
    SMOOTH.magnitude.round(),
    time=TIME,
    units="degrees",
    convention="compass",
)


@pytest.fixture(scope="module")
def wind():
    return quick_fit(WIND[:1600], memory=True, n_states=2, draws=60, thin=1)


@pytest.mark.slow
def test_a_weather_generator(wind, monkeypatch):
    monkeypatch.setattr(free_runs, "_NUMBERS_AT_ONCE", 40)  # so that memory must cross many blocks
    data, states = cy.simulate(wind, 3000, random_seed=0)
    assert (data.units, data.convention, data.time[0]) == ("degrees", "compass", TIME[1600])
    assert (data.magnitude_resolution, set(states)) == (1, {0, 1})
    assert (
        np.nanmax(np.abs((np.degrees(data.angle) + 5) % 10 - 5)) < 1e-9
        and not (data.magnitude % 1).any()
    )
    simulated, real = (pd.Series(x.magnitude).autocorr() for x in (data, WIND))
    assert simulated == pytest.approx(real, abs=0.05)
    with pytest.raises(ValueError, match="time step of 1 hour"):
        cy.simulate(wind, time=TIME[::24])


@pytest.mark.parametrize("lonlat", [False, True])
def test_a_simulated_track_has_positions(lonlat):
    steps = cy.simulate(designs.two_gaits(), 300, random_seed=0)[0]
    path = 50 + 50j + np.cumsum(steps.magnitude * np.exp(1j * steps.angle.cumsum())) / 1000
    idata = quick_fit(cy.from_positions(path.real, path.imag, lonlat=lonlat), n_states=2, draws=20)
    data, states = cy.simulate(idata, track=np.repeat(["p", "q"], 500), random_seed=0)
    assert_allclose(data.positions.iloc[[0, 500]] @ [1, 1j], path[0])
    again = cy.from_positions(
        data.positions["x"], data.positions["y"], lonlat=lonlat, track=data.track
    )
    assert_allclose([again.angle, again.magnitude], [data.angle, data.magnitude])
    assert np.nanmean(np.cos(data.angle[states == 1])) == pytest.approx(0.86, abs=0.08)
    assert "net displacement" in cy.check_fit(idata, draws=5).index


@pytest.mark.slow
@pytest.mark.once
def test_a_check_passes_the_right_model_and_names_the_faults_of_a_wrong_one(wind, caplog):
    right = cy.check_fit(wind)
    assert right["outside"].mean() < 0.15 and {"rose", "mean cube", "mean by hour"} <= set(
        right.index.unique(0)
    )
    with caplog.at_level("INFO", "pymc_cylihmm"):
        wrong = cy.check_fit(quick_fit(WIND, n_states=2, draws=30), draws=50)
    assert (
        wrong.loc[("persistence of the angle", 1), "outside"]
        and "persistence of the angle (1" in caplog.text
    )
    assert len(cy.plot_check(wrong)) == len(wrong.index.unique(0))


@pytest.mark.slow
def test_a_backtest_is_calibrated_and_beats_persistence(wind):
    table = cy.backtest(wind, WIND[1600:], horizons=[1, 12])
    assert table.index.tolist() == [(h, x) for h in (1, 12) for x in ("angle", "magnitude")]
    assert_allclose(table["coverage"], 0.9, atol=0.07)
    assert (table["crps"] < table["persistence"]).all()
    assert table.loc[(1, "magnitude"), "persistence"] == pytest.approx(
        np.abs(np.diff(WIND.magnitude[1600:])).mean()
    )


def test_a_forecast_goes_on_from_new_rows(wind):
    for end in 1700 + np.array([WIND.magnitude[1700:].argmax(), WIND.magnitude[1700:].argmin()]):
        future = cy.forecast(wind, 2, data=WIND[1600 : end + 1], draws=200, random_seed=0)
        assert future["time"][0] == TIME[end] + pd.Timedelta("1h")
        assert future["magnitude"].sel(horizon=1).median() == pytest.approx(
            WIND.magnitude[end], abs=2.5
        )


def test_wind_roses_add_up(wind):
    for ax in cy.plot_roses(wind, bands=[3, 6]):
        calm = float(ax.get_xlabel()[6:-1] or 0) / 100
        assert len(ax.patches) == 48 and sum(x.get_height() for x in ax.patches) == pytest.approx(
            1 - calm, abs=0.006
        )


def test_arviz_gets_a_variable_for_each_stream(wind):
    found = cy.predictive(wind, draws=50)
    assert (
        list(found.posterior_predictive.data_vars)
        == list(found.observed_data.data_vars)
        == ["angle", "magnitude"]
    )
    drawn = found.posterior_predictive["magnitude"].mean(["chain", "draw"])
    assert np.corrcoef(drawn, found.observed_data["magnitude"])[0, 1] > 0.8
    is_old = az.__version__.startswith("0.")
    levels = (
        az.loo_pit(found, y="angle") if is_old else az.loo_pit(found, var_names="angle")["angle"]
    )
    assert np.std(np.asarray(levels)) == pytest.approx(12**-0.5, abs=0.05)
