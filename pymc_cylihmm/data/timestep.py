"""Finding the regular step between times, and continuing it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report, counted, listing

# A gap of more missing steps than this starts a new sequence.
LONGEST_SHORT_GAP = 50
# The share of a step by which an interval may miss a whole number of steps.
_JITTER = 0.1
_LEAST_SHARE_OF_SINGLE_STEPS = 0.2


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
        return _describe_interval(self.size, times)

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


class _Reading(NamedTuple):
    """How the intervals between rows measure up to one candidate step."""

    step: TimeStep
    strides: np.ndarray
    error: np.ndarray  # in steps

    def misfits(self) -> np.ndarray:
        misfit = (self.strides == 0) | (self.error > _JITTER + 1e-9)
        if np.mean(self.strides == 1) >= 0.5:
            # A record that is plainly regular may resume at any moment after a long gap.
            misfit &= self.strides <= LONGEST_SHORT_GAP + 1
        return misfit

    def is_regular(self) -> bool:
        single = np.mean(self.strides == 1)
        return single >= _LEAST_SHARE_OF_SINGLE_STEPS and not self.misfits().any()


def ticks(times: pd.Index) -> np.ndarray:
    return times.asi8 if isinstance(times, pd.DatetimeIndex) else times.to_numpy()


def find_step(
    times: pd.Index, later: np.ndarray, row: np.ndarray, report: Report
) -> tuple[TimeStep, np.ndarray]:
    """Return the step, and how many steps each entry in `later` lies after the one before it."""
    readings = []
    for clock, clock_ticks in _clocks(times):
        intervals = clock_ticks[later] - clock_ticks[later - 1]
        if (intervals <= 0).any():
            continue
        for size in _candidate_sizes(intervals):
            steps = intervals / size
            reading = _Reading(
                TimeStep(clock, size), np.rint(steps), np.abs(steps - np.rint(steps))
            )
            if reading.is_regular():
                _note_jitter(reading, times, report)
                return reading.step, np.minimum(reading.strides, 2**31).astype(np.int64)
            readings.append(reading)
    likeliest = readings[0]
    odd = later[likeliest.misfits() if likeliest.misfits().any() else likeliest.strides != 1]
    raise ValueError(
        f"The times have no regular step. The commonest is {likeliest.step.describe(times)}, "
        f"which does not lead to {listing(times[odd])} in {report.place(row[odd])}. Remove "
        "those rows, resample the data to one step, or leave out time to take the rows as "
        "equally spaced."
    )


def _clocks(times: pd.Index) -> list[tuple[str, np.ndarray]]:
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


def _candidate_sizes(intervals: np.ndarray) -> list[int | float]:
    """The commonest interval and the shortest, each as the median of those close to it."""
    ordered = np.sort(intervals)
    stops = np.searchsorted(ordered, ordered * (1 + 2 * _JITTER), side="right")
    commonest = int((stops - np.arange(len(ordered))).argmax())
    sizes = [ordered[(start + stops[start] - 1) // 2].item() for start in (commonest, 0)]
    return [float(f"{size:.10g}") if isinstance(size, float) else size for size in sizes]


def _note_jitter(reading: _Reading, times: pd.Index, report: Report) -> None:
    worst = reading.error[reading.strides <= LONGEST_SHORT_GAP + 1].max()
    if worst > 1e-3:
        report.note(
            f"The times miss the step of {reading.step.describe(times)} by up to {worst:.1%} "
            "of it, and are taken as regular."
        )


def _describe_interval(size: float, times: pd.Index) -> str:
    if not isinstance(times, pd.DatetimeIndex):
        return f"{size:.6g}"
    seconds = size / (np.timedelta64(1, "s") / np.timedelta64(1, times.unit))
    for noun, length in (("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1)):
        if seconds % length == 0:
            return counted(int(seconds // length), noun)
    return f"{seconds:.6g} seconds"
