"""Faults of a record that would be fitted as regimes: codes, stuck sensors and held values."""

import re

import numpy as np

from pymc_cylihmm.data.report import Report, counted
from pymc_cylihmm.data.timing.durations import as_argument
from pymc_cylihmm.data.timing.timeline import Timeline

CODE_REMEDY = (
    "If that is a code for missing data, replace it with NaN or, when reading a file, list it "
    "in na_values."
)
# The digits of nines, of eights, and of the limits of 16 and 32 bits, at any scale.
_CODE = re.compile(r"99+[0-8]?|888+|3276[678]|6553[45]|214748364[678]|429496729[45]")
_ABSURD = 1e19
_MOST_CODES, _FEWEST_OTHERS = 5, 10
# A run is stuck if it is this long, and so many times as long as nearly all others.
_SHORTEST_STUCK, _TIMES_LONGER = 30, 15


def warn_of_codes(values: np.ndarray, name: str, report: Report) -> np.ndarray:
    """Name the few values that lie far from all others, and are round or tied. Returns a mask."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    codes: list[float] = []
    # Several codes lie close to each other, and those on one side widen the range for the other.
    for n_low, n_high in np.ndindex(_MOST_CODES, _MOST_CODES):
        if not len(codes) < n_low + n_high < len(distinct):
            continue
        rest = distinct[n_low : len(distinct) - n_high]
        ends = [*range(n_low), *range(-n_high, 0)]
        if all(_is_code(distinct[i], counts[i], rest) for i in ends):
            codes = distinct[ends].tolist()
    if (is_code := np.isin(values, codes)).any():
        report.warn(
            f"{name!r} has values far from all the others, which are used as they are: "
            f"{report.cite(values, is_code)}. {CODE_REMEDY}"
        )
    return is_code


def _is_code(value: float, count: int, rest: np.ndarray) -> bool:
    gap, span = max(value - rest[-1], rest[0] - value), rest[-1] - rest[0]
    if abs(value) >= _ABSURD and gap > 1e3 * max(span, *np.abs(rest[[0, -1]])):
        return True
    digits = f"{abs(value):.7g}" if value % 1 else f"{abs(value):.0f}"
    if abs(value) > 9 and _CODE.fullmatch(digits.replace(".", "")):
        return bool(gap > max(span / 2, abs(value) / 3))
    is_tied = count >= 3 and len(rest) >= _FEWEST_OTHERS
    return bool(is_tied and value != 0 and gap > max(10 * span, abs(value) / 2))


def warn_of_stuck_values(values: np.ndarray, name: str, timeline: Timeline, report: Report) -> None:
    """`values` are by input row. Missing ones do not end a run."""
    is_seen = ~np.isnan(values[timeline.row])
    row = timeline.row[is_seen]
    changes = (np.diff(values[row]) != 0) | (np.diff(timeline.track_code[is_seen]) != 0)
    edges = np.flatnonzero(np.r_[True, changes, True])
    lengths = np.diff(edges)
    usual = np.quantile(lengths, 0.95, method="lower")
    if len(stuck := np.flatnonzero(lengths >= max(_SHORTEST_STUCK, _TIMES_LONGER * usual))):
        runs = [
            f"{values[row[edges[i]]]:.6g} for {counted(lengths[i], 'row')}, from "
            f"{report.place(row[edges[[i]]])} to {report.place(row[edges[[i + 1]] - 1])}"
            for i in stuck[np.argsort(-lengths[stuck], kind="stable")[:3]]
        ]
        more = f"; and in {counted(len(stuck) - 3, 'more run')}" * (len(stuck) > 3)
        report.warn(
            f"{name!r} stays at {'; at '.join(runs)}{more}. That may become a state of its own. "
            "If a sensor was stuck or dead, mark those values as missing."
        )


def note_held_values(values: np.ndarray, timeline: Timeline, report: Report) -> None:
    """Find values that are only measured every few rows. They are by entry and column."""
    is_seen = ~np.isnan(values).all(axis=1)
    seen = np.nan_to_num(values[is_seen], nan=np.pi)
    changes = np.flatnonzero(is_seen)[1:][(seen[1:] != seen[:-1]).any(axis=1)]
    intervals = np.diff(timeline.step[changes])[np.diff(timeline.sequence[changes]) == 0]
    if len(intervals) < _FEWEST_OTHERS:
        return
    usual, step = int(np.bincount(intervals).argmax()), timeline.time_step
    if usual > 1 and np.mean(intervals % usual == 0) >= 0.9:
        remedy = "Keep one row of each such group."
        if step is not None and not step.clock.startswith("month"):
            remedy = (
                f"Pass step={as_argument(usual * step.size, timeline.time)} to keep only those."
            )
        report.note(
            f"New values come only once in {usual} rows, and the others are repeats or blanks. "
            + remedy
        )
