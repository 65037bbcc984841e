"""The regular step between times: finding it where every row keeps to it, and continuing it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import counted
from pymc_cylihmm.data.timing.durations import DAY, in_words, ticks, ticks_per_second

# A gap of more missing steps than this starts a new sequence.
LONGEST_SHORT_GAP = 50
# The stride of an entry that no number of steps joins to the one before it.
APART = 2**31
# The share of a step by which an interval may miss a whole number of steps.
_JITTER = 0.1
LEAST_SHARE_OF_SINGLE_STEPS = 0.2
_FRAMES_SEEN = 12


class TimeStep(NamedTuple):
    """A regular step.

    `clock` is "elapsed" or "wall" (local time, which jumps at a clock change), with `size` in
    the ticks of the times; or "month" or "month_end", with `size` in months.
    """

    clock: str
    size: int | float

    def describe(self, times: pd.Index) -> str:
        if self.clock.startswith("month"):
            return counted(int(self.size), "month")
        return in_words(self.size, times)

    def length(self, times: pd.Index) -> float:
        """In seconds, or in the unit of times that are numbers."""
        if self.clock.startswith("month"):
            return self.size * DAY * 365.25 / 12
        return self.size / (ticks_per_second(times) if isinstance(times, pd.DatetimeIndex) else 1)

    def following(self, times: pd.Index, horizon: int) -> pd.Index:
        """Return the `horizon` times after the last of `times`."""
        ahead = np.arange(1, horizon + 1) * self.size
        if not isinstance(times, pd.DatetimeIndex):
            return pd.Index(times[-1] + ahead, name=times.name)
        last = times[-1] if self.clock == "elapsed" else times[-1].tz_localize(None)
        if self.clock == "month":
            future = pd.DatetimeIndex([last + pd.DateOffset(months=int(n)) for n in ahead])
        elif self.clock == "month_end":
            future = pd.DatetimeIndex([last + pd.offsets.MonthEnd(int(n)) for n in ahead])
        else:
            future = last + pd.TimedeltaIndex(ahead.astype(f"m8[{times.unit}]"))
        if future.tz is None:
            earlier = np.ones(horizon, dtype=bool)
            future = future.tz_localize(times.tz, ambiguous=earlier, nonexistent="shift_forward")
        return future.as_unit(times.unit).rename(times.name)


class Rows(NamedTuple):
    """Rows in order of track and time."""

    times: pd.Index
    track_code: np.ndarray
    is_observed: np.ndarray  # false for a failed fix, which gives way to a good one beside it

    def later(self) -> np.ndarray:
        """The positions of the rows that continue a track."""
        return np.flatnonzero(np.diff(self.track_code) == 0) + 1


class Choice(NamedTuple):
    """Some of those rows, on a regular step."""

    step: TimeStep
    kept: np.ndarray
    stride: np.ndarray  # the steps from the kept row before, or APART

    def n_single_steps(self) -> int:
        return int(np.sum(self.stride == 1))


def regular_choice(rows: Rows) -> Choice | None:
    """All rows, if every interval is close to a whole number of steps."""
    later = rows.later()
    for clock, clock_ticks in clocks(rows.times):
        intervals = clock_ticks[later] - clock_ticks[later - 1]
        if (intervals <= 0).any():
            continue
        frame = _frame_length(intervals, rows.times)
        for size in likely_sizes(intervals) if frame is None else [frame]:
            strides = np.rint(intervals / size)
            error = np.abs(intervals / size - strides) * (frame is None)
            if _is_regular(strides, error):
                step, stride = TimeStep(clock, size), np.full(len(rows.times), APART)
                stride[later] = np.minimum(strides, APART)
                return Choice(step, np.arange(len(stride)), stride)
    return None


def _frame_length(intervals: np.ndarray, times: pd.Index) -> int | float | None:
    """The step of times that were rounded to a few decimals, as 1/30 is to 0.03 and 0.04."""
    is_dated = isinstance(times, pd.DatetimeIndex)
    second = ticks_per_second(times) if is_dated else 1
    for decimal in second * 0.1 ** np.arange(1, 5):
        counts = np.rint(intervals / decimal)
        if len(counts) >= _FRAMES_SEEN and np.abs(intervals / decimal - counts).max() < 1e-3:
            single = counts[counts <= counts.min() + 1]
            # Rounding spreads the longer intervals evenly, which lost rows and jitter do not.
            sums = np.convolve(single, np.ones(_FRAMES_SEEN), "valid")
            is_even = np.mean(np.abs(sums - _FRAMES_SEEN * single.mean()) < 1.01) > 0.9
            is_between = 0.1 < single.mean() % 1 < 0.9 and 0 < counts.min() < 1 / _JITTER + 1
            if not (is_even and is_between and len(single) > 0.8 * len(counts)):
                return None
            rate = second / (single.mean() * decimal)
            size = second / (round(rate) if abs(round(rate) / rate - 1) < 0.02 else rate)
            return round(size) if is_dated else float(size)
    return None


def _is_regular(strides: np.ndarray, error: np.ndarray) -> bool:
    misfit, single = (strides == 0) | (error > _JITTER + 1e-9), np.mean(strides == 1)
    if single >= 0.5:
        # A record that is plainly regular may resume at any moment after a long gap.
        misfit &= strides <= LONGEST_SHORT_GAP + 1
    return single >= LEAST_SHARE_OF_SINGLE_STEPS and not misfit.any()


def clocks(times: pd.Index) -> list[tuple[str, np.ndarray]]:
    """The ways to measure the times, likeliest first."""
    elapsed = ("elapsed", ticks(times))
    if not isinstance(times, pd.DatetimeIndex):
        return [elapsed]
    local = times.tz_localize(None)
    wall = ("wall", local.asi8)
    time_of_day = local - local.normalize()
    if not (time_of_day == time_of_day[0]).all():
        return [elapsed] if times.tz is None else [elapsed, wall]
    months = (local.year * 12 + local.month).to_numpy(np.int64)
    if local.is_month_end.all():
        return [("month_end", months), elapsed]
    if (local.day == local.day[0]).all():
        return [("month", months), elapsed]
    return [elapsed] if times.tz is None else [wall, elapsed]


def running_clocks(rows: Rows) -> list[tuple[str, np.ndarray]]:
    """The clocks that count ticks, differ from each other, and never run backwards."""
    later, found = rows.later(), list[tuple[str, np.ndarray]]()
    for clock, values in clocks(rows.times):
        is_new = all(np.ptp(values - other) for _, other in found)
        if not clock.startswith("month") and is_new and (values[later] > values[later - 1]).all():
            found.append((clock, values))
    return found


def likely_sizes(intervals: np.ndarray) -> list[int | float]:
    """The commonest interval and the shortest, each as the median of those close to it."""
    ordered = np.sort(intervals)
    stops = np.searchsorted(ordered, ordered * (1 + 2 * _JITTER), side="right")
    commonest = int((stops - np.arange(len(ordered))).argmax())
    sizes = [ordered[(start + stops[start] - 1) // 2].item() for start in (commonest, 0)]
    return [float(f"{size:.10g}") if isinstance(size, float) else size for size in sizes]
