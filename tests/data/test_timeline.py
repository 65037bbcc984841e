import datetime

import numpy as np
import pandas as pd
import pytest

from pymc_cylihmm.data import CylindricalData, future_times

pytestmark = pytest.mark.filterwarnings("error")


def at(time, track=None):
    values = np.linspace(1, 2, len(track if time is None else time))
    return CylindricalData(values, values, time=time, track=track)


def layout(data):
    return [array.tolist() for array in data._layout]


@pytest.mark.parametrize(
    "time",
    [
        pd.to_datetime([f"2024-01-01 {clock}" for clock in ("08:00", "08:15", "08:30", "09:00")]),
        ["8:00", "8:15", "8:30", "9:00"],
        [datetime.time(8, 0), datetime.time(8, 15), datetime.time(8, 30), datetime.time(9, 0)],
        ["2024-01-30", "2024-01-31", "2024-02-01", "2024-02-03"],
        [20240130, 20240131, 20240201, 20240203],
        [datetime.date(2024, month, 1) for month in (1, 2, 3, 5)],
        np.array(["2020", "2021", "2022", "2024"], "datetime64[Y]"),
        pd.PeriodIndex(["2024-01", "2024-02", "2024-03", "2024-05"], freq="M"),
        pd.to_timedelta([0, 1, 2, 4], unit="h"),
        [0.1, 0.2, 0.1 * 3, 0.5],
        [0, 3590, 7215, 14380],
    ],
)
def test_a_short_gap_is_a_missing_step(time):
    data = at(time)
    assert layout(data) == [[0, 1, 2, 4], [5]]
    assert "1 short gap became 1 missing step" in data.notes[-1]


def test_a_long_gap_starts_a_sequence_at_any_phase():
    data = at(["2023-01-01 08:00", "2023-01-01 09:00", "2024-01-01 08:20", "2024-01-01 09:20"])
    assert layout(data) == [[0, 1, 2, 3], [2, 4]]
    assert "new sequence" in data.notes[0]


def test_the_longest_short_gap():
    assert layout(at([0, 1, 52]))[1] == [53]
    assert layout(at([0, 1, 53]))[1] == [2, 3]


def test_newest_first_is_mended():
    data = at([3, 2, 1])
    assert (list(data.row), list(data.time)) == ([2, 1, 0], [1, 2, 3])
    assert list(data.magnitude) == [2, 1.5, 1]
    assert "newest first" in data.notes[0]


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("step", ["h", "D"])
def test_a_clock_change_is_no_gap(start, step):
    time = pd.date_range(start, periods=40, freq=step, tz="Europe/Rome")
    data = at(time)
    assert layout(data) == [list(range(40)), [40]]
    assert "clocks change" in data.notes[0]
    assert data.time.equals(time)


def test_readings_at_fixed_local_hours_are_regular():
    time = pd.date_range("2024-03-30", periods=12, freq="6h").tz_localize("Europe/Rome")
    assert layout(at(time))[1] == [12]


def test_tracks_are_grouped_in_order_of_first_appearance():
    data = at([0, 0, 1, 1, 0, 2], ["z", "a", "z", "a", "m", "z"])
    assert (list(data.track), list(data.row)) == ([*"zzzaam"], [0, 2, 5, 1, 3, 4])
    assert layout(data)[1] == [3, 5, 6]
    assert layout(at(None, np.repeat([7, 3, 5], [180, 381, 1])))[1] == [180, 561, 562]


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (
            np.cumsum(-np.log(np.arange(1, 51) * 0.618 % 1)),  # spread like random waits
            "no regular step.*step=5 and tolerance=1",
        ),
        (np.random.default_rng(0).integers(1, 30, size=200).cumsum(), "no regular step"),
        ([1, np.nan, 3], "no time in row 1"),
        ([1, np.inf], "no time in row 1"),
        (["2024-01-01", "soon"], "'soon' in row 1"),
        (["01/02/2024", "02/02/2024"], "01 February 2024 or 02 January 2024"),
        (["23:00", "23:30", "0:00"], "midnight"),
        (["2024-01-01T00:00Z", "2024-01-01T01:00"], "time zone in some rows"),
        ([True, False], "dates or numbers"),
    ],
)
def test_bad_times_are_named(time, message):
    with pytest.raises(ValueError, match=message):
        at(time)


@pytest.mark.parametrize("step", ["15min", "D", "MS", "ME", "YS"])
@pytest.mark.parametrize("zone", [None, "Europe/Rome"])
def test_future_times_continue_the_calendar(step, zone):
    time = pd.date_range("2024-03-26", periods=9, freq=step, tz=zone)
    (future,) = future_times(at(time[:4]), 5)
    assert list(future) == list(time[4:])


def test_future_times_for_each_track():
    data = at([0, 2, 4, 10], [*"aaab"])
    assert [list(times) for times in future_times(data, 2)] == [[6, 8], [12, 14]]
    assert list(future_times(data[:1], 1)[0]) == [2]
    assert future_times(at([5]), 1) == [None]
    assert future_times(at(None, [*"ab"]), 1) == [None, None]
