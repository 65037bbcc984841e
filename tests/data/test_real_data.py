import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymc_cylihmm.data import example_path, load_example, read_csv, read_positions
from tests.outside import haggis, knmi_window, outside_file

pytestmark = pytest.mark.filterwarnings("error")


def missing(values):
    return np.isnan(values).sum()


def resolutions(data):
    return pytest.approx((np.rad2deg(data.angle_resolution), data.magnitude_resolution))


def test_daily_wind_example():
    data = load_example("wind")
    assert (len(data), data.units, data.convention, data.notes) == (364, "degrees", "compass", ())
    assert data.magnitude.mean() == pytest.approx(5.13, abs=0.01)


def test_hourly_wind_example():
    data = load_example("wind_hourly")
    assert (len(data), np.sum(data.magnitude == 0), list(data._layout.ends)) == (8706, 313, [8730])
    assert resolutions(data) == (10, 1.15078)


def test_larvae_example():
    data = load_example("larvae")
    assert list(data._layout.ends) == [180, 360, 530]
    options = {"x": "x", "y": "y", "time": "second", "track": "larva"}
    read = read_positions(example_path("larvae"), **options)
    assert_allclose([read.angle, read.magnitude], [data.angle, data.magnitude])


def test_unknown_example():
    with pytest.raises(ValueError, match="'wind', 'wind_hourly', 'larvae'"):
        load_example("../wind")


def test_knmi():
    path = outside_file("knmi_daily.txt")
    data = read_csv(path, angle="ddvec", magnitude="fg", time="YYYYMMDD", units="degrees")
    window = knmi_window()
    assert (len(data), len(window)) == (9957, 1236)
    assert resolutions(window) == (0, 0)
    assert_allclose(data.magnitude[data.time.isin(window.time)], window.magnitude * 10)


def test_dwd():
    path = outside_file("dwd_hourly.txt")
    options = {"angle": "D", "magnitude": "F", "time": "MESS_DATUM", "units": "degrees"}
    with pytest.raises(ValueError, match=r"-999 in lines 11611, 11612, .*na_values"):
        read_csv(path, **options)
    data = read_csv(path, na_values=[-999], **options)
    assert (len(data), missing(data.magnitude), list(data._layout.ends)) == (13200, 4, [13200])
    assert resolutions(data) == (10, 0.1)


def test_ndbc():
    path = outside_file("ndbc_realtime.txt")
    time = ["YY", "MM", "DD", "hh", "mm"]
    data = read_csv(path, angle="WDIR", magnitude="WSPD", time=time, units="degrees")
    assert (len(data), np.sum(data.magnitude == 0), data.row[0]) == (6490, 20, 6489)
    assert resolutions(data) == (10, 1)


def test_elk():
    data = read_positions(outside_file("elk.csv"), x="Easting", y="Northing", track="ID")
    assert (len(data), missing(data.magnitude), missing(data.angle)) == (735, 4, 10)
    assert np.sum(data.magnitude == 0) == 1
    assert np.nanmean(data.magnitude) == pytest.approx(1284, abs=0.5)


def test_haggis():
    data = haggis()
    assert list(data._layout.ends) == [400, 800, 1200]
    assert (missing(data.magnitude), missing(data.angle)) == (3, 6)
