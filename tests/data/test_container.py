import logging
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.checks import limits

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan


def test_a_calm_has_no_direction_and_360_is_0():
    data = CylindricalData([0, 360, 10, 999], [0, 3, 2, 0], units="degrees")
    assert_allclose(data.angle, [nan, 0, np.pi / 18, nan])
    assert_array_equal(data.magnitude, [0, 3, 2, 0])
    assert "ignored the angle in 2 rows" in data.notes[0]


def test_half_observed_and_empty_rows_are_kept():
    data = CylindricalData([0.1, nan, 0.3, None], [1, 2, nan, pd.NA])
    assert_array_equal(data.angle, [0.1, nan, 0.3, nan])
    assert_array_equal(data.magnitude, [1, 2, nan, nan])


def test_a_whole_turn_changes_nothing():
    angle = np.array([-np.pi, -1e-20, 1, 3.1])
    plain, turned = (CylindricalData(angle + turn, [1, 2, 3, 4]) for turn in (0, 2 * np.pi))
    assert_allclose(plain.angle, [np.pi, 0, 1, 3.1])
    assert_allclose(turned.angle, plain.angle)


@pytest.mark.parametrize(
    "make",
    [
        tuple,
        iter,
        pd.Categorical,
        xr.DataArray,
        lambda values: np.array(values, ">f4"),
        lambda values: np.array(values)[:, None],
        lambda values: pd.Series(values, index=[7, 5, 6], dtype="Float64"),
        lambda values: pd.DataFrame({"only": values}),
        lambda values: np.ma.masked_equal(np.nan_to_num(values, nan=-999), -999),
        lambda values: [f" {value} " for value in values],
    ],
)
def test_kinds_of_sequence(make):
    data = CylindricalData(make([1, nan, 2.5]), make([1, nan, 2.5]))
    assert_array_equal([data.angle, data.magnitude], [[1, nan, 2.5]] * 2)


def test_names_stay_text():
    data = CylindricalData(pd.Series([1], name="=SUM(A1)"), xr.DataArray([1], name="$x$"))
    assert (data.angle_name, data.magnitude_name) == ("=SUM(A1)", "$x$")
    assert CylindricalData([1], [1]).angle_name == "angle"


@pytest.mark.parametrize("units", ["radians", "degrees"])
def test_compass_points(units):
    data = CylindricalData(
        ["N", " nne", "South-West", "VRB", "W"], [1, 2, 3, 4, "Calm"], units=units
    )
    assert_allclose(np.rad2deg(data.angle), [0, 22.5, 225, nan, nan])
    assert (data.convention, data.magnitude[-1]) == ("compass", 0)


@pytest.mark.parametrize(
    ("angle", "magnitude", "options", "message"),
    [
        ([10, 350, 180], [1, 2, 3], {}, r'look like degrees.*350, 180 in rows 1, 2.*units="deg'),
        ([1, -999, 2], [1, 2, 3], {}, r"-999 in row 1 .*na_values"),
        ([1, 999, 9999], [1, 2, 3], {"units": "degrees"}, r"999, 9999 in rows 1, 2 .*na_values"),
        ([np.inf], [1], {}, "inf in row 0"),
        ([1, 2], [1, -3], {}, r"negative values: -3 in row 1 .*na_values"),
        ([1, 2], [np.inf, 3], {}, r"infinite values: inf in row 0 .*na_values"),
        ([], [], {}, "no rows"),
        ([1, 2], [1], {}, "angle has 2, magnitude has 1"),
        ([1, 2], [1, 2], {"track": [1]}, "track has 1"),
        ([1, 2], [1, "fast"], {}, "text among the numbers: 'fast' in row 1"),
        (["N", 90], [1, 2], {}, "mixes compass points with numbers: 90 in row 1"),
        (np.ones((2, 2)), [1, 2], {}, r"shape \(2, 2\)"),
        (5, [1], {}, "angle must be a sequence"),
        (None, None, {}, "both None"),
        ([1j], [1], {}, "real numbers"),
        ([1], [1], {"units": "deg"}, '"radians" or "degrees"'),
        ([1], [1], {"convention": "north"}, '"compass"'),
        ([1], [1], {"angle_resolution": 10}, "more than half a turn"),
        ([1], [1], {"magnitude_resolution": -1}, "magnitude_resolution must be"),
        ([1, 2], [1, 2], {"track": [None, None]}, "no track in any row"),
    ],
)
def test_bad_input_is_named(angle, magnitude, options, message):
    with pytest.raises(ValueError, match=message):
        CylindricalData(angle, magnitude, **options)


@pytest.mark.parametrize(("length", "outlier"), [(8, 99.0), (500, 99.0), (8, 1048), (500, 1048)])
def test_an_outlying_speed_is_kept_with_a_warning(length, outlier):
    speed = np.linspace(1, 39, length)
    speed[3] = outlier
    with pytest.warns(UserWarning, match=f"{outlier:g} in row 3 ") as caught:
        data = CylindricalData(np.linspace(0, 6, length), speed)
    assert data.magnitude[3] == outlier
    assert caught[0].filename == __file__


def test_ordinary_samples_raise_no_warning():
    rng = np.random.default_rng(0)
    for length in [5, 30, 100, 2000] * 10:
        data = CylindricalData(rng.vonmises(1, 3, length), rng.gamma(2, 1, length))
        assert data.notes == ()


@pytest.mark.parametrize(
    ("angle", "message"),
    [([*range(0, 360, 30), -99], "-99 in row 12"), (np.linspace(0, 6.2, 13), "like radians")],
)
def test_unlikely_degrees_warn(angle, message):
    with pytest.warns(UserWarning, match=message):
        CylindricalData(angle, np.arange(1, 14), units="degrees")


def test_series_in_different_orders_warn():
    with pytest.warns(UserWarning, match="paired by position"):
        CylindricalData(pd.Series([1, 2]), pd.Series([1, 2], index=[1, 0]))


def test_magnitudes_may_span_many_orders():
    magnitude = np.logspace(-9, 9, 200)
    assert_array_equal(CylindricalData(np.linspace(0, 6, 200), magnitude).magnitude, magnitude)


def test_data_cannot_be_changed_even_after_pickling():
    given = np.array([1.0, 2.0])
    original = CylindricalData(given, given, time=given, track=["a", "a"])
    given[0] = 0
    assert original.track[0] == "a"
    for data in (original, pickle.loads(pickle.dumps(original)), original[:1]):
        assert data.angle[0] == data.magnitude[0] == data.time[0] == 1
        arrays = (data.angle, data.magnitude, data.row, data.track, *data._layout)
        assert not any(array.flags.writeable for array in arrays)
        with pytest.raises(AttributeError):
            data.units = "degrees"


def test_parts_keep_the_settings_and_say_nothing(caplog):
    caplog.set_level(logging.INFO, "pymc_cylihmm")
    data = CylindricalData(
        [10, 20, 30, 40, 50],
        [1, 2, 3, 4, 5],
        units="degrees",
        convention="compass",
        time=[0, 1, 3, 0, 2],
        track=[*"aaabb"],
        angle_resolution=10,
    )
    assert caplog.messages == list(data.notes) != []
    caplog.clear()
    part, track = data[1:4], data.select("b")
    assert [list(array) for array in part._layout] == [[0, 2, 3], [3, 4]]
    assert [list(array) for array in track._layout] == [[0, 2], [3]]
    assert (list(track.row), list(track.track)) == ([3, 4], ["b", "b"])
    assert part.angle_resolution == pytest.approx(np.pi / 18)
    assert caplog.messages == []
    assert "5 rows, 2 tracks" in repr(data)
    assert "rounded to 10" in repr(data)


@pytest.mark.parametrize(
    ("take", "error", "message"),
    [
        (lambda data: data[0], TypeError, "takes a slice"),
        (lambda data: data[::2], ValueError, "consecutive"),
        (lambda data: data[5:], ValueError, "empty"),
        (lambda data: data.select("c"), ValueError, "The tracks are 'a', 'b'"),
    ],
)
def test_impossible_parts(take, error, message):
    with pytest.raises(error, match=message):
        take(CylindricalData([1, 2], [1, 2], track=["a", "b"]))


def test_limits(monkeypatch):
    huge = np.broadcast_to(1.0, limits.MAX_ROWS + 1)
    with pytest.raises(ValueError, match="more than 10,000,000 rows"):
        CylindricalData(huge, huge)
    monkeypatch.setattr(limits, "MAX_STEPS", 10)
    with pytest.raises(ValueError, match="has 31 steps"):
        CylindricalData([1, 2, 3], [1, 2, 3], time=[0, 1, 30])
