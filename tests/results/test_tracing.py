"""Results land on the rows that they came from."""

import arviz as az
import numpy as np
import pandas as pd
import pytest

import pymc_cylihmm as cy
from tests.designs import simulated
from tests.fits import quick_fit

pytestmark = pytest.mark.filterwarnings("error:The data came from pandas")


@pytest.fixture(scope="module")
def frame():
    """Filtered, newest first, and with a special report in the row labelled 1000."""
    data, states = simulated(2, 240)
    hours = pd.date_range("2024-01-01", periods=240, freq="h")
    table = pd.DataFrame({"a": data.angle, "m": data.magnitude, "t": hours, "truth": 1 - states})
    table.loc[1000] = 1.0, 1.0, hours[50] + pd.Timedelta("22min"), -1
    return table[table.index % 7 != 3][::-1]


@pytest.fixture(scope="module")
def fitted(frame, tmp_path_factory):
    data = cy.CylindricalData(frame["a"], frame["m"], time=frame["t"], covariates=frame[["truth"]])
    path = tmp_path_factory.mktemp("fit") / "result.nc"
    quick_fit(data).to_netcdf(path)
    return az.from_netcdf(path)


@pytest.mark.parametrize("function", [cy.decode, cy.residuals])
def test_an_index_of_the_users_own_is_asked_for(fitted, function):
    with pytest.warns(UserWarning, match=r"index=frame\.index") as caught:
        function(fitted)
    assert caught[0].filename == __file__


def test_states_land_on_their_rows(fitted, frame):
    decoded = cy.decode(fitted, index=frame.index)
    assert decoded.index.equals(frame.index) and decoded.loc[1000].isna().all()
    assert decoded["time"].drop(1000).equals(frame["t"].drop(1000))
    assert (decoded["state"] == frame["truth"]).mean() > 0.95
    assert cy.residuals(fitted, index=frame.index)["angle"].isna().sum() == 1
    with pytest.raises(ValueError, match=f"made from {len(frame)} rows"):
        cy.decode(fitted, index=frame.index[:-1])


@pytest.mark.parametrize("function", [cy.decode, cy.score, cy.residuals])
def test_new_rows_need_the_fits_step(fitted, function):
    daily = cy.CylindricalData([1, 2, 3], [1, 2, 3], time=pd.date_range("2024-05", periods=3))
    with pytest.raises(ValueError, match=r"step of 1 hour.*step of 1 day"):
        function(fitted, daily)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("absent", "reported"),
    [("angle", ["shape", "rate", "mean", "sd"]), ("magnitude", ["mu", "kappa"])],
)
def test_a_component_never_observed_is_not_reported(absent, reported):
    data = simulated(2, 200)[0]
    given = {"angle": data.angle, "magnitude": data.magnitude} | {absent: None}
    idata = quick_fit(cy.CylindricalData(**given))
    assert cy.summary(idata).loc[0].index.tolist() == [*reported, "share", "dwell"]
    assert ("mu" in cy.relabel(idata).posterior) == (absent != "angle")
    assert cy.diagnose(idata).notna().all()
    future = cy.forecast(idata, 3, draws=50)
    assert np.isnan(future[absent]).all()
    assert len(cy.plot_series(idata)) == 2 and len(cy.plot_forecast(idata, future)) == 1
    assert cy.plot_residuals(idata).shape == (1, 2)
    assert cy.plot_overview(idata).axes and len(cy.plot_parameters(idata)) < 3
    with pytest.raises(ValueError, match=f"no {absent}s"):
        (cy.plot_roses if absent == "angle" else cy.plot_magnitudes)(idata)
