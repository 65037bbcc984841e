"""The logistic regression behind transitions with covariates, for one state's steps.

A step succeeds with the chance ``floor + (1 - floor) * logistic(slopes . terms + offset)``. Both
moves use a normal approximation at the mode, which does not depend on the present slopes.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.generic import solve_upper
from pymc_cylihmm.families.laws import Law
from pymc_cylihmm.numerics.compilation import compiled
from pymc_cylihmm.numerics.lanes import (
    LANES,
    bounded_exp,
    exceeds,
    load,
    log,
    maximum,
    padded,
    splat,
    store,
    total,
)
from pymc_cylihmm.numerics.records import aligned_zeros, new_record

MOST_TERMS = 64
_VECTORS = np.dtype(
    [
        ("factor", float, (MOST_TERMS, MOST_TERMS)),  # of the precision, lower
        *((name, float, MOST_TERMS) for name in ("centre", "point", "step")),
        ("size", np.int64),
        ("floor", float),
    ]
)
# The rows of `Regression.columns`. The design's terms follow.
_SUCCESS, _FAILURE, _OFFSET, _SCORE, _INFORMATION, _TERMS = range(6)
_MOST_NEWTON_STEPS = 20


class Regression(NamedTuple):
    columns: np.ndarray  # with an entry for each step that has been added
    vectors: Any


def new_regression(n_steps: int, n_terms: int) -> Regression:
    width = padded(n_steps if n_terms else 1)
    columns = aligned_zeros((_TERMS + n_terms) * width).reshape(-1, width)
    return Regression(columns, new_record(_VECTORS))


@compiled
def clear(regression: Regression, floor: float) -> None:
    regression.vectors.size, regression.vectors.floor = 0, floor


@compiled
def add_step(
    regression: Regression, design: np.ndarray, t: int, is_success: bool, offset: float
) -> None:
    columns, at = regression.columns, regression.vectors.size
    columns[_SUCCESS, at], columns[_FAILURE, at] = is_success, not is_success
    columns[_OFFSET, at] = offset
    for term in range(design.shape[1]):
        columns[_TERMS + term, at] = design[t, term]
    regression.vectors.size = at + 1


@compiled
def update_slopes(rng: Generator, regression: Regression, prior: Law, slopes: np.ndarray) -> None:
    """An elliptical slice (Murray, Adams and MacKay 2010) about the approximation."""
    room, count = regression.vectors, len(slopes)
    _find_mode(regression, prior)
    level = _log_weight(regression, prior, slopes) - rng.standard_exponential()
    _draw_step(rng, regression)
    angle = 2 * math.pi * rng.random()
    low, high, point = angle - 2 * math.pi, angle, room.point[:count]
    while True:
        along, across = math.cos(angle) - 1.0, math.sin(angle)
        for i in range(count):
            point[i] = slopes[i] + along * (slopes[i] - room.centre[i]) + across * room.step[i]
        if _log_weight(regression, prior, point) >= level:
            break
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * rng.random()
    for i in range(count):
        slopes[i] = point[i]


@compiled
def weigh(
    rng: Generator, regression: Regression, prior: Law, slopes: np.ndarray, is_fresh: bool
) -> float:
    """As `generic.weigh`, less the factor ``1 - floor`` of each failure."""
    _find_mode(regression, prior)
    if is_fresh:
        _draw_step(rng, regression)
        for i in range(len(slopes)):
            slopes[i] = regression.vectors.centre[i] + regression.vectors.step[i]
    return _log_weight(regression, prior, slopes)


@compiled
def _draw_step(rng: Generator, regression: Regression) -> None:
    room, count = regression.vectors, len(regression.columns) - _TERMS
    for i in range(count):
        room.step[i] = rng.standard_normal()
    solve_upper(room.factor, room.step, count)


@compiled
def _log_weight(regression: Regression, prior: Law, slopes: np.ndarray) -> float:
    room, weight = regression.vectors, _height(regression, prior, slopes)
    for i in range(len(slopes)):
        whitened = 0.0
        for j in range(i, len(slopes)):
            whitened += room.factor[j, i] * (slopes[j] - room.centre[j])
        weight += 0.5 * (whitened * whitened + math.log(2 * math.pi)) - math.log(room.factor[i, i])
    return weight


@compiled
def _height(regression: Regression, prior: Law, slopes: np.ndarray) -> float:
    """Prior times likelihood. It leaves each step's score and information in the columns."""
    columns, floor, sums = regression.columns, regression.vectors.floor, splat(0.0)
    stride = columns.shape[1]
    for at in range(0, regression.vectors.size, LANES):
        logit = load(columns, _OFFSET * stride + at)
        for term in range(len(slopes)):
            logit = logit + slopes[term] * load(columns, (_TERMS + term) * stride + at)
        odds, is_likely = bounded_exp(-maximum(logit, -logit)), exceeds(logit, splat(0.0))
        share = 1.0 / (1.0 + odds)
        up = (is_likely + (1.0 - is_likely) * odds) * share
        down = (1.0 - is_likely + is_likely * odds) * share
        success, failure = (
            load(columns, _SUCCESS * stride + at),
            load(columns, _FAILURE * stride + at),
        )
        chance = floor + (1.0 - floor) * up
        sums = sums + log(success * chance + failure * down + (1.0 - success - failure))
        # Only the approximation reads these, so a chance that underflowed may be nudged.
        gain = (1.0 - floor) * up * down / (chance + 1e-300)
        store(columns, _SCORE * stride + at, success * gain - failure * up)
        store(columns, _INFORMATION * stride + at, gain * up)
    height = total(sums)
    for term in range(len(slopes)):
        height += prior.log_prior(slopes[term])
    return height


@compiled
def _find_mode(regression: Regression, prior: Law) -> None:
    """Fisher's scoring, from the intercept alone. Sets ``vectors.centre`` and ``factor``."""
    columns, room, successes = regression.columns, regression.vectors, 0.5
    for row in range(len(columns)):
        for at in range(room.size, padded(room.size)):
            columns[row, at] = 0.0
    for at in range(room.size):
        successes += columns[_SUCCESS, at]
    point, best = room.point[: len(columns) - _TERMS], -math.inf
    for i in range(len(point)):
        point[i] = room.centre[i] = 0.0
    point[0] = math.log(successes / (room.size + 1.0 - successes))
    for turn in range(_MOST_NEWTON_STEPS):
        height = _height(regression, prior, point)
        if turn > 0 and not height > best:
            for i in range(len(point)):
                point[i] = 0.5 * (point[i] + room.centre[i])
            continue
        best, gain = height, _newton_step(regression, prior, point)
        for i in range(len(point)):
            room.centre[i] = point[i] + room.step[i] * (gain < 1.0)
            point[i] += room.step[i]
        if gain < 1.0:
            return


@compiled
def _newton_step(regression: Regression, prior: Law, point: np.ndarray) -> float:
    """Set ``vectors.step`` and ``factor``; return the step's squared length in standard errors."""
    columns, room, gain = regression.columns, regression.vectors, 0.0
    stride, factor, precision = columns.shape[1], room.factor, prior.second**-2
    for i in range(len(point)):
        own, sums = (_TERMS + i) * stride, splat(0.0)
        for at in range(0, room.size, LANES):
            sums = sums + load(columns, own + at) * load(columns, _SCORE * stride + at)
        slope = total(sums) - precision * (point[i] - prior.first)
        for j in range(i + 1):
            sums = splat(0.0)
            for at in range(0, room.size, LANES):
                pair = load(columns, own + at) * load(columns, (_TERMS + j) * stride + at)
                sums = sums + pair * load(columns, _INFORMATION * stride + at)
            entry = total(sums)
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = entry / factor[j, j]
                slope -= factor[i, j] * room.step[j]
            else:
                factor[i, i] = math.sqrt(entry + precision)
        room.step[i] = slope / factor[i, i]
        gain += room.step[i] ** 2
    solve_upper(factor, room.step, len(point))
    return gain
