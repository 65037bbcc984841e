"""Covariates, means over longer steps, and components."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pymc_cylihmm.data import (
    CylindricalData,
    from_components,
    from_positions,
    from_record,
    load_example,
    read_csv,
    read_positions,
    to_record,
)
from pymc_cylihmm.data.input_rows import by_input_row, row_frame

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan
COVARIATES = pd.DataFrame(
    {
        "slope (%)": [0.5, nan, 2.5, 3.5, 4.5],
        "count": [2**60, 1, 2, 3, 4],
        "night": [True, False, True, True, False],
        "=SUM(A1)": ["wood", None, "a/b", "wood", "wood"],
        "size": pd.Categorical(["s", "l", "s", "m", "s"], ["s", "m", "l"], ordered=True),
    }
)


def stored(data):
    metadata, table = to_record(data)
    return from_record(data.angle, data.magnitude, json.loads(json.dumps(metadata)), table)


@pytest.mark.parametrize("make", [CylindricalData, from_positions, from_components])
def test_covariates_follow_their_rows(make):
    data = make(
        [1, 2, 3, 4, 5], [1, 2, 1, 2, 1], time=[30, 20, 14, 10, 0], step=10, covariates=COVARIATES
    )
    for part, rows in ((data, [4, 3, 1, 0]), (stored(data[1:]), [3, 1, 0])):
        expected = COVARIATES.astype({"=SUM(A1)": "category"}).iloc[rows].rename_axis("row")
        pd.testing.assert_frame_equal(
            part.covariates, expected, check_categorical=False, check_dtype=False
        )
        assert part.covariates["size"].dtype == COVARIATES["size"].dtype
    copy = data.covariates
    copy["count"] = 0
    assert data.covariates["count"].tolist() == [4, 3, 1, 2**60]


@pytest.mark.parametrize(
    ("covariates", "error", "message"),
    [
        ({"slope": [1, 2, 3]}, ValueError, "covariate 'slope' has 3"),
        ({"slope": [1, "steep"]}, ValueError, "'slope' has text.*'steep' in row 1"),
        ({"day": pd.date_range("2024", periods=2)}, ValueError, "into numbers"),
        (["slope"], TypeError, "DataFrame"),
    ],
)
def test_bad_covariates_are_named(covariates, error, message):
    with pytest.raises(error, match=message):
        CylindricalData([1, 2], [1, 2], covariates=covariates)


def test_covariates_from_a_file(write):
    path = write("t;x;y;Temp C;sex\n2;0;0;1,5;M\n1;1;0;-999;F\n0;2;0;NA;\n")
    options = {"x": "x", "y": "y", "time": "t", "covariates": ["temp c", "sex"]}
    frame = read_positions(path, na_values=[-999], **options).covariates
    assert_allclose(frame["temp c"], [nan, nan, 1.5])
    assert frame["sex"].tolist()[1:] == ["F", "M"] and pd.isna(frame["sex"].iloc[0])
    with pytest.raises(ValueError, match="'warm' in line 3"):
        read_positions(write("t,x,y,temp c,sex\n0,0,0,1,F\n1,1,0,warm,F\n2,1,1,2,F\n"), **options)


def test_means_are_of_the_vector_and_of_the_speed():
    data = CylindricalData(
        [350, 10, 0, 90, 0, 180, 5, 5, nan],
        [2, 2, 3, 4, 1, 1, 0, 0, 6],
        units="degrees",
        time=[0, 1, 2, 3, 4, 5, 6, 7, 10],
        covariates={"n": range(9), "kind": list("aabbbbccd")},
    ).resample(2)
    assert_allclose(np.exp(1j * data.angle), [1, 0.6 + 0.8j, nan, nan, nan], atol=1e-12)
    assert data.magnitude.tolist() == [2, 3.5, 1, 0, 6]
    assert (data.time.tolist(), data.row.tolist()) == ([0, 2, 4, 6, 10], [0, 2, 4, 6, 8])
    assert data._layout.step_of_row.tolist() == [0, 1, 2, 3, 5]
    assert data.covariates.to_dict("list") == {"n": [0.5, 2.5, 4.5, 6.5, 8], "kind": list("abbcd")}


@pytest.mark.parametrize("zone", [None, "UTC", "America/New_York", "Asia/Kolkata"])
@pytest.mark.parametrize("step", ["6h", "1D", "7D", "1MS"])
def test_means_agree_with_pandas(step, zone):
    hourly = load_example("wind_hourly")
    time = hourly.time.tz_convert(zone)
    data = CylindricalData(hourly.angle, hourly.magnitude, time=time).resample(step)
    expected = pd.Series(hourly.magnitude, time).resample(step).mean()
    assert_allclose(data.magnitude, expected[data.time])
    assert len(data) >= expected.count() and data.magnitude_resolution < 1


def test_each_row_is_traced_to_its_mean():
    options = {"time": [3, 0, 1, 1.5, 2, 0, 1], "track": list("aaaaabb"), "step": 1}
    means = CylindricalData(np.ones(7), np.arange(1, 8), **options).resample(2)
    for data, expected in (
        (means, [3, 2.5, 2.5, nan, 3, 6.5, 6.5]),
        (means.resample(4), [2.75] * 3 + [nan, 2.75, 6.5, 6.5]),
    ):
        data = stored(data)
        traced = by_input_row(data, row_frame(data, {"mean": data.magnitude}))
        assert_allclose(traced["mean"], expected)


@pytest.mark.parametrize(
    ("name", "step", "message"),
    [("wind", 5, "needs a unit"), ("wind", "1h", "longer than the data's own, 1 day")],
)
def test_impossible_means(name, step, message):
    with pytest.raises(ValueError, match=message):
        load_example(name).resample(step)


def test_without_times_the_step_counts_rows():
    data = CylindricalData(np.ones(5), [1, 3, 5, 7, 9], track=list("aaabb"))
    assert data.resample(2).magnitude.tolist() == [2, 5, 8]
    with pytest.raises(ValueError, match="whole number of rows"):
        data.resample("1D")


@pytest.mark.parametrize(
    ("direction", "bearings"), [("from", [270, 0, 45]), ("to", [90, 180, 225])]
)
def test_components(write, direction, bearings):
    u, v = [5, 0, -1, 0, nan], [0, -2, -1, 0, 3]
    path = write(pd.DataFrame({"U": u, "V": v}).to_csv())
    for data in (
        from_components(u, v, direction=direction),
        read_csv(path, u="U", v="V", direction=direction),
    ):
        assert_allclose(np.degrees(data.angle), [*bearings, nan, nan])
        assert_allclose(data.magnitude, [5, 2, 2**0.5, 0, nan])
        assert (data.units, data.convention) == ("degrees", "compass")


def test_a_code_among_components_warns():
    with pytest.warns(UserWarning, match="-999 in row 1"):
        from_components([1, -999], [2, 3])
