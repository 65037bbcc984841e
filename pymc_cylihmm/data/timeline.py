"""Putting rows in order of track and time, and placing them on regular steps."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.limits import check_step_count
from pymc_cylihmm.data.report import Report, counted, listing
from pymc_cylihmm.data.times import as_times
from pymc_cylihmm.data.timestep import LONGEST_SHORT_GAP, TimeStep, find_step, ticks

Label = str | int | float | bool


class Layout(NamedTuple):
    """Where the entries lie in the one array of regular steps on which the model runs."""

    step_of_row: np.ndarray
    ends: np.ndarray  # the exclusive end of each independent sequence


class Timeline(NamedTuple):
    """Everything about the entries but their values. Each array has one int64 per entry."""

    row: np.ndarray
    step: np.ndarray
    sequence: np.ndarray
    track_code: np.ndarray
    track_labels: tuple[Label, ...] | None
    time: pd.Index | None
    time_step: TimeStep | None

    def layout(self) -> Layout:
        return Layout(self.step, self.step[last_of_each(self.sequence)] + 1)

    def part(self, start: int, stop: int) -> "Timeline":
        codes = self.track_code[start:stop]
        return Timeline(
            row=self.row[start:stop],
            step=self.step[start:stop] - self.step[start],
            sequence=self.sequence[start:stop] - self.sequence[start],
            track_code=codes - codes[0],
            track_labels=self.track_labels and self.track_labels[codes[0] : codes[-1] + 1],
            time=None if self.time is None else self.time[start:stop],
            time_step=self.time_step,
        )


def last_of_each(codes: np.ndarray) -> np.ndarray:
    """Return the position of the last entry in each run of equal, non-negative codes."""
    return np.flatnonzero(np.diff(codes, append=-1))


def arrange(
    length: int, time: pd.Series | None, track: pd.Series | None, report: Report
) -> Timeline:
    codes, labels = (np.zeros(length, np.int64), None) if track is None else _tracks(track, report)
    times = None if time is None else as_times(time, report)
    row = np.lexsort((codes,) if times is None else (ticks(times), codes)).astype(np.int64)
    if (np.diff(codes) < 0).any():
        report.note("The tracks were interleaved; their rows are now grouped by track.")
    codes = codes[row]
    later = np.flatnonzero(np.diff(codes) == 0) + 1  # the entries that continue a track
    if (row[later] < row[later - 1]).any():
        newest_first = (row[later] < row[later - 1]).all()
        was = "newest first" if newest_first else "not in time order"
        report.note(f"The rows were {was}; they are now sorted by time.")

    stride = np.ones(length, np.int64)
    starts = np.diff(codes, prepend=-1) != 0
    time_step = None
    if times is not None:
        times = times[row]
    if times is not None and len(later):
        _refuse_repeats(times, later, row, labels is not None, report)
        time_step, stride[later] = find_step(times, later, row, report)
        _note_clock_change(times, time_step, report)
        _note_gaps(stride, times, time_step, report)
        starts |= stride > LONGEST_SHORT_GAP + 1
    step = np.cumsum(np.where(starts, 1, stride)) - 1
    check_step_count(step[-1] + 1)
    sequence = np.cumsum(starts, dtype=np.int64) - 1
    return Timeline(row, step, sequence, codes, labels, times, time_step)


def _tracks(track: pd.Series, report: Report) -> tuple[np.ndarray, tuple[Label, ...]]:
    codes, labels = pd.factorize(track)
    if (codes < 0).any():
        raise ValueError(
            f"{track.name!r} names no track in {report.place(codes < 0)}. Give every row a "
            "track, or remove those rows."
        )
    return codes.astype(np.int64), tuple(_plain_label(label) for label in labels)


def _plain_label(label: Any) -> Label:
    """Reduce a label to a type that JSON can hold."""
    if isinstance(label, np.number | np.bool_ | np.str_):
        label = label.item()
    is_plain = isinstance(label, str | int) or (isinstance(label, float) and np.isfinite(label))
    return label if is_plain else str(label)


def _refuse_repeats(
    times: pd.Index, later: np.ndarray, row: np.ndarray, has_tracks: bool, report: Report
) -> None:
    repeats = later[ticks(times)[later] == ticks(times)[later - 1]]
    if len(repeats) == 0:
        return
    remedy = "Remove or average the repeated rows."
    if not has_tracks:
        remedy += " If they belong to different stations or animals, pass track."
    if isinstance(times, pd.DatetimeIndex) and times.tz is None and times[repeats].hour.max() <= 3:
        remedy += (
            ' If the clocks went back, give the time zone: timezone="Europe/Rome" when reading '
            'a file, or tz_localize("Europe/Rome", ambiguous="infer") in pandas.'
        )
    raise ValueError(
        f"Times are repeated{' within a track' if has_tracks else ''}: "
        f"{listing(times[repeats].unique())} in "
        f"{report.place(row[np.union1d(repeats - 1, repeats)])}. {remedy}"
    )


def _note_clock_change(times: pd.Index, time_step: TimeStep, report: Report) -> None:
    if isinstance(times, pd.DatetimeIndex) and np.ptp(times.tz_localize(None).asi8 - times.asi8):
        measure = "elapsed" if time_step.clock == "elapsed" else "local"
        report.note(f"The clocks change in {times.tz}; steps are counted in {measure} time.")


def _note_gaps(stride: np.ndarray, times: pd.Index, time_step: TimeStep, report: Report) -> None:
    is_long = stride > LONGEST_SHORT_GAP + 1
    missing = stride[(stride > 1) & ~is_long] - 1
    step = time_step.describe(times)
    if len(missing):
        report.note(
            f"The time step is {step}; {counted(len(missing), 'short gap')} became "
            f"{counted(missing.sum(), 'missing step')}."
        )
    if is_long.any():
        report.note(
            f"A new sequence starts after each gap of more than {LONGEST_SHORT_GAP} steps of "
            f"{step}: at {listing(times[is_long])}."
        )
