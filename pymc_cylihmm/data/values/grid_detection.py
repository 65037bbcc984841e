"""Finding the grid to which heavily tied values were rounded.

Only ratios of differences and counts are used, so a change of unit or a rotation changes
nothing but the unit of the answer.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

_TURN = 2 * np.pi
_FLOAT_NOISE = 1e-9

_FEWEST_VALUES = 30
_FEWEST_REPEATS = 15
_HEAVY_TIE_PROBABILITY = 0.02
_HEAVY_MEAN_COUNT = 100

_MOST_CANDIDATES = 12
_MANY_CELLS = 10
_LEAST_SHARE_ON_GRID = 0.8
_LEAST_SHARE_WITH_NEIGHBOUR = 0.45
# A finer grid always explains more values, so it has to gain this share to be preferred.
_SHARE_TO_REFINE = 0.03


class Tally(NamedTuple):
    """Distinct values in rising order, and how often each occurs."""

    values: np.ndarray
    counts: np.ndarray

    def subset(self, index: np.ndarray) -> "Tally":
        return Tally(self.values[index], self.counts[index])


class _Grid(NamedTuple):
    width: float
    points: np.ndarray  # the commonest value of each occupied cell
    share: float  # of all values, those that lie on the grid


def magnitude_grid(magnitude: np.ndarray) -> float | None:
    """Return the grid's width: 0 if ties are light, None if they are heavy but fit no grid."""
    positive = np.sort(magnitude[magnitude > 0])
    tally = _tally(positive, _FLOAT_NOISE * positive[1:])
    if not _has_heavy_ties(tally):
        return 0.0
    grid = _best_grid(tally)
    if grid is None:
        return None
    width = grid.width if len(grid.points) > 2 else _width_through_zero(*grid.points)
    return None if width is None else float(f"{width:.10g}")


def angle_grid(radians: np.ndarray) -> float | None:
    """Like `magnitude_grid`, for angles that need not be wrapped."""
    observed = radians[~np.isnan(radians)]
    tally = _tally(np.sort((observed + _FLOAT_NOISE / 3) % _TURN), _FLOAT_NOISE)
    if not _has_heavy_ties(tally):
        return 0.0
    grid = _best_grid(_cut_open(tally))
    # A width that does not divide the circle, like 0.5 radians, shows only before wrapping.
    as_given = _best_grid(_tally(np.sort(observed), _FLOAT_NOISE))
    if as_given and len(as_given.points) > 5 and (not grid or as_given.width > 1.1 * grid.width):
        grid = as_given
    if grid is None:
        return None
    sector = _TURN / max(2, round(_TURN / grid.width))
    cells = np.diff(grid.points) / grid.width
    if len(cells) > 3 and np.allclose(cells, np.rint(cells), rtol=0, atol=1e-6):
        return sector if np.isclose(sector, grid.width, rtol=2e-3) else min(grid.width, np.pi)
    if np.isclose(sector, grid.width, rtol=0.05, atol=0):
        return sector
    return min(grid.width, np.pi) if len(cells) > 1 else None


def _tally(ordered: np.ndarray, noise: float | np.ndarray) -> Tally:
    is_first = np.ones(len(ordered), dtype=bool)
    is_first[1:] = np.diff(ordered) > noise
    firsts = np.flatnonzero(is_first)
    return Tally(ordered[firsts], np.diff(firsts, append=len(ordered)))


def _has_heavy_ties(tally: Tally) -> bool:
    total, distinct = int(tally.counts.sum()), len(tally.counts)
    if total < _FEWEST_VALUES or total - distinct < _FEWEST_REPEATS:
        return False
    tie_probability = (tally.counts * (tally.counts - 1)).sum() / (total * (total - 1))
    return tie_probability >= _HEAVY_TIE_PROBABILITY or total >= _HEAVY_MEAN_COUNT * distinct


def _common(tally: Tally) -> Tally:
    """Leave out the rare values, which may be off the grid."""
    common = tally.subset(tally.counts >= max(2, 0.01 * tally.counts.max()))
    return tally if len(common.values) < 2 and len(tally.values) <= 4 else common


def _cut_open(tally: Tally) -> Tally:
    """Lay the circle on a line, cutting it where the common angles are furthest apart."""
    common = _common(tally).values
    gaps = np.diff(common, append=common[0] + _TURN)
    line = (tally.values - common[gaps.argmax()] - gaps.max() / 2) % _TURN
    return Tally(line, tally.counts).subset(np.argsort(line))


def _best_grid(tally: Tally) -> _Grid | None:
    common = _common(tally)
    fits = (_fit_grid(tally, common, width) for width in _candidate_widths(common))
    grids = [grid for grid in fits if grid is not None]
    if not grids:
        return None
    best_share = max(grid.share for grid in grids)
    # Two or three points fit a coarse grid too easily to be given any allowance.
    good = [
        grid
        for grid in grids
        if grid.share >= best_share - (_SHARE_TO_REFINE if len(grid.points) > 3 else 0)
    ]
    return max(good, key=lambda grid: grid.width)


def _candidate_widths(common: Tally) -> np.ndarray:
    """The distances between neighbouring values that have the most data behind them."""
    gaps = np.diff(common.values)
    if len(gaps) == 0:
        return gaps
    _, first, kind = np.unique(
        np.round(np.log(gaps / gaps.min()), 2), return_index=True, return_inverse=True
    )
    weights = np.minimum(common.counts[:-1], common.counts[1:])
    support = np.bincount(kind, weights)
    likeliest = gaps[first[np.argsort(-support, kind="stable")[:_MOST_CANDIDATES]]]
    # Knots in whole km/h are 1 or 2 apart, and only the mean gap is near the true width.
    return np.append(likeliest, np.average(gaps, weights=weights))


def _fit_grid(tally: Tally, common: Tally, width: float) -> _Grid | None:
    origin, width = _refine(common, width)
    position = (tally.values - origin) / width
    cell = np.rint(position)
    by_cell = np.lexsort((-tally.counts, cell))
    _, first, slot = np.unique(cell, return_index=True, return_inverse=True)
    leader = by_cell[first]
    # Values converted and rounded again miss their grid; few points must miss it by less.
    occupied = len(np.unique(np.rint((common.values - origin) / width)))
    tolerance = 0.35 if occupied > _MANY_CELLS else 0.2 if occupied > 5 else 0.1
    # A cell holds one value, though perhaps in two spellings, like 0 and 6.283.
    on_grid = (np.abs(position - cell) <= tolerance) & (
        np.abs(position - position[leader[slot]]) <= 0.05
    )
    leader = leader[on_grid[leader]]
    share = tally.counts[on_grid].sum() / tally.counts.sum()
    adjacent = np.diff(cell[leader], prepend=-np.inf, append=np.inf) == 1
    with_neighbour = tally.counts[leader[adjacent[:-1] | adjacent[1:]]].sum() / tally.counts.sum()
    # A few scattered values fit some fine grid by chance.
    is_scattered = occupied <= _MANY_CELLS and with_neighbour < _LEAST_SHARE_WITH_NEIGHBOUR
    if share < _LEAST_SHARE_ON_GRID or is_scattered or with_neighbour < 0.1:
        return None
    leader = leader[np.isin(tally.values[leader], common.values)]
    if len(leader) < 2:
        return None
    points = tally.subset(leader)
    return _Grid(_fit_line(cell[leader], points)[1], points.values, share)


def _refine(common: Tally, width: float) -> tuple[float, float]:
    """Fit origin and width outwards from the commonest value, so that no cell is miscounted."""
    origin = common.values[common.counts.argmax()]
    for reach in 2.0 ** np.arange(2, 17):
        position = (common.values - origin) / width
        cell = np.rint(position)
        near = (np.abs(cell) <= reach) & (np.abs(position - cell) < 0.4)
        if len(np.unique(cell[near])) > 1:
            origin, width = _fit_line(cell[near], common.subset(near))
    return origin, width


def _fit_line(cell: np.ndarray, points: Tally) -> tuple[float, float]:
    slope, intercept = np.polyfit(cell, points.values, 1, w=np.sqrt(points.counts))
    return float(intercept), float(slope)


def _width_through_zero(low: float, high: float) -> float | None:
    """Any two values fit some grid, so ask that this one also passes through zero."""
    gap = high - low
    cells = low / gap
    if round(cells) >= 1 and abs(cells - round(cells)) < 0.05:
        return gap
    ratio = Fraction(cells).limit_denominator(10)
    return gap / ratio.denominator if ratio and abs(ratio - cells) < 1e-4 else None
