"""Putting rows in order of track and time, and placing them on regular steps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.columns import Table
from pymc_cylihmm.data.limits import check_step_count
from pymc_cylihmm.data.report import Report, listing
from pymc_cylihmm.data.timing.choosing import Spacing, choose_rows, report_losses
from pymc_cylihmm.data.timing.durations import ticks
from pymc_cylihmm.data.timing.times import as_times
from pymc_cylihmm.data.timing.timestep import LONGEST_SHORT_GAP, Rows, TimeStep
from pymc_cylihmm.data.tracks import Label, number_tracks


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


def arrange(table: Table, spacing: Spacing, report: Report) -> Timeline:
    time, track = table.columns.get("time"), table.columns.get("track")
    if time is None and spacing != Spacing():
        raise ValueError("step and tolerance choose rows by their times. Pass time as well.")
    codes, labels = np.zeros(table.n_rows, np.int64), None
    if track is not None:
        codes, labels = number_tracks(track, report)
    times = None if time is None else as_times(time, report)
    row = _in_order(codes, times, table.flagged, report)
    codes, labels = _tracks_present(codes[row], labels, report)
    stride, time_step = np.ones(len(row), np.int64), None
    if times is not None:
        rows = Rows(times[row], codes, table.is_observed()[row])
        times = rows.times
        if len(rows.later()) or spacing.step is not None:
            _refuse_repeats(rows, row, labels is not None, report)
            choice = choose_rows(rows, spacing, row, report)
            is_path = "x" in table.columns
            report_losses(rows, choice, labels, spacing, report, needs_neighbours=is_path)
            time_step, kept, stride = choice
            row, codes, times = row[kept], codes[kept], times[kept]
    return on_regular_steps(row, codes, labels, times, time_step, stride)


def on_regular_steps(
    row: np.ndarray,
    codes: np.ndarray,
    labels: tuple[Label, ...] | None,
    times: pd.Index | None,
    time_step: TimeStep | None,
    stride: np.ndarray,
) -> Timeline:
    starts = (np.diff(codes, prepend=-1) != 0) | (stride > LONGEST_SHORT_GAP + 1)
    step = np.cumsum(np.where(starts, 1, stride)) - 1
    check_step_count(step[-1] + 1)
    sequence = np.cumsum(starts, dtype=np.int64) - 1
    return Timeline(row, step, sequence, codes, labels, times, time_step)


def _in_order(
    codes: np.ndarray, times: pd.Index | None, flagged: np.ndarray | None, report: Report
) -> np.ndarray:
    row = np.lexsort((codes,) if times is None else (ticks(times), codes)).astype(np.int64)
    if flagged is not None:
        row = row[~flagged[row]]
    if (np.diff(codes) < 0).any():
        report.note("The tracks were interleaved; their rows are now grouped by track.")
    later = np.flatnonzero(np.diff(codes[row]) == 0) + 1  # the entries that continue a track
    if (is_back := row[later] < row[later - 1]).any():
        was = "newest first" if is_back.all() else "not in time order"
        report.note(f"The rows were {was}; they are now sorted by time.")
    return row


def _tracks_present(
    codes: np.ndarray, labels: tuple[Label, ...] | None, report: Report
) -> tuple[np.ndarray, tuple[Label, ...] | None]:
    present = codes[last_of_each(codes)]
    if labels is None or len(present) == len(labels):
        return codes, labels
    absent = [labels[code] for code in np.setdiff1d(np.arange(len(labels)), present)]
    report.warn(f"Every row of {listing(absent)} is flagged. Pass keep_flagged=True to use them.")
    return np.searchsorted(present, codes), tuple(labels[code] for code in present)


def _refuse_repeats(rows: Rows, row: np.ndarray, has_tracks: bool, report: Report) -> None:
    times, later = rows.times, rows.later()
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
