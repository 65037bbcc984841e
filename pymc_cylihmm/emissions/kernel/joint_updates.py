"""Exact updates, given the path, of values that states share, and of levels and their spreads.

Each concerns the *members* of a value: the states that have one `leader` for it.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from pymc_cylihmm.emissions.kernel.emitter import Emitter, gather_steps
from pymc_cylihmm.emissions.kernel.generic_updates import SLICE_WIDTH
from pymc_cylihmm.emissions.kernel.part import (
    Part,
    copy,
    count_values,
    fill_tables,
    is_in_order,
    log_likelihood,
    row_of,
    set_coefficients,
)
from pymc_cylihmm.formulas.predictor import SPREAD
from pymc_cylihmm.numerics import random_effects
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Matrix, Path, compiled, inlined
from pymc_cylihmm.numerics.jit.lanes import LANES
from pymc_cylihmm.numerics.prior_distributions import prior_at
from pymc_cylihmm.numerics.slice_sampling import slice_step


class _Value(NamedTuple):
    emitter: Emitter
    part: Part
    thetas: Matrix  # by state
    sums: Matrix
    n_states: int
    at: int  # among the part's parameters
    leader: int


@EntryPoint
def update(
    rng: Generator, emitter: Emitter, thetas: Matrix, sums: Matrix, path: Path, is_due: bool
) -> None:
    """`thetas` has a row for each state. Slices on single rows are made only if they are due."""
    count, is_sorted = len(thetas), False
    for p in range(len(emitter.parts)):
        part = emitter.parts[p]
        if not part.has_joint_updates:
            continue
        if not (is_sorted or part.is_linear) and (is_due or len(part.first_level)):
            _sort_steps(emitter, path, count)
            is_sorted = True
        for k in range(count):
            row = row_of(part, k)
            for group, first in enumerate(part.first_level):
                if part.leader[row, first] == k:
                    _update_levels(rng, _Value(emitter, part, thetas, sums, count, first, k), group)
            for i in part.core:
                value = _Value(emitter, part, thetas, sums, count, i, k)
                if part.leader[row, i] == k and part.spread_of[i] == SPREAD:
                    _rescale(rng, value)
                if part.leader[row, i] == k and not part.own[row, i] and (is_due or part.is_linear):
                    _update_shared(rng, value)


@inlined
def _is_member(value: _Value, state: int) -> bool:
    return value.part.leader[row_of(value.part, state), value.at] == value.leader


@compiled
def _sort_steps(emitter: Emitter, path: Path, count: int) -> None:
    """Gather every state's steps, each in whole lanes. The padding has no weight."""
    bounds, steps, weights = emitter.bounds, emitter.steps, emitter.parts[0].weights
    for k in range(count + 1):
        bounds[k] = 0
    for state in path:
        bounds[state] += 1
    for k in range(count):
        bounds[k] = (bounds[k] // LANES + 1) * LANES + (bounds[k - 1] if k else 0)
    end = bounds[count] = bounds[count - 1]
    for i in range(end):
        steps[i], weights[i] = 0, 0.0
    for k in range(count):
        emitter.filled[k] = bounds[k]
    for t, state in enumerate(path):
        at = emitter.filled[state] = emitter.filled[state] - 1
        steps[at], weights[at] = t, 1.0
    for k in range(count - 1, -1, -1):
        bounds[k] = bounds[k - 1] if k else 0
    gather_steps(emitter, steps[:end])


@inlined
def _select(value: _Value, state: int) -> None:
    bounds, part = value.emitter.bounds, value.part
    part.first_gathered, part.n_gathered = bounds[state], bounds[state + 1] - bounds[state]


@compiled
def _update_shared(rng: Generator, value: _Value) -> None:
    """A slice, of any width from the data's precision up to 1, so that a far start is soon left."""
    part, n_members, n_values = value.part, 0, 1.0
    for k in range(value.n_states):
        if _is_member(value, k):
            copy(value.thetas[k, part.start :], part.saved[k], part.size)
            n_members += 1
            n_values += count_values(part, value.sums[k, part.first_sum :])
    _unconstrain_member(value, value.leader, 1.0)
    start, width = (
        part.point[value.at],
        (SLICE_WIDTH / math.sqrt(n_values)) ** math.sqrt(rng.random()),
    )
    target = value, 1.0 / n_members
    log_density = _log_density(target, start)
    if log_density > -math.inf:
        log_density = slice_step(rng, _log_density, target, start, log_density, width)
    for k in range(0 if log_density > -math.inf else value.n_states):
        if _is_member(value, k):
            copy(part.saved[k], value.thetas[k, part.start :], part.size)


@compiled
def _unconstrain_member(value: _Value, state: int, share: float) -> None:
    """Sets `jump` to shares under which the value moves, and any share of its rest with it."""
    part, shares = value.part, value.part.jump
    for i in part.core:
        is_tied = part.leader[row_of(part, state), i] >= 0
        shares[i] = share if i == value.at else part.is_of_the_rest[i] and is_tied
    part.unconstrain(part.saved[state], part.numbers, shares, part.saved[state], part.point)


@compiled
def _log_density(target: tuple[_Value, float], x: float) -> float:
    """It writes the value into all its members."""
    (value, share), log_density = target, 0.0
    part = value.part
    for k in range(value.n_states):
        if _is_member(value, k):
            _unconstrain_member(value, k, share)
            shares, theta = part.jump, value.thetas[k, part.start :]
            part.point[value.at] = x
            log_density += part.constrain(
                part.point, part.numbers, shares, part.saved[k], theta, part.c
            )
            fill_tables(part, theta, part.c)
            _select(value, k)
            log_density += log_likelihood(part, part.c, value.sums[k, part.first_sum :])
    return log_density if log_density < math.inf and is_in_order(part, value.thetas) else -math.inf


@compiled
def _update_levels(rng: Generator, value: _Value, group: int) -> None:
    part, moves, size = value.part, value.emitter.level_moves, value.part.n_levels[group]
    theta = value.thetas[value.leader, part.start :]
    levels, spread = theta[value.at :], theta[part.spread_of[value.at]]
    random_effects.forget_rows(moves, size)
    _sum_by_level(value, group, levels, moves.current, True)
    for _ in range(random_effects.PASSES):
        random_effects.propose_pairs(rng, moves, levels, size, 1.0, spread * spread)
        _sum_by_level(value, group, moves.trial, moves.proposed, False)
        random_effects.decide_pairs(rng, moves, levels, size, 1.0)
    random_effects.draw_unseen(rng, levels, size, 1.0)
    _copy_to_members(value, value.at, value.at + size + 1)


@compiled
def _sum_by_level(value: _Value, group: int, levels: Floats, sums: Floats, is_first: bool) -> None:
    """The log-likelihood of each level's rows, if the levels had these effects."""
    part, densities, rows = value.part, value.emitter.by_row, value.emitter.level_moves.rows
    for k in range(value.n_states):
        if _is_member(value, k):
            copy(value.thetas[k, part.start :], part.theta, part.size)
            copy(levels, part.theta[value.at :], part.n_levels[group])
            set_coefficients(part, part.theta, part.c)
            _select(value, k)
            first, count = part.first_gathered, part.n_gathered
            for i in range(count):
                densities[i] = 0.0
            part.add(part.c, part.gathered[:, first:], densities, densities, count)
            part.work += (part.cost + 25.0) * count
            index, weights = part.gathered[part.index_column[group], first:], part.weights[first:]
            for i in range(count):
                if weights[i]:
                    sums[int(index[i])] += densities[i]
                    rows[int(index[i])] += is_first


@compiled
def _rescale(rng: Generator, value: _Value) -> None:
    """Change a spread, and leave the effects that it multiplies. That needs no rows."""
    part, first, squares = value.part, value.at, 0.0
    theta = value.thetas[value.leader, part.start :]
    while first > 0 and part.spread_of[first - 1] == value.at:
        first -= 1
        squares += (theta[first] * theta[value.at]) ** 2
    prior, old = prior_at(part.priors, value.at), theta[value.at]
    theta[value.at] = random_effects.update_spread(rng, prior, old, value.at - first, squares)
    for i in range(first, value.at):
        theta[i] *= old / theta[value.at]
    _copy_to_members(value, first, value.at + 1)


@compiled
def _copy_to_members(value: _Value, first: int, end: int) -> None:
    start = value.part.start + first
    for k in range(value.n_states):
        if _is_member(value, k):
            copy(value.thetas[value.leader, start:], value.thetas[k, start:], end - first)
