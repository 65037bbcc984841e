"""An emission in compiled code. This is all that the sampler knows of what states emit.

The sampler holds each state's parameters and sums each state's features, without reading either.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.emissions.kernel.part import (
    Part,
    choose_state,
    draw_from_priors,
    is_in_order,
    log_likelihood,
    set_coefficients,
)
from pymc_cylihmm.numerics.jit import Floats, Ints, Matrix, Path, Struct, compiled
from pymc_cylihmm.numerics.jit.lanes import LANES, LOG_ZERO, load, load_splat, padded, store
from pymc_cylihmm.numerics.random_effects import LevelMoves

# A table is filled this many steps at a time, which the fastest cache holds.
CHUNK = 256


class Emitter(Struct):
    parts: list[Part]
    features: Matrix  # every part's statistics by step, the linear parts' first, in whole lanes
    n_linear: int
    n_core: int  # the parameters that are no levels
    is_additive: bool  # whether all parts are linear, so that steps can be summed beforehand
    cost: float  # of all densities of one step in one state, beyond the linear ones
    linear: Matrix  # coefficients by statistic and candidate; the last row marks the padding
    steps: Ints
    densities: Floats
    update: Callable[[Generator, Part, Floats, Floats], None]  # the generic moves
    weigh: Callable[[Generator, Part, Floats, Floats, bool], float]

    # For `joint_updates`, if any part has them.
    has_joint_updates: bool
    update_jointly: Callable[[Generator, Emitter, Matrix, Matrix, Path, bool], None]
    bounds: Ints  # of each state's steps, once all are gathered
    filled: Ints
    by_row: Floats
    level_moves: LevelMoves


@compiled
def draw_state(rng: Generator, emitter: Emitter, theta: Floats, is_idle: bool) -> None:
    """From the prior. `theta` must already have the values that all states hold."""
    for p in range(len(emitter.parts)):
        part = emitter.parts[p]
        draw_from_priors(
            rng, part, part.idle_priors if is_idle else part.priors, theta[part.start :]
        )


@compiled
def update_state(
    rng: Generator, emitter: Emitter, sums: Floats, theta: Floats, is_gathered: bool
) -> None:
    """Leave the conditional of a state's parameters invariant. Only linear parts need no rows."""
    for p in range(len(emitter.parts)):
        part = emitter.parts[p]
        own_sums, own = sums[part.first_sum :], theta[part.start :]
        if part.has_update:
            part.update(rng, part.priors, own_sums, own)
        elif part.is_conjugate:
            part.weigh(rng, part.priors, own_sums, own, True)
        elif part.n_free and (part.is_linear or is_gathered):
            emitter.update(rng, part, own_sums, own)


@compiled
def weigh_state(
    rng: Generator, emitter: Emitter, sums: Floats, theta: Floats, is_fresh: bool
) -> float:
    """As `generic_updates.weigh`, for a gathered state."""
    weight = 0.0
    for p in range(len(emitter.parts)):
        part = emitter.parts[p]
        own_sums, own = sums[part.first_sum :], theta[part.start :]
        if part.is_conjugate:
            weight += part.weigh(rng, part.priors, own_sums, own, is_fresh)
        else:
            weight += emitter.weigh(rng, part, own_sums, own, is_fresh)
    return weight


@compiled
def state_log_likelihood(emitter: Emitter, sums: Floats, theta: Floats) -> float:
    """Of a gathered state."""
    total = 0.0
    for p in range(len(emitter.parts)):
        part = emitter.parts[p]
        set_coefficients(part, theta[part.start :], part.c)
        total += log_likelihood(part, part.c, sums[part.first_sum :])
    return total


@compiled
def estimate_state(emitter: Emitter, sums: Floats, theta: Floats) -> None:
    """Typical parameters for some steps, from the sums of their features alone."""
    for p in range(len(emitter.parts)):
        part = emitter.parts[p]
        own = theta[part.start :]
        part.estimate(sums[part.first_sum :], part.numbers, part.own[part.row], own, own)


@compiled
def choose(emitter: Emitter, thetas: Matrix, state: int) -> None:
    """The state that is to be moved. Unless states differ in what they hold, any will do."""
    for p in range(len(emitter.parts)):
        choose_state(emitter.parts[p], thetas, state)


@compiled
def are_in_order(emitter: Emitter, thetas: Matrix) -> bool:
    is_ordered = True
    for p in range(len(emitter.parts)):
        is_ordered &= is_in_order(emitter.parts[p], thetas)
    return is_ordered


@compiled
def gather_state(emitter: Emitter, path: Path, state: int) -> None:
    """Set a state's steps side by side, for the parts that read single rows."""
    if not emitter.is_additive:
        steps, count = emitter.steps, 0
        for t in range(len(path)):
            steps[np.uint64(count)] = t
            count += path[t] == state
        gather_steps(emitter, steps[:count])
        weights = emitter.parts[0].weights  # which all parts share
        for i in range(count + LANES):
            weights[i] = i < count


@compiled
def gather_steps(emitter: Emitter, steps: Ints) -> None:
    for p in range(len(emitter.parts)):
        part = emitter.parts[p]
        for column in range(0 if part.is_linear else len(part.columns)):
            source, target = part.columns[column], part.gathered[column]
            for i in range(len(steps)):
                target[i] = source[np.uint64(steps[i])]
        part.first_gathered, part.n_gathered = 0, len(steps)


@compiled
def set_column(emitter: Emitter, column: int, theta: Floats) -> None:
    """Make a state the candidate of this number."""
    for p in range(len(emitter.parts)):
        part = emitter.parts[p]
        c = part.coefficients[column]
        set_coefficients(part, theta[part.start :], c)
        for i in range(len(c) if part.is_linear else 0):
            emitter.linear[part.first_sum + i, column] = c[i]


@compiled
def fill_table(emitter: Emitter, features: Matrix, count: int, table: Floats) -> None:
    """The log density of each row in the first `count` candidates, padded to whole lanes.

    Only for an additive emission may the rows be other than the steps.
    """
    linear, width, last = emitter.linear, padded(count), len(emitter.linear) - 1
    for row in range(last + 1):
        for column in range(count if row < last else 0, width):
            linear[row, column] = LOG_ZERO if row == last and column >= count else 0.0
    for first in range(0, max(emitter.n_linear, 1), LANES):
        for block in range(0, width, LANES):
            _add_linear(emitter, features, first, block, width, table)
    for first in range(0, 0 if emitter.is_additive else len(features), CHUNK):
        densities, n_rows = emitter.densities, min(CHUNK, len(features) - first)
        for column in range(count):
            for i in range(CHUNK):
                densities[i] = 0.0
            for p in range(len(emitter.parts)):
                part = emitter.parts[p]
                if not part.is_linear:
                    c = part.coefficients[column]
                    part.add(c, part.columns[:, first:], densities, densities, n_rows)
            for i in range(n_rows):
                table[np.uint64((first + i) * width + column)] += densities[i]


@compiled
def _add_linear(
    emitter: Emitter, features: Matrix, first: int, block: int, width: int, table: Floats
) -> None:
    """Eight statistics for eight candidates, whose coefficients then stay in registers."""
    linear, stride = emitter.linear, emitter.linear.shape[1]
    at, padding = first * stride + block, load(linear, (len(linear) - 1) * stride + block)
    c0, c1, c2 = load(linear, at), load(linear, at + stride), load(linear, at + 2 * stride)
    c3, c4 = load(linear, at + 3 * stride), load(linear, at + 4 * stride)
    c5, c6 = load(linear, at + 5 * stride), load(linear, at + 6 * stride)
    c7, has_eight = load(linear, at + 7 * stride), emitter.n_linear > first + 6
    for t in range(len(features)):
        f, cell = t * features.shape[1] + first, t * width + block
        one = load(table, cell) if first else padding
        one = one + c0 * load_splat(features, f) + c1 * load_splat(features, f + 1)
        other = c2 * load_splat(features, f + 2) + c3 * load_splat(features, f + 3)
        one = one + c4 * load_splat(features, f + 4) + c5 * load_splat(features, f + 5)
        if has_eight:
            other = other + c6 * load_splat(features, f + 6) + c7 * load_splat(features, f + 7)
        store(table, cell, one + other)


@compiled
def fill_contrasts(emitter: Emitter, steps: Ints, contrasts: Floats) -> None:
    """The log density of some steps in candidate 1, less that in candidate 0."""
    features, linear = emitter.features, emitter.linear
    for i in range(len(steps)):
        contrasts[i] = 0.0
    if not emitter.is_additive:
        gather_steps(emitter, steps)
        for side in range(2):
            for i in range(len(steps) * side):
                contrasts[i] = -contrasts[i]
            for p in range(len(emitter.parts)):
                part = emitter.parts[p]
                if not part.is_linear:
                    c = part.coefficients[side]
                    part.add(c, part.gathered, contrasts, contrasts, len(steps))
    for row in range(emitter.n_linear):
        difference = linear[row, 1] - linear[row, 0]
        for i in range(len(steps)):
            contrasts[i] += difference * features[np.uint64(steps[i]), row]
