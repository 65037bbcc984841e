"""For fixes with errors: the regular steps between whose positions they fall."""

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks.limits import check_step_count
from pymc_cylihmm.data.covariates import OF_ONE_FIX
from pymc_cylihmm.data.report import Report, counted
from pymc_cylihmm.data.resampling import of_covariates
from pymc_cylihmm.data.timing.durations import (
    Duration,
    as_argument,
    in_ticks,
    in_words,
    round_sizes,
    ticks,
)
from pymc_cylihmm.data.timing.timeline import Timeline, on_regular_steps
from pymc_cylihmm.data.timing.timestep import LONGEST_SHORT_GAP, TimeStep
from pymc_cylihmm.data.tracks.fixes import Fixes
from pymc_cylihmm.data.tracks.identifiers import Label

# The advised step is the shortest round one that leaves the first share of steps with a fix. Below
# the second, a note gives that advice.
_ENOUGH_WITH_FIXES, _TOO_FEW = 0.7, 0.45


def grid_for(
    times: pd.Index,
    codes: np.ndarray,
    labels: tuple[Label, ...] | None,
    step: Duration | None,
    report: Report,
) -> Timeline:
    """From the step before each run of fixes to the one after it. A long gap ends a run."""
    if step is None:
        raise ValueError(
            "Fixes with errors need a step, the time between the positions that are estimated. "
            f"For these, try step={as_argument(advised_step(times, codes), times)}."
        )
    size, values = in_ticks(step, "step", times), ticks(times)
    size = round(size) or 1 if isinstance(times, pd.DatetimeIndex) else size
    phase = _phases(values, codes, size)[codes]
    position = np.round((values - phase) / size, 6) if values.dtype.kind == "f" else None
    low, high = (values - phase) // size, -((phase - values) // size)
    if position is not None:
        low, high = np.floor(position), np.ceil(position)
    opens = np.r_[True, (np.diff(codes) != 0) | (low[1:] - high[:-1] > LONGEST_SHORT_GAP + 1)]
    first, last = np.flatnonzero(opens), np.flatnonzero(np.r_[opens[1:], True])
    lengths = (high[last] - low[first] + 1).astype(np.int64)
    check_step_count(lengths.sum())
    fix = np.repeat(first, lengths)
    number = low[fix] + np.arange(len(fix)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    grid = pd.Index(phase[fix] + number * size, name=times.name)
    if isinstance(times, pd.DatetimeIndex):
        grid = pd.DatetimeIndex(grid.to_numpy().view(f"M8[{times.unit}]"), name=times.name)
        grid = grid if times.tz is None else grid.tz_localize("UTC").tz_convert(times.tz)
    share = _share_with_fixes(values, codes, size)
    report.note(
        f"The true track will be estimated at {counted(len(grid), 'position')}, "
        f"{in_words(size, times)} apart, from {len(times):,} fixes."
        + (
            f" Only {share:.0%} of those steps have a fix; with "
            f"step={as_argument(advised_step(times, codes), times)}, most would."
            if share < _TOO_FEW
            else ""
        )
    )
    stride = np.diff(number, prepend=0).astype(np.int64)
    return on_regular_steps(
        np.arange(len(grid)), codes[fix], labels, grid, TimeStep("elapsed", size), stride
    )


def _phases(values: np.ndarray, codes: np.ndarray, size: float) -> np.ndarray:
    """For each track: that of its schedule, if most fixes keep one, and else the round times'."""
    found = np.zeros(codes[-1] + 1, (values[:1] % size).dtype)
    for code, own in pd.Series(np.round(values % size, 9)).groupby(codes):
        counts = own.value_counts()
        found[code] = counts.index[0] * (2 * counts.iloc[0] > len(own))
    return found


def _share_with_fixes(values: np.ndarray, codes: np.ndarray, size: float) -> float:
    gaps = np.diff(np.floor(values / size + 1e-6))[np.diff(codes) == 0]
    gaps = gaps[(gaps > 0) & (gaps <= LONGEST_SHORT_GAP + 1)]
    return len(gaps) / gaps.sum() if len(gaps) else 0.0


def advised_step(times: pd.Index, codes: np.ndarray) -> float:
    values, sizes = ticks(times), round_sizes(times)
    intervals = np.diff(values)[np.diff(codes) == 0]
    usual = np.median(intervals[intervals > 0]) if (intervals > 0).any() else sizes[0]
    sizes = sizes[sizes >= min(0.9 * usual, sizes[-1])].tolist()
    enough = (x for x in sizes if _share_with_fixes(values, codes, x) >= _ENOUGH_WITH_FIXES)
    return next(enough, sizes[0])


def covariates_on(fixes: Fixes, entry: np.ndarray, count: int) -> pd.DataFrame | None:
    """Each step has the mean of its fixes, or their commonest label. Without a fix it has none."""
    if fixes.covariates is None:
        return None
    steps, group = np.unique(entry, return_inverse=True)
    frame = fixes.covariates.reset_index(drop=True)
    means, numbers = of_covariates(frame, group, 1.0), frame.select_dtypes("number")
    # All counts are of the same fix, so that successes stay with their trials.
    counts = numbers.loc[:, ~(numbers % 1).any()]
    fullest = counts.notna().sum(axis=1).groupby(group).idxmax()
    means = means.join(counts.loc[fullest].add_prefix(OF_ONE_FIX).reset_index(drop=True))
    return means.set_axis(steps).reindex(range(count))
