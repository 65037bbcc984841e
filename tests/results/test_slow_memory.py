"""A running mean in the memory of the magnitude, and free runs that leave the record's range."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pymc_cylihmm as cy
from tests.fits import exact_data, quick_fit
from tests.monte_carlo import assert_matches

GIVEN = {"mu": 0, "kappa": 1, "shape": 20, "rate": 5, "transition": [[1]], "typical_magnitude": 4}
WEIGHTS = {"memory_span": 12, "magnitude_memory": 0.5, "magnitude_slow_memory": 0.4}
CYCLE = {
    "emission_formulas": {"magnitude": "daily()"},
    "effects": {"magnitude": {"daily()[cos]": [0.3], "daily()[sin]": [0.0]}},
}
HOURS = pd.date_range("2024", periods=4000, freq="h")


@pytest.fixture(scope="module")
def wind():
    data = cy.simulate(cy.Parameters(**GIVEN, **WEIGHTS, **CYCLE), time=HOURS, random_seed=0)[0]
    is_kept = np.arange(4000) % 200 > 2
    speeds = np.where(np.arange(4000) % 97 == 5, np.nan, data.magnitude.round(1))
    return cy.CylindricalData(data.angle[is_kept], speeds[is_kept], time=HOURS[is_kept])


@pytest.fixture(scope="module")
def fitted(wind):
    options = {"memory": "magnitude", "memory_span": "12h", "n_states": 1, "draws": 60}
    return quick_fit(wind, **options, emission_formulas=CYCLE["emission_formulas"])


def test_a_cycle_acts_on_the_series_itself():
    time = pd.date_range("2024", periods=48_000, freq="h")
    data = cy.simulate(cy.Parameters(**GIVEN, **WEIGHTS, **CYCLE), time=time, random_seed=0)[0]
    days = np.log(data.magnitude).reshape(-1, 24)
    assert np.mean(days[:, 0] - days[:, 12]) == pytest.approx(0.6, abs=0.04)


def test_weights_that_are_not_stable_are_refused():
    with pytest.raises(ValueError, match="must sum to less than 1"):
        cy.Parameters(**GIVEN, **WEIGHTS | {"magnitude_memory": 0.6})


@pytest.mark.slow
def test_the_weights_and_the_cycle_are_found(fitted):
    table, effects = cy.summary(fitted).loc[0], cy.coefficients(fitted, of="magnitude").loc[0]
    assert table["median"]["magnitude_memory"] == pytest.approx(0.5, abs=0.08)
    assert table["median"]["magnitude_slow_memory"] == pytest.approx(0.4, abs=0.08)
    assert effects["median"].tolist() == pytest.approx([0.3, 0], abs=0.05)
    residuals = cy.residuals(fitted)["magnitude"].dropna().to_numpy()
    assert_matches(np.c_[residuals, residuals**2 - 1, residuals * np.roll(residuals, 1)], 0.0)


@pytest.mark.slow
def test_forecasts_carry_the_running_mean_on(fitted, wind):
    """Two days that end with the same value, after a windy spell and after a calm one."""
    pasts = (exact_data(np.ones(48), [*[x] * 47, 4.0], time=HOURS[:48]) for x in (8.0, 2.0))
    windy, calm = (
        cy.forecast(fitted, 6, data=x, random_seed=0)["magnitude"].mean("draw") for x in pasts
    )
    assert (windy > 1.3 * calm).all()
    assert (
        cy.backtest(fitted, wind[:600])
        .xs("magnitude", level=1)["coverage"]
        .between(0.8, 0.97)
        .all()
    )
    with warnings.catch_warnings(action="error"):
        assert cy.simulate(fitted, 4000, random_seed=0)[0].magnitude.max() < 2.5 * np.nanmax(
            wind.magnitude
        )


def test_a_run_that_leaves_the_records_range_is_named(wind):
    idata = quick_fit(
        wind[:300],
        n_states=1,
        memory="magnitude",
        fixed={"magnitude_memory": 0.99, "shape": 4},
        draws=20,
    )
    with pytest.warns(UserWarning, match="runs away.*memory_span="):
        cy.simulate(idata, 50_000, random_seed=0)
    with pytest.warns(UserWarning, match="of the futures, the simulated magnitude runs away"):
        cy.forecast(idata, 48, draws=200, random_seed=0)
