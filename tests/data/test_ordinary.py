"""Inputs that are untidy, and ordinary."""

import cftime
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pymc_cylihmm as cy
from pymc_cylihmm.data.checks import limits
from pymc_cylihmm.data.steps import step_of_row
from tests.outside import outside_file

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SPEED = np.random.default_rng(0).gamma(4, 1, 400)


@pytest.mark.parametrize(
    ("speed", "rows", "note"),
    [
        ([1, 2, 2, 3, 4], [0, 1, 3, 4], "nothing new"),
        ([1, 2, 5, 3, 4], [0, 1, 3, 4], "Kept only the first"),
        ([1, np.nan, 5, 3, 4], [0, 2, 3, 4], "nothing new"),
    ],
)
def test_a_repeated_time(speed, rows, note):
    data = cy.CylindricalData(None, speed, time=[0, 1, 1, 2, 3])
    assert data.row.tolist() == rows and note in data.notes[0]


def test_many_repeats_are_several_animals_unless_they_are_copies():
    time = np.tile(np.arange(200), 2)
    with pytest.raises(ValueError, match=r"repeated in many rows.*pass track"):
        cy.CylindricalData(None, SPEED, time=time)
    assert len(cy.CylindricalData(None, SPEED[time], time=time, magnitude_resolution=0)) == 200


@pytest.mark.parametrize("rate", [24, 29.97, 30, 60])
@pytest.mark.parametrize("is_dated", [False, True])
def test_frame_times_with_two_decimals(rate, is_dated):
    frames = np.delete(np.arange(402), [100, 101])
    time = (12 + frames / rate).round(2)
    time = pd.to_datetime((time * 1000).round(), unit="ms").as_unit("us") if is_dated else time
    assert_array_equal(step_of_row(cy.CylindricalData(None, SPEED, time=time)), frames)


def test_frames_that_are_lost_at_random_stay_gaps(rng):
    frames = np.cumsum(1 + (rng.random(400) < 0.3))
    data = cy.CylindricalData(None, SPEED, time=frames / 100)
    assert_array_equal(step_of_row(data), frames - frames[0])


def test_a_row_without_a_track():
    data = cy.CylindricalData(None, SPEED[:7], track=["a", "a", None, "a", None, "b", "b"])
    assert data.row.tolist() == [0, 1, 3, 5, 6] and "rows 2, 4" in data.notes[0]
    assert step_of_row(data).tolist() == [0, 1, 3, 4, 5]


@pytest.mark.parametrize("names", [['"3"', '"7"', '"12"'], ['"a"', '"b"', '"c"'], ["3", "7", "12"]])
def test_row_names_without_a_header(names, write):
    rows = "".join(f"{name} 0.{i}5 {i + 1}.5\n" for i, name in enumerate(names))
    data = cy.read_csv(write('"a" "v"\n' + rows), angle="a", magnitude="v")
    assert data.magnitude.tolist() == [1.5, 2.5, 3.5]


def test_the_creel_vessels():
    path = outside_file("creel_vessels.csv")
    data = cy.read_positions(path, x="x", y="y", time="date", track="id")
    assert len(set(data.track)) == 5 and data.positions["x"].iloc[0] == 434561.750643141


@pytest.mark.parametrize(
    "convert",
    [pl.from_pandas, pa.Table.from_pandas, lambda x: x.convert_dtypes(dtype_backend="pyarrow")],
)
def test_frames_of_other_kinds(convert):
    frame = pd.DataFrame({"v": [1.5, np.nan, 2.5, 3.5], "id": list("aabb"), "n": [1, 2, 3, 4]})
    frame["time"] = pd.date_range("2024-07-01", periods=4, freq="h", tz="Europe/Rome")
    other, extras = convert(frame), convert(frame[["n", "id"]])
    data = cy.CylindricalData(
        None, other["v"], time=other["time"], track=other["id"], covariates=extras
    )
    assert str(data.time.tz) == "Europe/Rome" and list(data.time) == list(frame["time"])
    assert_array_equal(data.magnitude, frame["v"])
    assert data.covariates["n"].tolist() == [1, 2, 3, 4]
    assert list(data.track) == data.covariates["id"].tolist() == list("aabb")


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
def test_a_climate_models_grid_point(calendar):
    time = cftime.num2date(np.arange(400) / 4, "days since 2000-02-20", calendar)
    speed = xr.DataArray(SPEED[:, None, None], {"time": time}, ["time", "lat", "lon"])
    data = cy.CylindricalData(None, speed, time=speed["time"])
    assert_array_equal([data.magnitude, step_of_row(data)], [SPEED, range(400)])
    assert_allclose(data.time[:5] % 1, [0, 0.25, 0.5, 0.75, 0])


def test_too_many_rows_are_refused_before_they_are_read(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 50)
    monkeypatch.setattr("pymc_cylihmm.data.reading.rows.RowCollector._add", None)
    with pytest.raises(ValueError, match="more than 50 rows"):
        cy.read_csv(write("a,v\n" + "1,2\n" * 51), angle="a", magnitude="v")
