"""Fits to fixes with errors, through every result function."""

import json
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.cli import main
from pymc_cylihmm.stored.cautions import steps_within_the_error
from pymc_cylihmm.stored.result import Stored
from tests import noisy
from tests.fits import quick_fit, quick_sample

pytestmark = pytest.mark.slow
HOURS = pd.date_range("2024", periods=300, freq="h", tz="UTC")


@pytest.fixture(scope="module")
def tracks():
    return noisy.track(
        0, [0.1, 0.3], 2.0, 600, time=HOURS.append(HOURS), track=["a"] * 300 + ["b"] * 300
    )


@pytest.fixture(scope="module")
def fitted(tracks):
    return quick_fit(tracks[0], draws=120, thin=5)


def test_the_track_and_its_behaviours_are_found(fitted, tracks):
    (data, states), regimes = tracks, cy.pool(fitted)
    assert cy.summary(regimes)["median"].xs("mean", level=1).tolist() == pytest.approx(
        [0.5, 4], rel=0.25
    )
    assert np.mean(cy.decode(regimes)["state"] == states) > 0.9
    table = cy.positions(regimes)
    assert list(table) == ["track", "time", "x", "y", "sd_x", "sd_y"]
    scores = (table[["x", "y"]].to_numpy() - noisy.truth(data)) / table[["sd_x", "sd_y"]].to_numpy()
    assert np.mean(abs(scores) < 1.645) == pytest.approx(0.9, abs=0.06)
    assert cy.error_scales(fitted)["median"]["error"] == pytest.approx(
        data._contents.fixes.errors.first.mean(), abs=0.13
    )
    assert not steps_within_the_error(Stored(fitted))


def test_positions_come_in_the_order_asked(fitted):
    table = cy.positions(fitted)
    times = [HOURS[7], HOURS[3] + pd.Timedelta("30min"), HOURS[0] - pd.Timedelta("1h")]
    at = pd.DataFrame({"track": ["b", "a", "a"], "time": times}, index=["p", "q", "r"])
    with pytest.warns(UserWarning, match="rows 'r' of at lie outside"):
        found = cy.positions(fitted, at)
    assert found.loc["p"].tolist() == table.iloc[307].tolist()
    assert found["x"]["q"] == pytest.approx(table["x"][3:5].mean()) and np.isnan(found["x"]["r"])
    with pytest.raises(ValueError, match="time, and track"):
        cy.positions(fitted, at[["time"]])
    with pytest.raises(ValueError, match="tracks 'c'"):
        cy.positions(fitted, at.assign(track="c"))


def test_each_fix_has_the_state_of_its_step(fitted, tracks):
    fixes, steps = tracks[0].fixes, cy.decode(fitted).set_index(["track", "time"])
    expected = steps["state"][list(zip(fixes["track"], fixes["time"].dt.floor("h"), strict=True))]
    assert cy.decode(fitted, index=fixes.index)["state"].tolist() == expected.tolist()


def test_a_result_is_small_is_stored_and_goes_on(fitted, tmp_path):
    assert "offsets" not in fitted.posterior and fitted.positions["offsets"].shape[:2] == (2, 50)
    fitted.to_netcdf(tmp_path / "fit.nc")
    again = az.from_netcdf(tmp_path / "fit.nc")
    assert cy.positions(again).equals(cy.positions(fitted))
    with warnings.catch_warnings(action="ignore"):
        longer = cy.extend(again, draws=60, max_sweeps=1500, progressbar=False, random_seed=1)
    assert np.isfinite(longer.positions["offsets"]).all()
    assert np.median(abs(cy.positions(longer)["x"] - cy.positions(fitted)["x"])) < 0.1


def test_the_other_result_functions(fitted, tracks):
    regimes = cy.pool(fitted, 2)
    assert cy.time_budget(regimes, by="track").shape[0] == 4
    assert np.nanstd(cy.residuals(fitted)["magnitude"]) == pytest.approx(1, abs=0.15)
    assert cy.check_fit(regimes, draws=40)["outside"].mean() < 0.35
    assert np.mean(cy.decode(regimes, method="viterbi")["state"] == tracks[1]) > 0.85
    assert np.isfinite(cy.forecast(fitted, 3, draws=20)["magnitude"]).all()
    assert len(cy.simulate(fitted, 50, error=0.2, fixes_per_step=3)[0].fixes) > 100
    assert "Crosses are fixes" in cy.plot_track(regimes, track="b").get_title()
    for plot in (cy.plot_overview, cy.plot_series, cy.plot_dwell_times, cy.plot_residuals):
        assert np.ravel(plot(regimes))[0].figure.axes


@pytest.mark.parametrize("function", [cy.score, cy.decode, cy.backtest, cy.residuals])
def test_new_fixes_with_errors_are_refused(fitted, tracks, function):
    with pytest.raises(ValueError, match="Fit the new fixes together"):
        function(fitted, tracks[0][:50])


def test_likelihoods_are_refused(fitted, tracks):
    for function in (cy.compute_log_likelihood, cy.predictive):
        with pytest.raises(ValueError, match="cannot be summed out"):
            function(fitted)
    with pytest.raises(ValueError, match="cannot be summed out"):
        cy.scan_n_states(tracks[0])


@pytest.mark.once
def test_steps_far_below_the_error_are_pointed_out():
    with pytest.warns(UserWarning, match=r"too short to be told .* data.resample\(step=5\)"):
        quick_fit(noisy.track(0, 1.5, length=400)[0], n_states=2, draws=60, thin=5)


def test_in_a_model_block_with_options(tracks):
    fixes = tracks[0].select("a").fixes
    data = cy.from_positions(
        fixes["x"],
        fixes["y"],
        lonlat=False,
        time=fixes["time"],
        step="1h",
        error=0.2,
        centres={"home": (5, 5)},
        covariates={"wet": np.arange(len(fixes)) % 7 > 2},
    )
    with pm.Model():
        cy.CylindricalIHMM(
            "seal",
            observed=data,
            state_names=["slow", "fast"],
            ordered={"mean": ["slow", "fast"]},
            streams={"wet": "bernoulli"},
            emission_formulas={"angle": {"fast": "home_angle"}},
            transition_formula="home_distance + stay()",
            priors=cy.Priors(shape_rate=pm.LogNormal("rate", -1, 0.3)),
        )
        idata = quick_sample(30, tune=30)
        drawn = pm.sample_posterior_predictive(idata, var_names=["seal"], progressbar=False)
    assert np.median(abs(cy.positions(idata)["x"] - noisy.truth(tracks[0])[:300, 0])) < 0.3
    assert cy.summary(idata)["median"]["fast", "mean"] == pytest.approx(4, rel=0.25)
    assert np.nanmean(drawn.posterior_predictive["seal"][..., 1]) == pytest.approx(2.25, abs=0.9)
    assert np.isfinite(cy.forecast(idata, 2, draws=10)["magnitude"]).all()


def test_the_command_line_writes_positions(tracks, tmp_path):
    fixes = tracks[0].fixes
    table = fixes.assign(x=(fixes["x"] / 111 + 360) % 360 - 180, y=fixes["y"] / 111, lc="3")
    table.to_csv(tmp_path / "tag.csv", index=False)
    flags = "--x x --y y --lonlat --time time --track track --step 1h --argos-class lc --n-states 2"
    short = "--draws 20 --tune 30 --thin 1 --chains 1 --quiet --out"
    assert (
        main(["fit", str(tmp_path / "tag.csv"), *f"{flags} {short}".split(), str(tmp_path / "out")])
        == 0
    )
    positions, states = (pd.read_csv(tmp_path / f"out/{x}.csv") for x in ("positions", "states"))
    assert len(positions) == 600 and 20 < positions["sd_x"].median() < 500
    assert states["x"].to_numpy() == pytest.approx(table["x"].to_numpy())
    features = json.loads((tmp_path / "out/track.geojson").read_text())["features"]
    assert len(features) == 598 and features[0]["properties"]["sd_x"] > 0
    assert (tmp_path / "out/map.png").stat().st_size > 0
