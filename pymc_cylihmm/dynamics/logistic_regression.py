"""The logistic regression behind transitions with covariates, for one state's steps.

A step succeeds with the chance ``floor + (1 - floor) * logistic(slopes . terms + offset)``. Both
moves use a normal approximation at the mode, which does not depend on the present slopes.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.states import LogisticRegression
from pymc_cylihmm.emissions.kernel.generic_updates import solve_upper
from pymc_cylihmm.numerics.jit import Floats, Matrix, compiled, inlined
from pymc_cylihmm.numerics.jit.lanes import (
    LANES,
    aligned_zeros,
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
from pymc_cylihmm.numerics.prior_distributions import Prior

# The rows of `LogisticRegression.columns`. The design's terms follow.
_SUCCESS, _FAILURE, OFFSET, _SCORE, _INFORMATION, LOG_CHANCE, _TERMS = range(7)
_MOST_NEWTON_STEPS = 20


def new_regression(n_steps: int, n_terms: int) -> LogisticRegression:
    columns = aligned_zeros(_TERMS + n_terms, padded(n_steps if n_terms else 1))
    vectors = {
        name: np.zeros(n_terms)
        for name in ("centre", "point", "step", "location", "spread", "slopes")
    }
    return LogisticRegression(columns=columns, factor=np.zeros((n_terms, n_terms)), **vectors)


@inlined
def logistic(logits: Any) -> tuple[Any, Any]:
    """In lanes, the chances for and against, each to full relative precision."""
    odds, is_likely = bounded_exp(-maximum(logits, -logits)), exceeds(logits, splat(0.0))
    share = 1.0 / (1.0 + odds)
    return (is_likely + (1.0 - is_likely) * odds) * share, (
        1.0 - is_likely + is_likely * odds
    ) * share


@compiled
def clear(regression: LogisticRegression, floor: float, prior: Prior) -> None:
    regression.size, regression.floor = 0, floor
    for term in range(len(regression.spread)):
        regression.location[term], regression.spread[term] = prior.first, prior.second


@compiled
def add_step(
    regression: LogisticRegression, design: Matrix, t: int, is_success: bool, offset: float
) -> None:
    columns, at = regression.columns, regression.size
    columns[_SUCCESS, at], columns[_FAILURE, at] = is_success, not is_success
    columns[OFFSET, at] = offset
    for term in range(len(design)):
        columns[_TERMS + term, at] = design[term, t]
    regression.size = at + 1


@compiled
def ignore_term(regression: LogisticRegression, term: int) -> None:
    for at in range(regression.size):
        regression.columns[_TERMS + term, at] = 0.0


@compiled
def update_slopes(rng: Generator, regression: LogisticRegression, slopes: Floats) -> None:
    """An elliptical slice (Murray, Adams and MacKay 2010) about the approximation."""
    count = len(slopes)
    _find_mode(regression)
    level = _log_weight(regression, slopes) - rng.standard_exponential()
    _draw_step(rng, regression)
    angle = 2 * math.pi * rng.random()
    low, high, point = angle - 2 * math.pi, angle, regression.point[:count]
    while True:
        along, across = math.cos(angle) - 1.0, math.sin(angle)
        for i in range(count):
            point[i] = (
                slopes[i] + along * (slopes[i] - regression.centre[i]) + across * regression.step[i]
            )
        if _log_weight(regression, point) >= level:
            break
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * rng.random()
    for i in range(count):
        slopes[i] = point[i]


@compiled
def weigh(rng: Generator, regression: LogisticRegression, slopes: Floats, is_fresh: bool) -> float:
    """As `generic_updates.weigh`, less the factor ``1 - floor`` of each failure."""
    _find_mode(regression)
    if is_fresh:
        _draw_step(rng, regression)
        for i in range(len(slopes)):
            slopes[i] = regression.centre[i] + regression.step[i]
    return _log_weight(regression, slopes)


@compiled
def _draw_step(rng: Generator, regression: LogisticRegression) -> None:
    count = len(regression.columns) - _TERMS
    for i in range(count):
        regression.step[i] = rng.standard_normal()
    solve_upper(regression.factor, regression.step, count)


@compiled
def _log_weight(regression: LogisticRegression, slopes: Floats) -> float:
    weight = log_posterior(regression, slopes)
    for i in range(len(slopes)):
        whitened = 0.0
        for j in range(i, len(slopes)):
            whitened += regression.factor[j, i] * (slopes[j] - regression.centre[j])
        weight += 0.5 * (whitened * whitened + math.log(2 * math.pi)) - math.log(
            regression.factor[i, i]
        )
    return weight


@compiled
def log_posterior(regression: LogisticRegression, slopes: Floats) -> float:
    """Prior times likelihood. It leaves each step's terms of that in the columns."""
    columns, floor, sums = regression.columns, regression.floor, splat(0.0)
    stride = columns.shape[1]
    regression.work += regression.size * (len(slopes) + 8)
    for at in range(0, regression.size, LANES):
        logit = load(columns, OFFSET * stride + at)
        for term in range(len(slopes)):
            logit = logit + slopes[term] * load(columns, (_TERMS + term) * stride + at)
        up, down = logistic(logit)
        success = load(columns, _SUCCESS * stride + at)
        failure = load(columns, _FAILURE * stride + at)
        chance = floor + (1.0 - floor) * up
        log_chance = log(success * chance + failure * down + (1.0 - success - failure))
        sums = sums + log_chance
        store(columns, LOG_CHANCE * stride + at, log_chance)
        # Only the approximation reads these, so a chance that underflowed may be nudged.
        gain = (1.0 - floor) * up * down / (chance + 1e-300)
        store(columns, _SCORE * stride + at, success * gain - failure * up)
        store(columns, _INFORMATION * stride + at, gain * up)
    log_density = total(sums)
    for term in range(len(slopes)):
        spread = regression.spread[term]
        log_density -= 0.5 * ((slopes[term] - regression.location[term]) / spread) ** 2
        log_density -= math.log(spread * math.sqrt(2 * math.pi))
    return log_density


@compiled
def _find_mode(regression: LogisticRegression) -> None:
    """Fisher's scoring, from the intercept alone. Sets ``centre`` and ``factor``."""
    columns, successes = regression.columns, 0.5
    for row in range(len(columns)):
        for at in range(regression.size, padded(regression.size)):
            columns[row, at] = 0.0
    for at in range(regression.size):
        successes += columns[_SUCCESS, at]
    point, best = regression.point[: len(columns) - _TERMS], -math.inf
    for i in range(len(point)):
        point[i] = regression.centre[i] = 0.0
    point[0] = math.log(successes / (regression.size + 1.0 - successes))
    for turn in range(_MOST_NEWTON_STEPS):
        log_density = log_posterior(regression, point)
        if turn > 0 and not log_density > best:
            for i in range(len(point)):
                point[i] = 0.5 * (point[i] + regression.centre[i])
            continue
        best, gain = log_density, _newton_step(regression, point)
        for i in range(len(point)):
            regression.centre[i] = point[i] + regression.step[i] * (gain < 1.0)
            point[i] += regression.step[i]
        if gain < 1.0:
            return


@compiled
def _newton_step(regression: LogisticRegression, point: Floats) -> float:
    """Set ``step`` and ``factor``; return the step's squared length in standard errors."""
    columns, gain = regression.columns, 0.0
    stride, factor = columns.shape[1], regression.factor
    for i in range(len(point)):
        own, sums, precision = (_TERMS + i) * stride, splat(0.0), regression.spread[i] ** -2
        for at in range(0, regression.size, LANES):
            sums = sums + load(columns, own + at) * load(columns, _SCORE * stride + at)
        slope = total(sums) - precision * (point[i] - regression.location[i])
        for j in range(i + 1):
            sums = splat(0.0)
            for at in range(0, regression.size, LANES):
                pair = load(columns, own + at) * load(columns, (_TERMS + j) * stride + at)
                sums = sums + pair * load(columns, _INFORMATION * stride + at)
            entry = total(sums)
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = entry / factor[j, j]
                slope -= factor[i, j] * regression.step[j]
            else:
                factor[i, i] = math.sqrt(entry + precision)
        regression.step[i] = slope / factor[i, i]
        gain += regression.step[i] ** 2
    solve_upper(factor, regression.step, len(point))
    return gain
