"""Putting rows in order of track and time, and placing them on regular steps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks.limits import check_step_count
from pymc_cylihmm.data.report import Report, counted, listing
from pymc_cylihmm.data.timing.durations import ticks
from pymc_cylihmm.data.timing.row_selection import Spacing, choose_rows, report_losses
from pymc_cylihmm.data.timing.times import as_times, note_day_numbers
from pymc_cylihmm.data.timing.timestep import LONGEST_SHORT_GAP, Rows, TimeStep
from pymc_cylihmm.data.tracks.identifiers import Label, number_tracks
from pymc_cylihmm.data.values.columns import Table

# More rows than this share repeat a time, with other values, only if tracks are mixed up.
_MOST_REPEATS, _FEW_REPEATS = 0.1, 2


class StepLayout(NamedTuple):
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

    def layout(self) -> StepLayout:
        return StepLayout(self.step, self.step[last_of_each(self.sequence)] + 1)

    def filled(self, values: np.ndarray) -> np.ndarray:
        """Where a value is missing, its track's last known one, or else its first."""
        forward = pd.Series(values).groupby(self.track_code).ffill()
        return forward.groupby(self.track_code).bfill().to_numpy()

    def part(self, kept: np.ndarray) -> "Timeline":
        """`kept` are consecutive within each track."""
        present, codes = np.unique(self.track_code[kept], return_inverse=True)
        starts = np.diff(self.sequence[kept], prepend=-1) != 0
        return Timeline(
            row=self.row[kept],
            step=np.cumsum(np.where(starts, 1, np.diff(self.step[kept], prepend=0))) - 1,
            sequence=np.cumsum(starts, dtype=np.int64) - 1,
            track_code=codes,
            track_labels=self.track_labels and tuple(self.track_labels[x] for x in present),
            time=None if self.time is None else self.time[kept],
            time_step=self.time_step,
        )


def last_of_each(codes: np.ndarray) -> np.ndarray:
    """Return the position of the last entry in each run of equal, non-negative codes."""
    return np.flatnonzero(np.diff(codes, append=-1))


class InOrder(NamedTuple):
    """The rows that can be used, by track and time, before any step is chosen."""

    row: np.ndarray
    track_code: np.ndarray
    track_labels: tuple[Label, ...] | None
    time: pd.Index | None
    is_unlabelled: np.ndarray  # by row of the input


def arrange(table: Table, spacing: Spacing, report: Report) -> Timeline:
    return spaced(table, put_in_order(table, report), spacing, report)


def put_in_order(table: Table, report: Report, *, may_repeat: bool = False) -> InOrder:
    time, track = table.columns.get("time"), table.columns.get("track")
    codes, labels = np.zeros(table.n_rows, np.int64), None
    if track is not None:
        codes, labels = number_tracks(track, report)
    times = None if time is None else as_times(time, report)
    is_unlabelled = codes < 0
    is_unwanted = is_unlabelled if table.flagged is None else is_unlabelled | table.flagged
    row = _in_order(codes, times, is_unwanted, report)
    if times is not None:
        note_day_numbers(times, report)
        row = _without_repeats(table, times, codes, row, may_repeat, report)
    present, labels = _tracks_present(codes[row], labels, report)
    return InOrder(row, present, labels, None if times is None else times[row], is_unlabelled)


def spaced(table: Table, ordered: InOrder, spacing: Spacing, report: Report) -> Timeline:
    row, codes, labels, times, is_unlabelled = ordered
    if times is None and spacing != Spacing():
        raise ValueError("step and tolerance choose rows by their times. Pass time as well.")
    # Without times, a row that was left out within a track is a gap in it.
    stride, time_step = 1 + np.diff(np.cumsum(is_unlabelled)[row], prepend=0).clip(0), None
    if times is not None:
        rows = Rows(times, codes, table.is_observed()[row])
        if len(rows.later()) or spacing.step is not None:
            is_path = "x" in table.columns
            choice = choose_rows(rows, spacing, row, report, is_path=is_path)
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
    codes: np.ndarray, times: pd.Index | None, is_unwanted: np.ndarray, report: Report
) -> np.ndarray:
    row = np.lexsort((codes,) if times is None else (ticks(times), codes)).astype(np.int64)
    row = row[~is_unwanted[row]]
    if (np.diff(codes[codes >= 0]) < 0).any():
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


def _without_repeats(
    table: Table,
    times: pd.Index,
    codes: np.ndarray,
    row: np.ndarray,
    may_repeat: bool,
    report: Report,
) -> np.ndarray:
    """Of the rows of a track that share a time, the first with values is kept, or all new ones."""
    is_new = np.r_[True, (np.diff(ticks(times)[row]) != 0) | (np.diff(codes[row]) != 0)]
    if is_new.all():
        return row
    moment, is_observed = np.cumsum(is_new), table.is_observed()
    row = row[np.lexsort((~is_observed[row], moment))]
    values = pd.DataFrame(table.values).iloc[row].assign(moment=moment)
    is_copy = values.duplicated().to_numpy() | (~is_new & ~is_observed[row])
    if is_copy.any():
        report.note(
            f"Left out {counted(int(is_copy.sum()), 'row')} with the time of another and nothing "
            f"new: {report.place(np.sort(row[is_copy]))}."
        )
    if may_repeat:
        return row[~is_copy]
    if len(differing := row[~is_new & ~is_copy]):
        repeated, has_tracks = times[differing].unique(), "track" in table.columns
        where = f"{listing(repeated)} in {report.place(np.sort(differing))}."
        if isinstance(times, pd.DatetimeIndex) and times.tz is None and repeated.hour.max() <= 3:
            where += (
                ' If the clocks went back, give the time zone: timezone="Europe/Rome" when reading '
                'a file, or tz_localize("Europe/Rome", ambiguous="infer") in pandas.'
            )
        if len(differing) > max(_MOST_REPEATS * np.sum(~is_copy), _FEW_REPEATS):
            raise ValueError(
                f"Times are repeated{' within a track' * has_tracks} in many rows: {where} If the "
                "rows belong to different stations or animals, pass track with the columns that "
                "tell them apart. Otherwise give finer times, or average those rows."
            )
        report.note(f"Kept only the first of the rows that differ at one time. Left out {where}")
    return row[is_new]
