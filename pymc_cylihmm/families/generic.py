"""Exact updates for any family, from its density alone.

Both move on the *line*: each parameter mapped to the real numbers by its prior's `to_line`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import literal_unroll
from numpy.random import Generator

from pymc_cylihmm.families.rows import RowsInLanes
from pymc_cylihmm.numerics.compilation import compiled, inlined
from pymc_cylihmm.numerics.lanes import LANES, splat, store, total
from pymc_cylihmm.numerics.variates import accept, draw_gamma, draw_index

MOST_PARAMETERS = 5
VECTORS = np.dtype(
    [
        ("last_rows", float, LANES),
        ("factor", float, (MOST_PARAMETERS, MOST_PARAMETERS)),  # of the precision, lower
        *(
            (name, float, MOST_PARAMETERS)
            for name in ("point", "centre", "step", "up", "theta", "jump")
        ),
    ]
)

# A slice's first width is this many standard errors of a mean, if a row's is 1.
_WIDTH, _MOST_WIDENINGS = 3.0, 8
_SLICE_CHANCE = 0.3
_DIFFERENCE, _MOST_NEWTON_STEPS = 1e-4, 8
# Where the curvature is less, a proposal is about as wide as a uniform direction.
_LEAST_PRECISION = 0.3
_DEGREES_OF_FREEDOM = 8.0


class Sample(NamedTuple):
    """One state's values of one component."""

    size: float
    first_sum: float
    second_sum: float
    sums: np.ndarray  # of all features
    columns: np.ndarray  # by feature and row; empty if the sums are sufficient
    vectors: Any  # room to work in


@compiled
def draw_from_priors(rng: Generator, priors: Any, theta: np.ndarray) -> None:
    index = 0
    for law in literal_unroll(priors):
        theta[index] = law.draw_value(rng)
        index += 1  # noqa: SIM113 - Numba cannot enumerate what it unrolls


@compiled
def sum_over_rows(family: Any, sample: Sample, c: Any) -> float:
    size, sums, last_rows = int(sample.size), splat(0.0), sample.vectors.last_rows
    whole = size - size % LANES
    for start in range(0, whole + 1, LANES):
        densities = family.density_of(c, RowsInLanes(sample.columns, start))
        if start == whole:
            store(last_rows, 0, densities)
        else:
            sums = sums + densities
    result = total(sums)
    for row in range(size - whole):
        result += last_rows[row]
    return result


@compiled
def _to_line(priors: Any, theta: np.ndarray, near: np.ndarray, point: np.ndarray) -> None:
    index = 0
    for law in literal_unroll(priors):
        point[index] = law.to_line(theta[index], near[index])
        index += 1  # noqa: SIM113


@compiled
def _from_line(priors: Any, point: np.ndarray, theta: np.ndarray) -> float:
    """Set the parameters, and return the prior's log density on the line."""
    index, density = 0, 0.0
    for law in literal_unroll(priors):
        value, log_slope = law.from_line(point[index])
        theta[index] = value
        density += law.log_prior(value) + log_slope
        index += 1  # noqa: SIM113
    return density


@compiled
def _height(family: Any, sample: Sample) -> float:
    """Prior times likelihood at ``vectors.point``. NaN, beyond floating point, counts as zero."""
    theta = sample.vectors.theta[:]
    height = _from_line(family.priors, sample.vectors.point, theta)
    height += family.log_likelihood(sample, theta)
    return height if height < math.inf else -math.inf


def update(self: Any, rng: Generator, sample: Sample, theta: np.ndarray) -> None:
    """Leave the conditional of `theta` invariant.

    Jumps suit a smooth conditional however correlated it is, and slices suit any shape.
    """
    if sample.size == 0:
        draw_from_priors(rng, self.priors, theta)
    elif rng.random() < _SLICE_CHANCE:
        _slice(rng, self, sample, theta)
    else:
        _find_mode(self, sample)
        jump = sample.vectors.jump[:]
        if _propose(rng, self, sample, jump) and accept(
            rng, _log_weight(self, sample, jump) - _log_weight(self, sample, theta)
        ):
            for i in range(len(self.priors)):
                theta[i] = jump[i]


@inlined
def _slice(rng: Generator, family: Any, sample: Sample, theta: np.ndarray) -> None:
    """Neal's slice sampler, on each parameter in turn."""
    point, width = sample.vectors.point, _WIDTH / math.sqrt(sample.size)
    _to_line(family.priors, theta, theta, point)
    height = _height(family, sample)
    if height == -math.inf:
        return
    for i in range(len(family.priors)):
        start, level = point[i], height - rng.standard_exponential()
        low, to_the_left = start - width * rng.random(), draw_index(rng, _MOST_WIDENINGS + 1)
        high = low + width
        for _ in range(to_the_left):
            point[i] = low
            if _height(family, sample) < level:
                break
            low -= width
        for _ in range(_MOST_WIDENINGS - to_the_left):
            point[i] = high
            if _height(family, sample) < level:
                break
            high += width
        while True:
            point[i] = low + (high - low) * rng.random()
            height = _height(family, sample)
            if height >= level:
                break
            low, high = (point[i], high) if point[i] < start else (low, point[i])
    _from_line(family.priors, point, theta)


def weigh(self: Any, rng: Generator, sample: Sample, theta: np.ndarray, is_fresh: bool) -> float:
    """The log of prior times likelihood, over the density of a proposal made from the sample alone.

    If `is_fresh`, `theta` is first drawn from that proposal: Student's t about the mode, or the
    prior for a single row. An override may integrate out what it can.
    """
    if sample.size <= 1:
        if is_fresh:
            draw_from_priors(rng, self.priors, theta)
        return self.log_likelihood(sample, theta) if sample.size else 0.0
    _find_mode(self, sample)
    if is_fresh and not _propose(rng, self, sample, theta):
        return -math.inf
    return _log_weight(self, sample, theta)


@compiled
def _propose(rng: Generator, family: Any, sample: Sample, theta: np.ndarray) -> bool:
    """False for a direction beyond the half turn about the mode that stands for the circle."""
    room, count = sample.vectors, len(family.priors)
    spread = 1.0 / math.sqrt(draw_gamma(rng, _DEGREES_OF_FREEDOM / 2, _DEGREES_OF_FREEDOM / 2))
    for i in range(count):
        room.step[i] = spread * rng.standard_normal()
    solve_upper(room.factor, room.step, count)
    for i in range(count):
        room.point[i] = room.centre[i] + room.step[i]
    _from_line(family.priors, room.point, theta)
    _to_line(family.priors, theta, room.centre[:], room.point)
    is_faithful = True
    for i in range(count):
        is_faithful &= abs(room.point[i] - room.centre[i] - room.step[i]) < 1.0
    return is_faithful


@compiled
def _log_weight(family: Any, sample: Sample, theta: np.ndarray) -> float:
    room, count, freedom = sample.vectors, len(family.priors), _DEGREES_OF_FREEDOM
    _to_line(family.priors, theta, room.centre[:], room.point)
    distance, proposal = 0.0, -0.5 * count * math.log(freedom * math.pi)
    for i in range(count):
        whitened = 0.0
        for j in range(i, count):
            whitened += room.factor[j, i] * (room.point[j] - room.centre[j])
        distance += whitened * whitened
        proposal += math.log(room.factor[i, i])
    proposal += math.lgamma((freedom + count) / 2) - math.lgamma(freedom / 2)
    return (
        _height(family, sample) - proposal + (freedom + count) / 2 * math.log1p(distance / freedom)
    )


@compiled
def _find_mode(family: Any, sample: Sample) -> None:
    """Newton's method from the family's estimate. Sets ``vectors.centre`` and ``factor``."""
    room, count = sample.vectors, len(family.priors)
    theta = room.theta[:]
    family.estimate_from(sample.sums, theta)
    _to_line(family.priors, theta, theta, room.point)
    height = _height(family, sample)
    for _ in range(_MOST_NEWTON_STEPS):
        gain, longest = _newton_step(family, sample, height), 1.0
        for i in range(count):
            room.centre[i], longest = room.point[i], max(longest, abs(room.step[i]))
        before = height
        for halvings in range(4):
            for i in range(count):
                room.point[i] = room.centre[i] + room.step[i] / (longest * (1 << halvings))
            height = _height(family, sample)
            if height > before:
                break
        if not height > before:
            return
        for i in range(count):
            room.centre[i] = room.point[i]
        # What is left of the distance, in standard errors, is about gain / sqrt(size).
        if gain < max(1.0, 0.3 * math.sqrt(sample.size)):
            return


@inlined
def _newton_step(family: Any, sample: Sample, height: float) -> float:
    """Set ``vectors.step`` and ``factor`` by differences; return the step's squared length."""
    room, count, gain = sample.vectors, len(family.priors), 0.0
    point, factor = room.point, room.factor
    for i in range(count):
        middle = point[i]
        point[i] = middle - _DIFFERENCE
        down = _height(family, sample)
        point[i] = middle + _DIFFERENCE
        room.up[i] = _height(family, sample)
        slope = (room.up[i] - down) / (2 * _DIFFERENCE)
        pivot = (2 * height - room.up[i] - down) / _DIFFERENCE**2
        for j in range(i):
            other = point[j]
            point[j] = other + _DIFFERENCE
            mixed = (room.up[i] + room.up[j] - height - _height(family, sample)) / _DIFFERENCE**2
            point[j] = other
            for k in range(j):
                mixed -= factor[i, k] * factor[j, k]
            mixed /= factor[j, j]
            # Away from a mode the curvature need not be a precision. Then the two stay unrelated.
            factor[i, j] = mixed if mixed * mixed < pivot else 0.0
            pivot -= factor[i, j] ** 2
            slope -= factor[i, j] * room.step[j]
        point[i] = middle
        factor[i, i] = math.sqrt(pivot if _LEAST_PRECISION < pivot < math.inf else _LEAST_PRECISION)
        room.step[i] = slope / factor[i, i] if abs(slope) < math.inf else 0.0
        gain += room.step[i] ** 2
    solve_upper(factor, room.step, count)
    return gain


@compiled
def solve_upper(factor: np.ndarray, vector: np.ndarray, count: int) -> None:
    """Divide by the transpose of a lower triangular matrix, in place."""
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            vector[i] -= factor[j, i] * vector[j]
        vector[i] /= factor[i, i]
