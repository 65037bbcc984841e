"""Exact updates of one state's own parameters, for any stream, from its density alone.

Both are unconstrained: each parameter is mapped to the real numbers by its prior. They work on
`part.theta`, in which all that is not free stays as the state has it.
"""

import math

from numpy.random import Generator

from pymc_cylihmm.emissions.kernel.part import (
    Part,
    copy,
    count_values,
    draw_from_priors,
    fill_tables,
    is_within_bounds,
    log_likelihood,
    set_coefficients,
)
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Matrix, compiled, inlined
from pymc_cylihmm.numerics.slice_sampling import slice_step
from pymc_cylihmm.numerics.variates import accept, draw_gamma

# A slice's first width is this many standard errors of a mean, if a row's is 1.
SLICE_WIDTH = 3.0
_SLICE_CHANCE = 0.3
_DIFFERENCE, _MOST_NEWTON_STEPS = 1e-5, 8
# Where the curvature is less, a proposal is about as wide as a uniform direction.
_LEAST_PRECISION = 0.3
_DEGREES_OF_FREEDOM = 8.0


@EntryPoint
def update(rng: Generator, part: Part, sums: Floats, theta: Floats) -> None:
    """Leave the conditional of `theta` invariant.

    Jumps suit a smooth conditional however correlated it is, and slices suit any shape.
    """
    count = _begin(part, sums, theta)
    if count == 0 and not part.n_orders:
        draw_from_priors(rng, part, part.priors, theta)
    elif rng.random() < _SLICE_CHANCE or part.has_own_spread or count == 0:
        _slice(rng, part, sums, theta)
    else:
        _find_mode(part, sums)
        is_possible = _propose(rng, part, part.jump) and is_within_bounds(part, part.jump)
        if is_possible and accept(
            rng, _log_weight(part, sums, part.jump) - _log_weight(part, sums, theta)
        ):
            copy(part.jump, theta, part.size)


@EntryPoint
def weigh(rng: Generator, part: Part, sums: Floats, theta: Floats, is_fresh: bool) -> float:
    """The log of prior times likelihood, over the density of a proposal made from the rows alone.

    If `is_fresh`, `theta` is first drawn from that proposal: Student's t about the mode, or the
    prior for a single row. A family's own `weigh` may integrate out what it can.
    """
    count = _begin(part, sums, theta)
    # Only a finite chain's start has orders or spreads of its own here, and it needs no weight.
    if part.n_orders:
        return 0.0
    if part.has_own_spread:
        part.estimate(sums, part.numbers, part.own[part.row], theta, theta)
        return 0.0
    if count <= 1 or not part.n_free:
        if is_fresh:
            draw_from_priors(rng, part, part.priors, theta)
        set_coefficients(part, theta, part.c)
        return log_likelihood(part, part.c, sums) if count else 0.0
    _find_mode(part, sums)
    if is_fresh and not _propose(rng, part, theta):
        return -math.inf
    return _log_weight(part, sums, theta)


@compiled
def _begin(part: Part, sums: Floats, theta: Floats) -> float:
    """Returns the number of values."""
    copy(theta, part.theta, part.size)
    fill_tables(part, theta, part.c)
    return count_values(part, sums)


@inlined
def _constrain(part: Part) -> float:
    own = part.own[part.row]
    return part.constrain(part.point, part.numbers, own, part.theta, part.theta, part.c)


@inlined
def _unconstrain(part: Part, theta: Floats, near: Floats) -> None:
    part.unconstrain(near, part.numbers, part.own[part.row], theta, part.point)


@compiled
def _log_density(part: Part, sums: Floats) -> float:
    """Prior times likelihood at `point`. NaN, beyond floating point, counts as zero."""
    log_density = _constrain(part)
    log_density += log_likelihood(part, part.c, sums)
    return log_density if log_density < math.inf else -math.inf


@compiled
def _along(target: tuple[Part, Floats, int], x: float) -> float:
    part, sums, i = target
    part.point[i] = x
    log_density = _log_density(part, sums)
    return log_density if is_within_bounds(part, part.theta) else -math.inf


@compiled
def _differentiate(part: Part, sums: Floats, gradient: Floats) -> None:
    if not part.is_linear:
        _constrain(part)
        part.score(part.c, part.gathered, part.weights, part.slopes, part.n_gathered)
        part.work += 2.0 * part.cost * part.n_gathered
    slopes = sums if part.is_linear else part.slopes
    part.pull_back(part.point, part.numbers, part.own[part.row], part.theta, slopes, gradient)


@compiled
def _slice(rng: Generator, part: Part, sums: Floats, theta: Floats) -> None:
    """On each parameter in turn."""
    width = SLICE_WIDTH / math.sqrt(max(count_values(part, sums), 1.0))
    _unconstrain(part, theta, theta)
    log_density = _log_density(part, sums)
    if log_density > -math.inf:
        for i in part.free[: part.n_free]:
            log_density = slice_step(
                rng, _along, (part, sums, i), part.point[i], log_density, width
            )
    if log_density > -math.inf:
        copy(part.theta, theta, part.size)


@compiled
def _propose(rng: Generator, part: Part, theta: Floats) -> bool:
    """False for a direction beyond the half turn about the mode that stands for the circle."""
    spread = 1.0 / math.sqrt(draw_gamma(rng, _DEGREES_OF_FREEDOM / 2, _DEGREES_OF_FREEDOM / 2))
    free = part.free[: part.n_free]
    for a in range(len(free)):
        part.step[a] = spread * rng.standard_normal()
    solve_upper(part.factor, part.step, len(free))
    for a, i in enumerate(free):
        part.point[i] = part.centre[i] + part.step[a]
    _constrain(part)
    copy(part.theta, theta, part.size)
    _unconstrain(part, theta, part.centre)
    is_faithful = True
    for a, i in enumerate(free):
        is_faithful &= abs(part.point[i] - part.centre[i] - part.step[a]) < 1.0
    return is_faithful


@compiled
def _log_weight(part: Part, sums: Floats, theta: Floats) -> float:
    count, free, freedom = part.n_free, part.free, _DEGREES_OF_FREEDOM
    _unconstrain(part, theta, part.centre)
    distance, proposal = 0.0, -0.5 * count * math.log(freedom * math.pi)
    for a in range(count):
        whitened = 0.0
        for b in range(a, count):
            whitened += part.factor[b, a] * (part.point[free[b]] - part.centre[free[b]])
        distance += whitened * whitened
        proposal += math.log(part.factor[a, a])
    proposal += math.lgamma((freedom + count) / 2) - math.lgamma(freedom / 2)
    return (
        _log_density(part, sums) - proposal + (freedom + count) / 2 * math.log1p(distance / freedom)
    )


@compiled
def _find_mode(part: Part, sums: Floats) -> None:
    """Newton's method from the stream's estimate. Sets `centre` and `factor`."""
    part.estimate(sums, part.numbers, part.own[part.row], part.theta, part.theta)
    _unconstrain(part, part.theta, part.theta)
    log_density, free = _log_density(part, sums), part.free[: part.n_free]
    for _ in range(_MOST_NEWTON_STEPS):
        gain, longest = _newton_step(part, sums), 1.0
        for a, i in enumerate(free):
            part.centre[i], longest = part.point[i], max(longest, abs(part.step[a]))
        before = log_density
        for halvings in range(4):
            for a, i in enumerate(free):
                part.point[i] = part.centre[i] + part.step[a] / (longest * (1 << halvings))
            log_density = _log_density(part, sums)
            if log_density > before:
                break
        if not log_density > before:
            return
        copy(part.point, part.centre, part.size)
        # What is left of the distance, in standard errors, is about gain / sqrt(size).
        if gain < max(1.0, 0.3 * math.sqrt(count_values(part, sums))):
            return


@compiled
def _newton_step(part: Part, sums: Floats) -> float:
    """Set `step` and `factor`, which are by free parameter; return the step's squared length."""
    point, factor, free, gain = part.point, part.factor, part.free, 0.0
    _differentiate(part, sums, part.gradient)
    for a in range(part.n_free):
        i = free[a]
        middle, slope = point[i], part.gradient[i]
        point[i] = middle + _DIFFERENCE
        _differentiate(part, sums, part.other_gradient)
        point[i], pivot = middle, (slope - part.other_gradient[i]) / _DIFFERENCE
        for b in range(a):
            mixed = (part.gradient[free[b]] - part.other_gradient[free[b]]) / _DIFFERENCE
            for k in range(b):
                mixed -= factor[a, k] * factor[b, k]
            mixed /= factor[b, b]
            # Away from a mode the curvature need not be a precision. Then the two stay unrelated.
            factor[a, b] = mixed if mixed * mixed < pivot else 0.0
            pivot -= factor[a, b] ** 2
            slope -= factor[a, b] * part.step[b]
        factor[a, a] = math.sqrt(pivot if _LEAST_PRECISION < pivot < math.inf else _LEAST_PRECISION)
        part.step[a] = slope / factor[a, a] if abs(slope) < math.inf else 0.0
        gain += part.step[a] ** 2
    solve_upper(factor, part.step, part.n_free)
    return gain


@compiled
def solve_upper(factor: Matrix, vector: Floats, count: int) -> None:
    """Divide by the transpose of a lower triangular matrix, in place."""
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            vector[i] -= factor[j, i] * vector[j]
        vector[i] /= factor[i, i]
