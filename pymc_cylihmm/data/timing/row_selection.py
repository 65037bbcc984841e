"""Choosing the rows that lie on a regular step, and saying what became of the others."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report, counted, listing
from pymc_cylihmm.data.timing.durations import Duration, as_argument, in_ticks, in_words, ticks
from pymc_cylihmm.data.timing.schedule_detection import TOLERANCE, follow_schedule
from pymc_cylihmm.data.timing.step_advice import common_step, no_schedule
from pymc_cylihmm.data.timing.thinning import thin_to_grid
from pymc_cylihmm.data.timing.timestep import (
    APART,
    LONGEST_SHORT_GAP,
    Choice,
    Rows,
    clocks,
    regular_choice,
)
from pymc_cylihmm.data.tracks.identifiers import Label, name_tracks

_FAR_OFF = 0.05


class Spacing(NamedTuple):
    """The user's `step` and `tolerance`; None means to find out."""

    step: Duration | None = None
    tolerance: Duration | None = None


def choose_rows(
    rows: Rows, spacing: Spacing, input_row: np.ndarray, report: Report, *, is_path: bool
) -> Choice:
    if spacing == Spacing():
        choice = _by_own_schedule(rows)
        step = choice.step.describe(rows.times)
        reason = f"off the schedule of one row every {step}. Set step and tolerance to change this"
    else:
        size, tolerance = _in_ticks(spacing, rows)
        choice = thin_to_grid(rows, size, tolerance)
        step, reach = in_words(size, rows.times), in_words(tolerance, rows.times)
        reason = f"not the nearest row to a step of {step}, within {reach}"
    left_out = np.sort(np.delete(input_row, choice.kept))
    if len(left_out):
        report.note(
            f"Kept {len(choice.kept):,} of {counted(len(input_row), 'row')}. Left out "
            f"{len(left_out):,}, {report.place(left_out)}: {reason}."
        )
    _note_jitter(rows, choice, is_path, report)
    _note_clock_change(rows.times, choice, report)
    _note_gaps(rows, choice, report)
    return choice


def _by_own_schedule(rows: Rows) -> Choice:
    if (choice := regular_choice(rows) or follow_schedule(rows)) is None:
        raise no_schedule(rows)
    return choice


def _in_ticks(spacing: Spacing, rows: Rows) -> tuple[int | float, float]:
    times, found = rows.times, _by_own_schedule(rows) if spacing.step is None else None
    if found is not None and found.step.clock.startswith("month"):
        raise ValueError("The times are whole months apart. Leave out tolerance.")
    size = in_ticks(spacing.step, "step", times) if found is None else found.step.size
    if isinstance(times, pd.DatetimeIndex) and size % 1:
        raise ValueError(
            f"step={spacing.step!r} is no whole number of the times' unit, {times.unit!r}. Choose "
            "one that is."
        )
    if spacing.tolerance is None:
        return size, TOLERANCE * size
    tolerance = in_ticks(spacing.tolerance, "tolerance", times)
    if tolerance > size / 2:
        raise ValueError(
            f"tolerance={spacing.tolerance!r} is more than half the step of "
            f"{in_words(size, times)}, so one row could stand for two steps. Pass at most "
            f"tolerance={as_argument(size / 2, times)}."
        )
    return size, tolerance


def _note_jitter(rows: Rows, choice: Choice, is_path: bool, report: Report) -> None:
    values = dict(clocks(rows.times))[choice.step.clock][choice.kept]
    misses = np.abs(np.diff(values) / choice.step.size - choice.stride[1:])
    worst = misses[choice.stride[1:] <= LONGEST_SHORT_GAP + 1].max(initial=0)
    if worst > 1e-3:
        report.note(
            f"The times miss the step of {choice.step.describe(rows.times)} by up to {worst:.1%} "
            "of it, and are taken as regular."
            + bool(is_path and worst >= _FAR_OFF)
            * (
                f" So a step's length may be off by {worst:.0%}. To use every fix at its own time, "
                "give its typical error instead, as with error=10."
            )
        )


def _note_clock_change(times: pd.Index, choice: Choice, report: Report) -> None:
    if isinstance(times, pd.DatetimeIndex) and np.ptp(times.tz_localize(None).asi8 - times.asi8):
        measure = "elapsed" if choice.step.clock == "elapsed" else "local"
        report.note(f"The clocks change in {times.tz}; steps are counted in {measure} time.")


def _note_gaps(rows: Rows, choice: Choice, report: Report) -> None:
    times, step = rows.times[choice.kept], choice.step.describe(rows.times)
    continues = np.diff(rows.track_code[choice.kept], prepend=-1) == 0
    is_break = continues & (choice.stride > LONGEST_SHORT_GAP + 1)
    is_soon = np.diff(ticks(times), prepend=0) < (LONGEST_SHORT_GAP + 1.5) * choice.step.size
    is_shift = is_break & is_soon & (choice.stride == APART)
    missing = choice.stride[continues & ~is_break & (choice.stride > 1)] - 1
    if len(missing):
        report.note(
            f"The time step is {step}; {counted(len(missing), 'short gap')} became "
            f"{counted(missing.sum(), 'missing step')}."
        )
    if (is_long := is_break & ~is_shift).any():
        report.note(
            f"A new sequence starts after each gap of more than {LONGEST_SHORT_GAP} steps of "
            f"{step}: at {listing(times[is_long])}."
        )
    if is_shift.any():
        report.note(
            f"A new sequence starts where the schedule shifts: at {listing(times[is_shift])}."
        )


def report_losses(
    rows: Rows,
    choice: Choice,
    labels: tuple[Label, ...] | None,
    spacing: Spacing,
    report: Report,
    *,
    needs_neighbours: bool,
) -> None:
    """Name the tracks that the step serves badly. Positions give steps only between neighbours."""
    codes, n_rows = rows.track_code[choice.kept], np.bincount(rows.track_code)
    n_kept, n_single = (
        np.bincount(x, None, len(n_rows)) for x in (codes, codes[choice.stride == 1])
    )
    step = choice.step.describe(rows.times)

    thinned = np.flatnonzero((2 * n_kept < n_rows) & (spacing.step is None))
    if len(thinned):
        report.warn(
            f"Most rows of {name_tracks(labels, thinned)} are off the step of {step}: "
            f"{n_kept[thinned].sum():,} of {n_rows[thinned].sum():,} are kept. If that is not "
            "what you want, set step and tolerance."
        )
    n_lost = n_kept - 1 - n_single
    sparse = np.flatnonzero((n_lost > n_single) & (n_lost > 1))
    if len(sparse) == 0:
        return
    subject = name_tracks(labels, sparse)
    counts = f"{n_lost[sparse].sum():,} of {(n_lost + n_single)[sparse].sum():,}"
    longer = common_step(rows, choice.step, sparse)
    remedy = "A longer step or a wider tolerance may keep more."
    if longer is not None:
        remedy = f"Pass step={longer} for a step that serves all {'tracks' if labels else 'of it'}."
    if needs_neighbours:
        report.warn(
            f"Most steps of {subject} are lost ({counts}), because the positions are more than "
            f"the time step of {step} apart. {remedy}"
        )
    else:
        report.hint(f"Most rows of {subject} ({counts}) follow a gap in time. {remedy}")
