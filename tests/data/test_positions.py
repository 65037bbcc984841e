import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pymc_cylihmm.data import from_positions, read_positions

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan
LEFT = np.pi / 2


@pytest.mark.parametrize(
    ("x", "y", "options", "steps", "turns"),
    [
        ([0, 1, 1, 2], [0, 0, 1, 1], {}, [1, 1, 1, nan], [nan, LEFT, 3 * LEFT, nan]),
        ([0, 1, 1, 1], [0, 0, 0, 1], {}, [1, 0, 1, nan], [nan] * 4),
        ([0, 3], [0, 4], {}, [5, nan], [nan] * 2),
        ([0], [0], {"lonlat": True}, [nan], [nan]),
        ([0, 1, 1, nan], [0, 0, 1, 1], {}, [1, 1, nan, nan], [nan, LEFT, nan, nan]),
        ([0, 1, 5, 6], [0] * 4, {"time": [0, 1, 3, 4]}, [1, nan, 1, nan], [nan] * 4),
        ([0, 1, 5, 6], [0] * 4, {"time": [0, 1, 300, 301]}, [1, nan, 1, nan], [nan] * 4),
        ([0, 5, 1, 7], [0] * 4, {"track": [*"abab"]}, [1, nan, 2, nan], [nan] * 4),
        ([1, 1, 0], [2, 0, 0], {"time": [2, 1, 0]}, [1, 2, nan], [nan, LEFT, nan]),
    ],
)
def test_steps_and_turns(x, y, options, steps, turns):
    data = from_positions(x, y, **options)
    assert_allclose([data.magnitude, data.angle], [steps, turns])
    assert data.convention == "turning"


def test_geodesics_cross_the_date_line():
    data = from_positions([179.5, -179.5, -179.5, nan], [0, 0, 1, 1], lonlat=True)
    assert_allclose(data.magnitude, [111_319.49, 110_574.39, nan, nan], rtol=1e-7)
    assert_allclose(data.angle, [nan, LEFT, nan, nan])


def test_following_a_geodesic_over_the_pole_is_no_turn():
    data = from_positions([0, 180, 180], [80, 80, 70], lonlat=True)
    assert np.cos(data.angle[1]) == pytest.approx(1)


def test_swapped_longitude_and_latitude():
    with pytest.raises(ValueError, match="latitude in degrees: 120 in row 1"):
        from_positions([10, 11], [80, 120], lonlat=True)


def test_latitudes_without_lonlat_warn():
    with pytest.warns(UserWarning, match="lonlat=True"):
        from_positions([10, 11], pd.Series([45, 46], name="location-lat"))


def test_positions_from_a_file(write):
    path = write("id;X;Y\n;m;m\n1;0;0\n1;1,5;2\n1;-999;-999\n")
    data = read_positions(path, x="x", y="y", track="id", na_values=[-999])
    assert_allclose(data.select(1).magnitude, [2.5, nan, nan])
    with pytest.raises(ValueError, match=r"-999 in line 5 of wind\.csv"):
        read_positions(path, x="x", y="y", lonlat=True)


@pytest.mark.parametrize(("given", "kept"), [(0, 0), (2.5, 2.5), (0.001, 0)])
def test_fewer_positions_keep_their_cell_while_it_matters(given, kept):
    warnings.filterwarnings("ignore", "Many values")  # whole cells taken as exact may well tie
    xy = np.random.default_rng(0).normal(size=(2, 400)).cumsum(axis=1)
    data = from_positions(*xy if given == 0.001 else xy.round(), position_resolution=given)
    assert data.resample(2).position_resolution == (kept, kept)
