"""Which rows of an irregular record are kept."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pymc_cylihmm.data import CylindricalData, from_positions, read_csv
from tests.data.collars import activity_minutes, minutes
from tests.outside import outside_file

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan


def at(time, **options):
    values = np.linspace(1, 2, len(time))
    return CylindricalData(values, values, time=time, **options)


def walk(time, failed=(), **options):
    """One unit east for each row."""
    x = np.arange(len(time), dtype=float)
    x[list(failed)] = nan
    return from_positions(
        x, 0 * x + 5, time=time, magnitude_resolution=0, angle_resolution=0, **options
    )


def steps(data):
    return data._layout.step_of_row.tolist()


@pytest.mark.parametrize("position", range(7))
@pytest.mark.parametrize("delay", [2, 3, 5, -4])
def test_one_late_fix_costs_at_most_that_fix(position, delay):
    data = at(10 * np.arange(7) + delay * (np.arange(7) == position))
    assert set(range(7)) - set(data.row) <= {position}
    assert len(data._layout.ends) == 1
    others = data.row != position
    assert_array_equal(np.diff(data._layout.step_of_row[others]), np.diff(data.row[others]))


def test_special_reports_are_left_out_with_a_note():
    data = at([f"2024-01-01 {clock}" for clock in ("00:53", "01:53", "02:15", "02:53", "03:53")])
    assert (data.row.tolist(), steps(data)) == ([0, 1, 3, 4], [0, 1, 2, 3])
    assert re.match(r"Kept 4 of 5 rows. Left out 1, row 2 .*every 1 hour", data.notes[0])


@pytest.mark.parametrize(
    "options", [{}, {"step": "1h"}, {"step": "h", "tolerance": "30min"}, {"tolerance": 0}]
)
def test_an_airports_routine_reports(options):
    names = {"angle": "drct", "magnitude": "sknt", "time": "valid", "units": "degrees"}
    data = read_csv(outside_file("asos_reports.txt"), **names, **options)
    assert steps(data) == list(range(144)) and set(data.time.minute) == {53}


@pytest.mark.parametrize("seed", range(10))
def test_many_special_reports_never_displace_a_routine_one(seed):
    rng, routine = np.random.default_rng(seed), 60 * np.arange(200) + 53
    data = at(minutes(np.union1d(routine, rng.integers(routine[0], routine[-1], 200))))
    assert data.time.equals(minutes(routine))


@pytest.mark.parametrize("options", [{}, {"step": "15min"}])
@pytest.mark.parametrize("drifts", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_jittering_collar_keeps_its_good_fixes(seed, drifts, options):
    rng = np.random.default_rng(seed)
    intervals = rng.choice([15, 14, 16, 13, 17, 30], 3000, p=[0.75, 0.09, 0.09, 0.01, 0.01, 0.05])
    time = intervals.cumsum() + rng.uniform(-0.2, 0.2, 3000)
    if not drifts:
        time = np.maximum(15, intervals // 30 * 30).cumsum() + rng.exponential(0.5, 3000)
    is_good = rng.random(3000) < 0.5
    data = walk(minutes(time), np.flatnonzero(~is_good), **options)
    assert is_good[data.row].sum() > (0.9 if options and drifts else 0.98) * is_good.sum()
    assert "every 15 minutes" in repr(data)
    assert "position at one end is missing" in data.notes[-1]


@pytest.mark.parametrize("options", [{}, {"step": "1h", "tolerance": "5min"}])
@pytest.mark.parametrize("first_after", [-40, 20, 200])
def test_a_shifted_schedule_is_kept_with_no_step_across(first_after, options):
    week = 60 * np.arange(168)
    data = walk(minutes(np.r_[week, week + 60 * 168 + first_after]), **options)
    assert data._layout.ends.tolist() == [168, 336]
    assert np.flatnonzero(np.isnan(data.magnitude)).tolist() == [167, 335]
    assert "schedule shifts" in data.notes[-1]


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["activity", "activity to the second", "random", "numbers"])
def test_without_a_schedule_the_proposed_step_works(kind, seed):
    rng = np.random.default_rng(seed)
    time = {
        "activity": minutes(activity_minutes(rng)),
        "activity to the second": minutes(activity_minutes(rng) + rng.uniform(0, 0.2, 2000)),
        "random": minutes(1 + rng.integers(1, 30, 300).cumsum()),
        "numbers": rng.exponential(size=300).cumsum(),
    }[kind]
    with pytest.raises(ValueError, match="no regular step") as caught:
        walk(time)
    pattern = r'step="?([^" ]+)"? and tolerance="?([^" ]+)"? .*keeps ([\d,]+) of'
    step, tolerance, count = re.search(pattern, str(caught.value)).groups()
    data = walk(time, step=step, tolerance=tolerance)
    assert len(data) == int(count.replace(",", ""))
    assert np.mean(data.magnitude > 0) > 0.7


def test_a_step_finer_than_any_interval():
    assert steps(at([0, 12, 24, 42, 54], step=6)) == [0, 2, 4, 7, 9]


def test_the_nearest_row_within_the_tolerance():
    data = at([0, 9, 10.5, 12, 20, 27, 40, 41, 50], step=10, tolerance=2)
    assert (data.row.tolist(), steps(data)) == ([0, 2, 4, 6, 8], [0, 1, 2, 4, 5])


@pytest.mark.parametrize("options", [{}, {"step": 10}])
def test_a_second_try_beats_a_failed_fix(options):
    time = [0, 10, 20, 21, 30, 40, 50, 60]
    assert walk(time, [2], **options).row.tolist() == [0, 1, 3, 4, 5, 6, 7]


def test_rows_are_chosen_before_steps_are_derived():
    data = walk(minutes(15 * np.arange(9))[::-1], step=pd.Timedelta(hours=1))
    assert data.row.tolist() == [8, 4, 0]
    assert_allclose(data.magnitude, [4, 4, nan])


def test_a_daily_step_follows_the_local_clock():
    time = pd.date_range("2024-03-25", periods=24 * 14, freq="h", tz="Europe/Rome")
    data = at(time, step="1D", tolerance="5min")
    assert set(data.time.hour) == {0} and steps(data) == list(range(15))


def test_a_track_that_loses_its_steps_is_named_with_a_step_that_serves():
    positions = [0, 1, 3, 4, 7, 0, 2, 5, 9], [0, 1, 0, 2, 1, 0, 1, 0, 3]
    options = {"time": [0, 1, 2, 3, 4, 0, 2, 4, 6], "track": list("aaaaabbbb")}
    with pytest.warns(UserWarning, match=r"track 'b' are lost \(3 of 3\).*step=2 "):
        from_positions(*positions, **options)
    data = from_positions(*positions, **options, step=2)
    assert data.row.tolist() == [0, 2, 4, 5, 6, 7, 8]
    assert_allclose(data.magnitude**2, [9, 17, nan, 5, 10, 25, nan])


def test_a_track_that_loses_its_rows_is_named():
    time = np.r_[60 * np.arange(300), 15 * np.arange(40)] + np.resize([0, 1, 2], 340)
    with pytest.warns(UserWarning, match="Most rows of track 'b' are off the step"):
        at(minutes(time), track=["a"] * 300 + ["b"] * 40)


def test_what_is_wrong_in_a_row_left_out_does_no_harm():
    data = CylindricalData([1, -999, 2], [1, "broken", 3], time=[0, 5, 10], step=10)
    assert data.magnitude.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("time", "options", "message"),
    [
        ([0, 1], {"step": "1h"}, "plain numbers.*step=3600"),
        (minutes([0, 1]), {"step": 5}, 'needs a unit.*step="5h"'),
        (minutes([0, 1]), {"step": "often"}, "fixed length of time"),
        (minutes([0, 1]), {"step": "1MS"}, "fixed length of time"),
        (minutes([0, 1]), {"step": "1h", "tolerance": "45min"}, 'tolerance="30min"'),
        ([0, 1], {"step": 0}, "positive"),
        ([0, 1], {"step": 1, "tolerance": -1}, "positive"),
    ],
)
def test_bad_steps_are_named(time, options, message):
    with pytest.raises(ValueError, match=message):
        at(time, **options)


def test_a_step_needs_times():
    with pytest.raises(ValueError, match="Pass time"):
        CylindricalData([1], [1], step=1)
