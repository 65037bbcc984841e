"""Exact updates for any stream, from its density alone.

Both are unconstrained: each parameter is mapped to the real numbers by its prior. The first of a
state's `sums` is its number of values.
"""

import math

from numpy.random import Generator

from pymc_cylihmm.emissions.kernel.part import Part, copy, draw_from_priors, log_likelihood
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Matrix, compiled
from pymc_cylihmm.numerics.variates import accept, draw_gamma, draw_index

# A slice's first width is this many standard errors of a mean, if a row's is 1.
_WIDTH, _MOST_WIDENINGS = 3.0, 8
_SLICE_CHANCE = 0.3
_DIFFERENCE, _MOST_NEWTON_STEPS = 1e-5, 8
# Where the curvature is less, a proposal is about as wide as a uniform direction.
_LEAST_PRECISION = 0.3
_DEGREES_OF_FREEDOM = 8.0
_RESCALINGS = 3


@EntryPoint
def update(rng: Generator, part: Part, sums: Floats, theta: Floats) -> None:
    """Leave the conditional of `theta` invariant.

    Jumps suit a smooth conditional however correlated it is, and slices suit any shape.
    """
    if sums[0] == 0:
        draw_from_priors(rng, part, part.priors, theta)
    elif rng.random() < _SLICE_CHANCE or part.has_spreads:
        _slice(rng, part, sums, theta)
    else:
        _find_mode(part, sums)
        if _propose(rng, part, part.jump) and accept(
            rng, _log_weight(part, sums, part.jump) - _log_weight(part, sums, theta)
        ):
            copy(part.jump, theta, part.size)


@EntryPoint
def weigh(rng: Generator, part: Part, sums: Floats, theta: Floats, is_fresh: bool) -> float:
    """The log of prior times likelihood, over the density of a proposal made from the rows alone.

    If `is_fresh`, `theta` is first drawn from that proposal: Student's t about the mode, or the
    prior for a single row. A family's own `weigh` may integrate out what it can.
    """
    if part.has_spreads:  # only a finite chain's start comes here, and a spread has no useful mode
        part.estimate(sums, part.numbers, theta)
        return 0.0
    if sums[0] <= 1:
        if is_fresh:
            draw_from_priors(rng, part, part.priors, theta)
        part.prepare(theta, part.c)
        return log_likelihood(part, part.c, sums) if sums[0] else 0.0
    _find_mode(part, sums)
    if is_fresh and not _propose(rng, part, theta):
        return -math.inf
    return _log_weight(part, sums, theta)


@EntryPoint
def rescale(rng: Generator, part: Part, theta: Floats) -> None:
    """Change each spread, and leave the effects that it multiplies. That needs no rows."""
    point, trial = part.point, part.centre
    part.unconstrain(theta, theta, part.numbers, point)
    for spread in range(1, part.size):
        for _ in range(_RESCALINGS * (part.spread_of[spread - 1] == spread)):
            step, gain = rng.standard_normal() * rng.random(), 0.0
            for i in range(part.size):
                trial[i] = point[i] * math.exp(-step * (part.spread_of[i] == spread))
                gain -= step * (part.spread_of[i] == spread)
            trial[spread] += step
            gain -= part.constrain(point, part.numbers, part.theta, part.c)
            if accept(rng, gain + part.constrain(trial, part.numbers, part.theta, part.c)):
                copy(trial, point, part.size)
                copy(part.theta, theta, part.size)


@compiled
def _log_density(part: Part, sums: Floats) -> float:
    """Prior times likelihood at `point`. NaN, beyond floating point, counts as zero."""
    log_density = part.constrain(part.point, part.numbers, part.theta, part.c)
    log_density += log_likelihood(part, part.c, sums)
    return log_density if log_density < math.inf else -math.inf


@compiled
def _differentiate(part: Part, sums: Floats, gradient: Floats) -> None:
    if not part.is_linear:
        part.constrain(part.point, part.numbers, part.theta, part.c)
        part.score(part.c, part.gathered, part.weights, part.slopes, part.n_gathered)
        part.work += 2.0 * part.cost * part.n_gathered
    part.pull_back(part.point, part.numbers, sums if part.is_linear else part.slopes, gradient)


@compiled
def _slice(rng: Generator, part: Part, sums: Floats, theta: Floats) -> None:
    """Neal's slice sampler, on each parameter in turn."""
    point, width = part.point, _WIDTH / math.sqrt(sums[0])
    part.unconstrain(theta, theta, part.numbers, point)
    log_density = _log_density(part, sums)
    if log_density == -math.inf:
        return
    for i in range(part.size):
        start, level = point[i], log_density - rng.standard_exponential()
        low, to_the_left = start - width * rng.random(), draw_index(rng, _MOST_WIDENINGS + 1)
        high = low + width
        for _ in range(to_the_left):
            point[i] = low
            if _log_density(part, sums) < level:
                break
            low -= width
        for _ in range(_MOST_WIDENINGS - to_the_left):
            point[i] = high
            if _log_density(part, sums) < level:
                break
            high += width
        while True:
            point[i] = low + (high - low) * rng.random()
            log_density = _log_density(part, sums)
            if log_density >= level:
                break
            low, high = (point[i], high) if point[i] < start else (low, point[i])
    copy(part.theta, theta, part.size)


@compiled
def _propose(rng: Generator, part: Part, theta: Floats) -> bool:
    """False for a direction beyond the half turn about the mode that stands for the circle."""
    spread = 1.0 / math.sqrt(draw_gamma(rng, _DEGREES_OF_FREEDOM / 2, _DEGREES_OF_FREEDOM / 2))
    for i in range(part.size):
        part.step[i] = spread * rng.standard_normal()
    solve_upper(part.factor, part.step, part.size)
    for i in range(part.size):
        part.point[i] = part.centre[i] + part.step[i]
    part.constrain(part.point, part.numbers, theta, part.c)
    part.unconstrain(theta, part.centre, part.numbers, part.point)
    is_faithful = True
    for i in range(part.size):
        is_faithful &= abs(part.point[i] - part.centre[i] - part.step[i]) < 1.0
    return is_faithful


@compiled
def _log_weight(part: Part, sums: Floats, theta: Floats) -> float:
    count, freedom = part.size, _DEGREES_OF_FREEDOM
    part.unconstrain(theta, part.centre, part.numbers, part.point)
    distance, proposal = 0.0, -0.5 * count * math.log(freedom * math.pi)
    for i in range(count):
        whitened = 0.0
        for j in range(i, count):
            whitened += part.factor[j, i] * (part.point[j] - part.centre[j])
        distance += whitened * whitened
        proposal += math.log(part.factor[i, i])
    proposal += math.lgamma((freedom + count) / 2) - math.lgamma(freedom / 2)
    return (
        _log_density(part, sums) - proposal + (freedom + count) / 2 * math.log1p(distance / freedom)
    )


@compiled
def _find_mode(part: Part, sums: Floats) -> None:
    """Newton's method from the stream's estimate. Sets `centre` and `factor`."""
    part.estimate(sums, part.numbers, part.theta)
    part.unconstrain(part.theta, part.theta, part.numbers, part.point)
    log_density = _log_density(part, sums)
    for _ in range(_MOST_NEWTON_STEPS):
        gain, longest = _newton_step(part, sums), 1.0
        for i in range(part.size):
            part.centre[i], longest = part.point[i], max(longest, abs(part.step[i]))
        before = log_density
        for halvings in range(4):
            for i in range(part.size):
                part.point[i] = part.centre[i] + part.step[i] / (longest * (1 << halvings))
            log_density = _log_density(part, sums)
            if log_density > before:
                break
        if not log_density > before:
            return
        copy(part.point, part.centre, part.size)
        # What is left of the distance, in standard errors, is about gain / sqrt(size).
        if gain < max(1.0, 0.3 * math.sqrt(sums[0])):
            return


@compiled
def _newton_step(part: Part, sums: Floats) -> float:
    """Set `step` and `factor`; return the step's squared length."""
    point, factor, gain = part.point, part.factor, 0.0
    _differentiate(part, sums, part.gradient)
    for i in range(part.size):
        middle, slope = point[i], part.gradient[i]
        point[i] = middle + _DIFFERENCE
        _differentiate(part, sums, part.other_gradient)
        point[i], pivot = middle, (slope - part.other_gradient[i]) / _DIFFERENCE
        for j in range(i):
            mixed = (part.gradient[j] - part.other_gradient[j]) / _DIFFERENCE
            for k in range(j):
                mixed -= factor[i, k] * factor[j, k]
            mixed /= factor[j, j]
            # Away from a mode the curvature need not be a precision. Then the two stay unrelated.
            factor[i, j] = mixed if mixed * mixed < pivot else 0.0
            pivot -= factor[i, j] ** 2
            slope -= factor[i, j] * part.step[j]
        factor[i, i] = math.sqrt(pivot if _LEAST_PRECISION < pivot < math.inf else _LEAST_PRECISION)
        part.step[i] = slope / factor[i, i] if abs(slope) < math.inf else 0.0
        gain += part.step[i] ** 2
    solve_upper(factor, part.step, part.size)
    return gain


@compiled
def solve_upper(factor: Matrix, vector: Floats, count: int) -> None:
    """Divide by the transpose of a lower triangular matrix, in place."""
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            vector[i] -= factor[j, i] * vector[j]
        vector[i] /= factor[i, i]
