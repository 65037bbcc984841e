import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pymc_cylihmm.data import read_csv
from pymc_cylihmm.data.checks import limits

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan
HEADER = "time,direction,speed\n"
ROWS = "2024-01-13,10,1.5\n2024-01-14,NA,2\n2024-01-15,350,3.25\n"
CLEAN = HEADER + ROWS


def read(path, **options):
    defaults = {"angle": "direction", "magnitude": "speed", "time": "time", "units": "degrees"}
    return read_csv(path, **defaults | options)


def assert_is_clean(data):
    assert_allclose(np.rad2deg(data.angle), [10, nan, 350])
    assert_array_equal(data.magnitude, [1.5, 2, 3.25])
    assert data.time.equals(pd.date_range("2024-01-13", periods=3))


SPELLINGS = {
    "gzip": gzip.compress(CLEAN.encode()),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "old mac": CLEAN.replace("\n", "\r"),
    "end-of-file mark": CLEAN + "\x1a",
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title with the names": "Wind time direction speed\nStation 12 at 10\n\n" + CLEAN,
    "open quote above": '"A title\n' + CLEAN,
    "header behind a hash": "# notes\n# " + CLEAN,
    "units": HEADER + "UTC,deg,m/s\n" + ROWS,
    "dashes for units": HEADER + ",-,-\n" + ROWS,
    "full-width digits": CLEAN.replace("1.5", "\uff11\uff0e\uff15"),
    "pasted from markdown": "```csv\n" + CLEAN + "```\n",
    "ruler": HEADER + "----,----,----\n" + ROWS,
    "comments and empty rows": CLEAN.replace("2\n", "2\n# serviced, twice, today\n,,\n\n"),
    "joined files": CLEAN.replace("2\n", "2\n" + HEADER + "UTC,deg,m/s\n"),
    "footer": CLEAN + "Total,,6.75\n\nExported by the logger\n",
    "trailing separators": HEADER + ROWS.replace("\n", ",\n"),
    "row numbers": HEADER + "".join(f"{n},{row}\n" for n, row in enumerate(ROWS.split(), 1)),
    "spreadsheet's error": CLEAN.replace("NA", "#N/A"),
    "two decimal marks": CLEAN.replace(",", ";").replace("350", "350,0"),
    "degree signs": CLEAN.replace("350", "\N{MINUS SIGN}10°"),
    "clocks between spaces": CLEAN.replace(",", " ").replace("-13", "-13 00:00"),
    "line break in a cell": CLEAN.replace("\n", ',"two\nlines"\n'),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_file_saved_another_way_reads_the_same(write, name):
    assert_is_clean(read(write(SPELLINGS[name])))


def test_every_line_left_out_is_noted(write):
    notes = read(write(HEADER + "UTC,deg,m/s\n" + ROWS + "# end\nTotal,,6.75\n")).notes
    skipped = {note for note in notes if note.startswith("Skipped")}
    assert skipped == {
        "Skipped line 2: units.",
        "Skipped line 6: comments.",
        "Skipped line 7: a footer.",
    }


def test_rows_with_both_values_missing_are_kept(write):
    data = read(write("direction,speed\n,\nMM,MM\n10,1\n,\n"), time=None)
    assert_array_equal(data.magnitude, [nan, nan, 1, nan])


def test_a_total_is_a_footer_but_max_is_an_animal(write):
    path = write("id,direction,speed\nRex,10,1\nMax,20,2\nTotal,30,3\n")
    assert list(read(path, time=None, track="id").track) == ["Rex", "Max"]


def test_a_stray_byte_does_not_spoil_utf8(write):
    path = write("id,direction,speed,remark\nŁódź-Śródmieście,10,1,".encode() + b"\xe9")
    assert read(path, time=None, track="id").track[0] == "Łódź-Śródmieście"


def test_a_short_row_warns(write):
    with pytest.warns(UserWarning, match="fewer cells than its header in line 5"):
        data = read(write(CLEAN + "2024-01-16,20"))
    assert np.isnan(data.magnitude[-1])


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Stärke"), ("cp1251", "Скорость"), ("cp932", "風速")]
)
def test_code_pages(write, encoding, name):
    data = read(write(CLEAN.replace("speed", name), encoding), magnitude=name)
    assert_is_clean(data)
    assert data.magnitude_name == name


def test_track_names_in_a_guessed_code_page_warn(write):
    path = write("id,direction,speed\nŁódź,10,1\n", "cp1250")
    with pytest.warns(UserWarning, match="set encoding"):
        read(path, time=None, track="id")
    assert read(path, time=None, track="id", encoding="cp1250").track[0] == "Łódź"


@pytest.mark.parametrize("labels", [["007", "7"], ["NA", "#b"], ["=SUM(A1)", "a/b"], [3, 12]])
def test_track_labels_stay_as_written(write, labels):
    path = write("id,direction,speed\n" + "".join(f"{label},10,1\n" for label in labels))
    assert read(path, time=None, track="id").track.tolist() == labels


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1,234", "900,5"], {}, [1.234, 900.5]),
        (["1.234", "900,5"], {}, [1234, 900.5]),
        (["1,234", "900.5"], {}, [1234, 900.5]),
        (["1 234,5", "1'000"], {}, [1234.5, 1000]),
        (["1,234", "900"], {"decimal": ","}, [1.234, 900]),
        (["-999,0", "1,5"], {"na_values": ["-999"]}, [nan, 1.5]),
        (["-99.9", "1,5"], {"na_values": -99.9}, [nan, 1.5]),
        (["Broken", "1e1"], {"na_values": "broken"}, [nan, 10]),
        (["10", "9"], {"na_values": {"SPEED": [10]}}, [nan, 9]),
    ],
)
def test_numbers(write, cells, options, expected):
    path = write("direction;speed\n" + "".join(f"10;{cell}\n" for cell in cells))
    data = read(path, time=None, **options)
    assert_array_equal(data.magnitude, expected)
    assert not np.isnan(data.angle).any()


@pytest.mark.parametrize(
    ("header", "first", "second", "options"),
    [
        ("t", "31.01.2024 23:00", "01.02.2024", {}),
        ("t", "1/31/24 11:00 PM", "2/1/24 12:00 AM", {}),
        ("t", "Wed 31st January 2024 23:00", "Thu 1st February 2024 0:00", {}),
        ("t", "31-JAN-24 23:00:00", "31-JAN-24 24:00:00", {}),
        ("t", "2024013123", "2024013124", {}),
        ("t", "20240131T230000", "20240201T000000", {}),
        ("t", "23h 31|01|24", "00h 01|02|24", {"time_format": "%Hh %d|%m|%y"}),
        ("date", "45322.9583333333", "45323", {}),
        ("valid", "45322.9583333333", "45323", {}),
        ("t", "2.024.013.123", "2.024.013.124", {}),
        ("date,clock", "2024/01/31,23:00", "2024/02/01,0:00", {}),
        ("date,hour", "20240131,23", "20240131,24", {}),
        ("date,hhmm", "2024-01-31,2300", "2024-02-01,0", {}),
        ("year,doy,hhmm", "2024,31,2300", "2024,32,0000", {}),
        ("YY,MM,DD,hh,mm", "24,01,31,23,00", "24,02,01,00,00", {}),
        ("d,m,y,clock", "31,1,2024,23:00", "1,2,2024,00:00", {}),
        ("hour,day,month,year", "23,31,Jan,2024.0", "0,1,Feb,2024.0", {}),
    ],
)
def test_spellings_of_time(write, header, first, second, options):
    path = write(f"{header},direction,speed\n{first},10,1\n{second},20,2\n")
    data = read(path, time=header.split(","), **options)
    assert list(data.time) == [pd.Timestamp("2024-01-31 23:00"), pd.Timestamp("2024-02-01")]


@pytest.mark.parametrize(("dayfirst", "second"), [(True, "2024-02-01"), (False, "2024-01-02")])
def test_dayfirst_settles_day_against_month(write, dayfirst, second):
    path = write(HEADER + "01/01/2024,10,1\n01/02/2024,20,2\n")
    with pytest.raises(ValueError, match=r"'01/02/2024' in line 3 .*dayfirst=True"):
        read(path)
    assert read(path, dayfirst=dayfirst).time[1] == pd.Timestamp(second)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z", "%d.%m.%Y %H:%M %z"])
def test_the_hour_that_occurs_twice(write, form, order):
    time = pd.date_range("2024-10-27 01:00", periods=8, freq="30min", tz="Europe/Rome")
    rows = [f"{moment:{form}},10,{index + 1}\n" for index, moment in enumerate(time)]
    data = read(write(HEADER + "".join(rows[::order])), timezone="Europe/Rome")
    assert data.time.equals(time)
    assert list(data.magnitude) == list(range(1, 9))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no rows of data"),
        (ROWS, {}, "no header line"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" * 9, {}, "not a text file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "damaged gzip"),
        (b"PK\x03\x04broken", {}, r"\.xlsx workbook|openpyxl"),
        ("A title\n" + CLEAN, {"angle": "directon"}, "in line 2 are 'time'.*mean 'direction'"),
        (CLEAN, {"angle": "speed"}, "both name the column"),
        (CLEAN.replace("time", "speed"), {"time": None}, "2 columns in line 1"),
        ("\n\n" + CLEAN.replace("3.25", "3.2x"), {}, r"'3\.2x' in line 6 of wind\.csv"),
        (CLEAN.replace("350", "-999"), {}, "-999 in line 4 .*na_values"),
        (CLEAN, {"units": "radians"}, '350 in line 4 .*units="degrees"'),
        (CLEAN.replace("3.25", "3,25"), {}, "Line 4 .* has 4 cells"),
        (CLEAN.replace("NA,", "").replace(",", " "), {}, "Line 3 .* has 2 cells"),
        (CLEAN.replace("1.5", '"1.5'), {}, "quotation mark in line 2"),
        (CLEAN.replace("3.25", '"3,25"'), {}, "both decimal points and decimal commas"),
        (HEADER + '2024-01-01,10,"1,234"', {}, "'1,234' in line 2 .*ambiguous.*decimal="),
        (CLEAN, {"decimal": ","}, "decimal points.* in lines 2, 4"),
        (CLEAN.replace("2024-01-14", ""), {}, "no time in line 3"),
        (CLEAN.replace("01-14", "02-30"), {}, "'2024-02-30' in line 3"),
        (CLEAN, {"time_format": "%d"}, "do not match"),
        (CLEAN, {"timezone": "Mars"}, "unknown"),
        (HEADER + "2024-03-31 02:30,1,1", {"timezone": "Europe/Rome"}, "skipped.* line 2"),
        (CLEAN, {"encoding": "klingon"}, "unknown"),
        (CLEAN + "é", {"encoding": "ascii"}, "Line 5 .* not valid ascii"),
        (CLEAN, {"sheet": 0}, "not a workbook"),
    ],
)
def test_errors_name_the_cause_and_the_line(write, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(write(content), **options)


def test_an_unknown_option_lists_the_known_ones(write):
    with pytest.raises(TypeError, match=r"no option 'unit'.*units"):
        read(write(CLEAN), unit="degrees")


def test_an_unusual_separator(write):
    assert_is_clean(read(write(CLEAN.replace(",", "^")), sep="^"))


def workbook(*sheets):
    pytest.importorskip("openpyxl")
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        pd.DataFrame({"about": ["wind"]}).to_excel(writer, sheet_name="notes")
        for sheet in sheets:
            table = pd.read_csv(io.StringIO(CLEAN), parse_dates=["time"])
            table.to_excel(writer, sheet_name=sheet, startrow=2, startcol=1, index=False)
    return content.getvalue()


def test_workbooks(write, monkeypatch):
    assert_is_clean(read(write(workbook("north"))))
    path = write(workbook("north", "south"))
    with pytest.raises(ValueError, match=r"Several sheets.*'north'.*'south'"):
        read(path)
    assert_is_clean(read(path, sheet="south"))
    with pytest.raises(ValueError, match=r"line 6 of wind\.csv, sheet 'north'"):
        read(path, sheet=1, units="radians")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match="pip install openpyxl"):
        read(path)


def test_limits_hold_after_unpacking(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    for content in (CLEAN * 100, gzip.compress(CLEAN.encode() * 100)):
        with pytest.raises(ValueError, match="more than 1,000 bytes"):
            read(write(content))
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    with pytest.raises(ValueError, match="more than 2 rows"):
        read(write(CLEAN))
