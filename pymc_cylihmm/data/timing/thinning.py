"""Keeping, for each point of a regular grid, the nearest row within a tolerance.

Each track has its own grid, which runs through its first row unless another start keeps clearly
more. A stretch of rows that follows the same step from another start gets a grid of its own.
"""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from pymc_cylihmm.data.timing.timestep import (
    APART,
    LONGEST_SHORT_GAP,
    Choice,
    Rows,
    TimeStep,
    running_clocks,
)

_PHASE_BINS, _PHASES_TRIED = 60, 6
# The single steps that a new grid must gain.
_LEAST_GAIN = 2
_NO_GRID = -1
_NEARLY_AS_GOOD = 0.95


def thin_to_grid(rows: Rows, size: int | float, tolerance: float) -> Choice:
    """`size` and `tolerance` are in ticks."""
    choices = (
        Choice(TimeStep(clock, size), *_choose(rows, values, size, tolerance / size + 1e-9))
        for clock, values in running_clocks(rows)
    )
    return max(choices, key=Choice.n_single_steps)


def _choose(
    rows: Rows, values: np.ndarray, size: float, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    starts = np.ones(len(values), bool)
    later = rows.later()
    starts[later] = (values[later] - values[later - 1]) / size > LONGEST_SHORT_GAP + 1.5
    edges = np.append(np.flatnonzero(starts), len(values)).tolist()
    stretches = list(pairwise(edges))
    # For each row, the grid on which it is kept and its point there.
    grid, point = np.full(len(values), _NO_GRID), np.zeros(len(values), np.int64)
    for number, (start, stop) in enumerate(stretches):
        position = (values[start:stop] - values[start]) / size
        kept, points = _best_grid(position, rows.is_observed[start:stop], reach)
        if number >= len(edges) - 1:
            held = point[start:stop][grid[start:stop] != _NO_GRID]
            if np.sum(np.diff(points) == 1) < np.sum(np.diff(held) == 1) + _LEAST_GAIN:
                continue
        grid[start:stop] = _NO_GRID
        grid[start + kept], point[start + kept] = number, points
        stretches += [(start + a, start + b) for a, b in _lost_stretches(position, kept, points)]
    kept = np.flatnonzero(grid != _NO_GRID)
    is_joined = np.diff(grid[kept], prepend=_NO_GRID) == 0
    return kept, np.where(is_joined, np.diff(point[kept], prepend=0), APART)


def _lost_stretches(
    position: np.ndarray, kept: np.ndarray, points: np.ndarray
) -> Iterator[tuple[int, int]]:
    """The rows between those that the grid keeps in succession. A lone hit may be luck."""
    is_single = np.diff(points) == 1
    firm = kept[np.append(is_single, False) | np.append(False, is_single)]
    if len(firm):
        starts, stops = np.append(0, firm + 1), np.append(firm, len(position))
        has_rows = stops - starts > _LEAST_GAIN
        starts, stops = starts[has_rows], stops[has_rows]
        is_long = position[stops - 1] - position[starts] > _LEAST_GAIN - 0.5
        yield from zip(starts[is_long].tolist(), stops[is_long].tolist(), strict=True)


def _best_grid(
    position: np.ndarray, is_observed: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The kept rows and their points. `position` is in steps from the first row."""
    if np.all(np.abs(position - np.arange(len(position))) <= reach):
        return np.arange(len(position)), np.arange(len(position))

    @cache
    def worth(phase: float) -> float:
        """A row counts half at the edge of the tolerance, and so does a failed fix."""
        kept, points = _nearest(position - phase, is_observed, reach)
        nearness = 1 - np.abs(position[kept] - phase - points) / (2 * reach)
        return round(float(np.where(is_observed[kept], 1.0, 0.5) @ nearness), 6)

    def centred(phase: float) -> float:
        offsets = (position - phase + 0.5) % 1 - 0.5
        return max(phase, phase + np.median(offsets[np.abs(offsets) <= 2 * reach]), key=worth)

    first, best = centred(0.0), centred(max(_common_phases(position, is_observed), key=worth))
    phase = first if worth(first) >= _NEARLY_AS_GOOD * worth(best) else best
    return _nearest(position - phase, is_observed, reach)


def _common_phases(position: np.ndarray, is_observed: np.ndarray) -> list[float]:
    """Where in a step most rows with values lie."""
    phases = position[is_observed | ~is_observed.any()] % 1
    bins = np.rint(phases * _PHASE_BINS).astype(int) % _PHASE_BINS
    counts = np.bincount(bins)
    fullest = np.argsort(-counts, kind="stable")[: min(_PHASES_TRIED, np.count_nonzero(counts))]
    middles = (np.partition(phases[bins == b], counts[b] // 2)[counts[b] // 2] for b in fullest)
    return [*map(float, middles)]


def _nearest(
    position: np.ndarray, is_observed: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The best row near each whole number; of two as good, the earlier."""
    points = np.rint(position)
    misses = np.abs(position - points)
    near = np.flatnonzero(misses <= reach)
    points, cost = points[near], np.round(misses[near], 9) + ~is_observed[near]
    opens = np.diff(points, prepend=-np.inf) > 0
    least = np.minimum.reduceat(cost, np.flatnonzero(opens))
    best = np.flatnonzero(cost == least[np.cumsum(opens) - 1])
    best = best[np.diff(points[best], prepend=-np.inf) > 0]
    return near[best], points[best].astype(np.int64)
