"""New rows and covariates are read as the fitted ones were."""

import logging

import numpy as np
import pandas as pd
import pytest

import pymc_cylihmm as cy
from tests.designs import two_gaits
from tests.fits import exact_data, quick_fit

pytestmark = pytest.mark.slow
SHORT = {"draws": 40, "tune": 60, "thin": 1, "chains": 1}
HOURS = pd.date_range("2024-03-01", periods=300, freq="h")


def growing(**options):
    rng = np.random.default_rng(0)
    return exact_data(None, rng.gamma(30, np.exp(np.arange(300) / 100) / 30), **options)


@pytest.mark.parametrize("time", [None, HOURS], ids=["rows", "dates"])
def test_elapsed_goes_on_from_the_start_of_the_track(time):
    data = growing(time=time)
    idata = quick_fit(data[:200], n_states=1, emission_formulas={"magnitude": "elapsed"}, **SHORT)
    later = data[200:] if time is None else data.between(time[200])
    assert cy.forecast(idata, 1, data=later, draws=200)["magnitude"].mean() == pytest.approx(
        20, rel=0.2
    )
    assert cy.backtest(idata, later, horizons=[1])["coverage"].min() > 0.7
    assert cy.score(idata, later) > -2.6
    assert cy.simulate(idata, 20, random_seed=0)[0].magnitude.mean() == pytest.approx(8.2, rel=0.2)


@pytest.fixture(scope="module")
def herd():
    """Four animals, of which the first has steps three times as long, and switches more."""
    rng, ids = np.random.default_rng(1), np.repeat(["1", "2", "3", "4b"], 300)
    heat = rng.normal(15, 4, 1200)
    states = np.cumsum(rng.random(1200) < np.where(ids == "1", 0.4, 0.04)) % 2
    steps = rng.gamma(8, np.array([0.1, 3])[states] * (1 + 2 * (ids == "1")))
    frame = pd.DataFrame({"ID": ids, "time": np.tile(HOURS, 4), "step": steps, "heat": heat})
    options = {
        "emission_formulas": {"magnitude": "heat + (1 | track)"},
        "transition_formula": "(1 | track)",
    }
    return frame, quick_fit(as_data(frame), n_states=2, **options, **SHORT | {"draws": 80})


def as_data(frame):
    return exact_data(
        None, frame["step"], time=frame["time"], track=frame["ID"], covariates=frame[["heat"]]
    )


def test_an_animal_is_the_same_as_a_number_and_as_text(herd, caplog):
    frame, idata = herd
    own = frame[:300]
    with caplog.at_level(logging.INFO, "pymc_cylihmm"):
        assert cy.score(idata, as_data(own.assign(ID=1))) == cy.score(idata, as_data(own))
        assert "never saw" not in caplog.text
        cy.decode(idata, as_data(own[:20].assign(ID=9)))
    assert "never saw 9 in 'track'" in caplog.text


def test_at_takes_the_name_of_the_track_column(herd):
    by_name, by_role = (cy.transitions(herd[1], at={key: 1})["median"] for key in ("ID", "track"))
    assert by_name.equals(by_role)
    assert by_name.to_numpy() != pytest.approx(
        cy.transitions(herd[1], at={"ID": 2})["median"], abs=0.15
    )
    with pytest.warns(UserWarning, match="'sex', which no formula reads"):
        cy.transitions(herd[1], at={"ID": 1, "sex": "F"})
    with pytest.warns(UserWarning, match="77 in 'track', which the fit never saw"):
        cy.transitions(herd[1], at={"ID": 77})


def test_a_forecasts_covariates_are_matched_by_time(herd):
    coming = pd.DataFrame(
        {"time": pd.date_range(HOURS[-1], periods=6, freq="h"), "heat": np.arange(6.0) + 9}
    )
    dated, plain = (
        cy.forecast(herd[1], 2, covariates=x, draws=20, random_seed=0)
        for x in (coming[::-1], {"heat": [10.0, 11.0]})
    )
    assert dated.equals(plain)
    with pytest.raises(ValueError, match="has no row for 2024-03-13 12:00"):
        cy.forecast(herd[1], 2, covariates=coming.assign(time=coming["time"] + pd.Timedelta("2D")))


def test_other_units_of_a_covariate_are_noticed(herd):
    frame, idata = herd
    with pytest.warns(UserWarning, match="'heat' runs from 27.*far outside its fitted range"):
        cy.score(idata, as_data(frame[:300].assign(heat=frame["heat"] + 273)))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("heat", lambda x: 1.8 * x + 32, "covariate 'heat' runs from.*far outside"),
        ("heat", lambda x: x / 1000, "covariate 'heat' runs from.*far smaller"),
        ("step", lambda x: x * 1000, "The step runs from.*far outside"),
        ("step", lambda x: x / 1000, "The step runs from.*far smaller"),
    ],
)
def test_a_series_in_other_units_is_noticed(herd, name, change, message):
    frame, idata = herd
    with pytest.warns(UserWarning, match=message):
        cy.decode(idata, as_data(frame[:300].assign(**{name: change(frame[name])})))


def test_a_spell_of_rest_or_one_long_step_is_not_taken_for_other_units(herd, recwarn):
    frame, idata = herd
    part = frame[300:340]
    cy.decode(idata, as_data(part.assign(step=np.sort(frame["step"])[:40])))
    cy.decode(idata, as_data(part.assign(step=np.r_[part["step"][1:], 9 * frame["step"].max()])))
    assert not [x for x in recwarn if "same units" in str(x.message)]


def test_a_simulation_takes_the_dates_and_tracks_of_its_covariates(herd):
    dates = pd.date_range("2031-07-01", periods=30, freq="h")
    table = pd.DataFrame({"heat": 15.0, "ID": 1}, dates)
    expected = cy.simulate(
        herd[1], time=dates, track=[1] * 30, covariates={"heat": 15.0}, random_seed=0
    )[0]
    for covariates in (table, table.rename_axis("time").reset_index()):
        found = cy.simulate(herd[1], covariates=covariates, random_seed=0)[0]
        assert found.time.tolist() == dates.tolist()
        assert found.magnitude.tolist() == expected.magnitude.tolist()


def test_a_time_budget_takes_the_name_of_the_track_column(herd):
    by_name, by_role = (cy.time_budget(herd[1], by=key)["median"] for key in ("ID", "track"))
    assert by_name.tolist() == by_role.tolist()


def test_one_value_of_a_covariate_holds_for_all_simulated_rows(herd):
    data = cy.simulate(herd[1], 30, covariates={"heat": 11.0}, random_seed=0)[0]
    assert data.covariates["heat"].tolist() == [11] * 30


def test_a_declared_level_may_occur_only_later():
    cover = pd.Categorical(["a", "b"] * 140 + ["c"] * 20, ["a", "b", "c"])
    data = growing(covariates={"cover": cover})
    idata = quick_fit(data[:200], n_states=1, streams={"cover": "categorical"}, **SHORT)
    assert cy.summary(idata)["median"][0, "cover_p_c"] < 0.02
    assert np.isfinite(cy.score(idata, data[200:]))


def test_zoned_times_in_at_use_the_tracks_longitude():
    time, rng = (
        pd.date_range("2024-03-01", periods=720, freq="h", tz="UTC"),
        np.random.default_rng(0),
    )
    is_day = abs((time.hour + 11) % 24 - 12) < 6
    steps = rng.gamma(5, np.where(is_day, 1e-3, 1e-5)) * np.exp(2j * np.pi * rng.random(720))
    x, y = 165 + steps.real.cumsum(), steps.imag.cumsum()
    data = cy.from_positions(x, y, lonlat=True, time=time)
    idata = quick_fit(data, n_states=2, transition_formula="daily(solar=True)", **SHORT)
    table = cy.transitions(idata, at={"time": time[[1, 13]]})["median"]
    assert table.xs((1, "share"), level=[1, 2]).tolist() == pytest.approx([1, 0], abs=0.05)


def test_a_simulated_track_keeps_longitudes_up_to_360():
    walk = cy.simulate(two_gaits(), 150, random_seed=0)[0]
    steps = walk.magnitude * np.exp(1j * walk.angle.cumsum()) / 1000
    data = cy.from_positions(205 + steps.real.cumsum(), steps.imag.cumsum(), lonlat=True)
    idata = quick_fit(data, n_states=1, **SHORT)
    assert cy.simulate(idata, 40, random_seed=0)[0].positions["x"].between(204, 206).all()
    noisy = cy.simulate(idata, 40, error=20, random_seed=0)[0]
    assert noisy.fixes["x"].between(204, 206).all() and noisy.positions["x"].between(204, 206).all()


def pulled(scale=1.0, name="wind", **options):
    """Angles that follow a column of directions, with a pull of 3."""
    rng = np.random.default_rng(2)
    wind = rng.uniform(0, 2 * np.pi, 400)
    angle = rng.vonmises(np.angle(1 + 3 * np.exp(1j * wind)), 30) % (2 * np.pi)
    return exact_data(angle * scale, None, covariates={name: wind * scale}, **options)


@pytest.mark.parametrize(
    ("scale", "name", "units"),
    [(18 / np.pi, "wind", "tens_of_degrees"), (180 / np.pi, "wind[1]", "degrees")],
)
def test_a_pull_has_the_units_of_the_angles(scale, name, units):
    data = pulled(scale, name, units=units)
    idata = quick_fit(data, n_states=1, emission_formulas={"angle": f"`{name}`"}, **SHORT)
    assert cy.coefficients(idata, of="angle")["median"].item() == pytest.approx(3, abs=0.5)
    assert cy.score(idata, pulled(name=name)) == pytest.approx(cy.score(idata, data))


def test_a_stream_with_a_slash_is_saved(tmp_path):
    data = growing(covariates={"gust m/s": np.random.default_rng(0).gamma(3, size=300)})
    idata = quick_fit(data, n_states=1, streams={"gust m/s": "gamma"}, **SHORT)
    cy.forecast(idata, 2, draws=5).to_netcdf(tmp_path / "future.nc", engine="h5netcdf")
    assert (tmp_path / "future.nc").stat().st_size > 0


@pytest.mark.parametrize(("by", "count"), [("day", 13), ("week", 3), ("year", 1)])
def test_a_time_budget_by_a_period(herd, by, count):
    shares = cy.time_budget(herd[1], by=by)["median"].groupby(level=0).sum()
    assert shares.tolist() == pytest.approx([1] * count, abs=0.02)
