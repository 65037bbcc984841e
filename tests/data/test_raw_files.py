"""Files as loggers and databases export them."""

import gzip
import io
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pymc_cylihmm.data import read_csv, read_positions
from tests.data.collars import MOVEBANK, movebank_export
from tests.data.test_reading import CLEAN, HEADER, assert_is_clean, read

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan


@pytest.mark.parametrize("spell", [int, str])
@pytest.mark.parametrize(
    "head",
    [
        "",
        "Station 12, mast 3\n\n",
        "# 1, 2, 3, 4\n",
        "id,time,direction,speed\n",
        "Wind,,,\nid,time,direction,speed\n-,UTC,deg,m/s\n",
        "0,1,2,3\n",
    ],
)
@pytest.mark.parametrize("first", [[2, 3], [3, 2], [1, 7]])
def test_whole_numbers_are_positions(write, head, first, spell):
    rows = [first, [4, 5], [2, 3], [6, 1]]
    body = "".join(f"MSP,2024-01-1{day},{a},{b}\n" for day, (a, b) in enumerate(rows))
    data = read_csv(write(head + body), angle=spell(2), magnitude=spell(3))
    assert_allclose(np.c_[data.angle, data.magnitude], rows)


def test_a_true_header_may_have_numbers_as_names(write):
    data = read_csv(write("time,3,2\n2024-01-01,1,5\n2024-01-02,2,6\n"), angle=3, magnitude=2)
    assert (data.angle.tolist(), data.magnitude.tolist()) == ([1, 2], [5, 6])


def test_a_file_of_numbers_alone(write):
    data = read_csv(write("7 1 2 3\n7 2 1 4\n"), angle=2, magnitude=3, time=1)
    assert (data.angle.tolist(), data.magnitude.tolist()) == ([2, 1], [3, 4])


@pytest.mark.parametrize("time", ["time", None])
@pytest.mark.parametrize(
    "footer", ["MEAN,181,4.2\nRMS,200,5.0\n", "".join(f"P{n},181,4.2\n" for n in range(40))]
)
def test_a_footer_of_any_length(write, footer, time):
    data = read(write(CLEAN + footer), time=time)
    assert data.magnitude.tolist() == [1.5, 2, 3.25]
    assert any(note.startswith("Skipped lines 5, 6") for note in data.notes)


@pytest.mark.parametrize("form", ["%Y%m%d:%H%M", "%Y%m%d_%H%M%S", "%Y-%m-%d %H%M", "%Y%m%d %H"])
def test_compact_times(write, form):
    time = pd.date_range("2021-03-01", periods=30, freq="h")
    assert read(
        write(HEADER + "".join(f"{t:{form}},10,1\n" for t in time)),
        angle_resolution=0,
        magnitude_resolution=0,
    ).time.equals(time)


def test_a_track_for_each_pair(write):
    path = write("animal,burst,x,y\na,1,0,0\na,1,1,0\na,2,5,0\nb,1,7,0\nb,1,9,0\n")
    data = read_positions(path, x="x", y="y", track=["animal", "burst"])
    assert_allclose(data.magnitude, [1, nan, nan, 2, nan])


@pytest.mark.parametrize("parts", ["nose,nose,nose,tail,tail,tail", "nose,,,tail,,"])
def test_a_header_of_three_lines(write, parts):
    head = f"scorer{',net' * 6}\nbodyparts,{parts}\ncoords{',x,y,likelihood' * 2}\n"
    path = write(head + "0,0,0,1,0,0,1\n1,1,0,1,3,4,1\n")
    assert read_positions(path, x=("tail", "x"), y="tail y", time="coords").magnitude[0] == 5
    assert read_positions(path, x="net/nose/x", y="nose_y").magnitude[0] == 1
    with pytest.raises(ValueError, match="'net nose x', 'net tail x'"):
        read_positions(path, x="x", y="y")


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_archives(write):
    extras = {"__MACOSX/._a.csv": "\0\5", "readme.txt": "Cite us.", "map.png": "\0"}
    assert_is_clean(read(write(zipped({"data/a.csv": CLEAN} | extras))))
    path = write(zipped({"a.csv": CLEAN, "b.csv": CLEAN}))
    with pytest.raises(ValueError, match=r"'a\.csv'.*'b\.csv'"):
        read(path)
    assert_is_clean(read(path, sheet="b.csv"))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.nc", b"CDF\1\0\0\0\0" + bytes(range(200)), "NetCDF.*xarray"),
        ("a.csv", b"\x89HDF\r\n\x1a\n\0\0" + bytes(range(200)), "NetCDF.*xarray"),
        ("a.rda", gzip.compress(b"RDX3\nX\n\0\0\0\3" + bytes(range(200))), "R data.*pyreadr"),
        ("a.xml", b'<?xml version="1.0"?>\n<gpx version="1.1">\n</gpx>', "GPX.*geopandas"),
        ("a.parquet", b"PAR1\x15\0" + bytes(range(200)), "Parquet.*read_parquet"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / name)


def test_a_file_of_magnitudes_alone(write):
    data = read_csv(write("depth\n1.5\n\nNA\n4\n\n"), magnitude="depth")
    assert_array_equal([data.angle, data.magnitude], [[nan] * 4, [1.5, nan, nan, 4]])


def test_a_first_foreign_compass_point_is_no_unit(write):
    data = read(write("direction,speed\nSO,\nO,2\n"), time=None, compass_letters="NOSW")
    assert_allclose(np.degrees(data.angle), [135, 90])


@pytest.mark.parametrize("false", ["false", "FALSE", "FALSCH"])
def test_flagged_outliers_are_left_out(write, false):
    table = movebank_export()
    hidden = np.flatnonzero(table["visible"] == "false")
    path = write(table.to_csv(index=False).replace("false", false))
    data = read_positions(path, **MOVEBANK, lonlat=True, step="1h")
    assert not np.isin(hidden, data.row).any() and np.nanmax(data.magnitude) < 10_000
    assert any(f"Left out {len(hidden)} of" in note for note in data.notes)
    with warnings.catch_warnings(action="ignore"):
        data = read_positions(path, **MOVEBANK, lonlat=True, step="1h", keep_flagged=True)
    assert np.isin(hidden, data.row).any()


def test_flags_from_elsewhere_warn(write):
    with pytest.warns(UserWarning, match="'visible' seems to mark outliers in line 3"):
        assert len(read_positions(write("x,y,visible\n0,0,1\n1,1,0\n"), x="x", y="y")) == 2


def test_a_total_of_times_is_no_time(write):
    path = write(
        "id,time,direction,speed\n7,2024010100,10,1\n7,2024010101,20,2\nTotal,4048020201,30,3"
    )
    assert len(read(path)) == 2
