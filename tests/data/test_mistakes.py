"""Input that would give a wrong result without a word."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pymc_cylihmm.data import CylindricalData, from_positions

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan
RNG = np.random.default_rng(0)
SPEEDS, TENS = RNG.gamma(4, 1.5, 200).round(2), RNG.integers(1, 37, 200)
PATH = RNG.normal(size=(2, 60)).cumsum(axis=1)


def caught(*arguments, **options):
    with pytest.warns(UserWarning) as record:
        CylindricalData(*arguments, **options)
    return [str(warning.message) for warning in record]


@pytest.mark.parametrize("rows", [[7], [3, 9, 10, 20, 31], list(range(1, 60, 3)), list(range(40))])
@pytest.mark.parametrize("lonlat", [True, False])
def test_failed_fixes_written_as_zero(rows, lonlat):
    x, y = PATH / 1000 + [[11.3], [46.1]] if lonlat else PATH * 50 + [[6e5], [5e6]]
    x[rows] = y[rows] = 0
    with pytest.warns(UserWarning) as record:
        from_positions(x, y, lonlat=lonlat)
    message = str(record[0].message)
    assert re.search(rf"\(0, 0\) in rows? {rows[0]}\b.*na_position=\(0, 0\)", message)
    assert np.nanmax(from_positions(x, y, lonlat=lonlat, na_position=(0, 0)).magnitude) < 500


def test_a_track_may_start_and_rest_at_the_origin():
    x, y = np.c_[np.zeros((2, 4)), PATH]
    assert from_positions(x, y).magnitude[:3].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("names", "lonlat", "message"),
    [
        (("lat_dd", "lon_dd"), False, "lonlat=True.*swap"),
        (("lat_dd", "lon_dd"), True, "swap"),
        (("Longitude [°]", "Latitude [°]"), False, r"lonlat=True\."),
        (("GPSLng", "GPSLat"), False, "lonlat=True"),
        (("x (deg)", "y (deg)"), False, "lonlat=True"),
    ],
)
def test_names_that_say_degrees(names, lonlat, message):
    x, y = (pd.Series(values, name=name) for values, name in zip(PATH + 30, names, strict=True))
    with pytest.warns(UserWarning, match=message):
        from_positions(x, y, lonlat=lonlat)


def test_names_that_only_look_like_it():
    assert len(from_positions(pd.Series(PATH[0], name="along"), pd.Series(PATH[1], name="lateral")))


def test_tens_of_degrees():
    (message,) = caught(TENS, SPEEDS, units="degrees")
    assert 'units="tens_of_degrees"' in message
    data = CylindricalData(TENS, SPEEDS, units="tens_of_degrees")
    assert_allclose(np.degrees(data.angle), TENS * 10 % 360)
    assert (data.units, np.degrees(data.angle_resolution)) == ("degrees", pytest.approx(10))


def test_swapped_columns():
    (message,) = caught(SPEEDS.round(), TENS * 10, units="degrees")
    assert "swapped" in message


def test_each_code_is_named():
    angle = TENS * 10
    angle[[3, 5, 8, 13]] = -99, -99, -99, -9
    first, second, third = caught(
        angle, np.full(200, 99.0), units="degrees", magnitude_resolution=0
    )
    assert "-99 in rows 3, 5, 8 " in first and "-9 in row 13 " in second
    assert "Every value of 'magnitude' is 99" in third


def test_signed_degrees_hold_no_codes():
    assert len(CylindricalData(np.arange(-179, 180), np.linspace(1, 2, 359), units="degrees"))


@pytest.mark.parametrize(("options", "count"), [({}, 1), ({"convention": "math"}, 0)])
def test_degrees_without_a_convention_say_which_is_used(caplog, options, count):
    caplog.set_level(logging.INFO, "pymc_cylihmm")
    CylindricalData([10], [1], units="degrees", **options)
    assert sum('convention="compass"' in line for line in caplog.messages) == count


def test_a_mask_inside_a_quantity_is_missing():
    units = pytest.importorskip("pint").UnitRegistry()
    speed = units.Quantity(np.ma.masked_array([1.0, 2, 3], [0, 1, 0]), "m/s")
    assert_array_equal(CylindricalData([1, 2, 3], speed).magnitude, [1, nan, 3])


def test_kinds_of_space_are_one_and_case_warns():
    with pytest.warns(UserWarning, match="'Pier 4', 'pier 4 ' differ only in case"):
        data = CylindricalData([1, 2, 3], [1, 2, 3], track=["Pier 4", "Pier\u00a04", "pier 4 "])
    assert data.select("Pier\u00a04").row.tolist() == data.select("Pier 4").row.tolist() == [0, 1]


def test_several_columns_make_a_track():
    frame = pd.DataFrame({"animal": list("aabb"), "burst": [1, 2, 1, 1]})
    for track in (frame, [frame["animal"], frame["burst"]]):
        data = CylindricalData([1, 2, 3, 4], [1, 2, 3, 4], track=track)
        assert data._layout.ends.tolist() == [1, 2, 4]
        assert data.select(("b", 1)).row.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("letters", "degrees"), [("NOSW", [90, 135, 45, 0]), ("NESO", [270, 225, 315, 0])]
)
def test_compass_points_in_other_languages(letters, degrees):
    points = ["O", "SO", "NO", "N"]
    with pytest.raises(ValueError, match=f'ambiguous.*compass_letters="{letters}"') as error:
        CylindricalData(points, [1, 2, 3, 4])
    assert "na_values" not in str(error.value)
    data = CylindricalData(points, [1, 2, 3, 4], compass_letters=letters)
    assert_allclose(np.degrees(data.angle), degrees)
