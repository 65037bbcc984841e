"""One stream as compiled code sees it. A stream's zeros are a part of their own."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.formulas.predictor import SPREAD
from pymc_cylihmm.numerics.jit import (
    Flags,
    Floats,
    Ints,
    Matrix,
    Routine,
    Struct,
    compiled,
    inlined,
)
from pymc_cylihmm.numerics.prior_distributions import draw_variate
from pymc_cylihmm.numerics.random_effects import mean_of


class Part(Struct):
    start: int  # of its parameters in a state's `theta`
    size: int
    first_sum: int  # of its statistics in a row of features
    n_tallies: int  # the first sums, which add up to the number of values
    is_linear: bool
    cost: float
    priors: Matrix
    numbers: Floats  # the same, flat
    idle_priors: Matrix  # for the slots that hold no state
    variates: Ints
    is_of_the_rest: Flags

    # As in `Holds`, by state and parameter. A learnt number of states has one row for all.
    leader: Matrix
    shares: Matrix
    own: Matrix  # 1 for a value that its state may move by itself, and else 0
    has_joint_updates: bool
    spread_of: Ints  # the parameter that multiplies each, or as in `Predictor`
    core: Ints  # the parameters that are no levels
    # For each group of levels: its first, their number, its table in `c`, and its index's column.
    first_level: Ints
    n_levels: Ints
    first_entry: Ints
    index_column: Ints
    # Each entry asks that one rank be lower in one state than in another.
    n_orders: int
    order_rank: Ints
    order_below: Ints
    order_above: Ints

    # Of the state that is being moved.
    row: int  # of `own`
    free: Ints  # its own parameters, less the levels
    n_free: int
    has_own_spread: int
    ranks: Floats
    lowest: Floats  # the bounds that other states set to those
    highest: Floats

    context: Matrix  # by name and step
    columns: Matrix  # by column and step
    coefficients: Matrix  # by candidate state

    # `theta` is a state's parameters, `point` the same unconstrained, `c` its coefficients.
    prepare: Routine  # (theta, c)
    # These begin with (point, numbers, shares, theta). A share of 0 holds a value as it is.
    constrain: Routine  # (..., theta, c) gives the log prior
    unconstrain: Routine  # (..., point), near the first point
    pull_back: Routine  # (..., slopes by c, gradient), with that of the prior
    from_variates: Routine  # (shares, variates, theta)
    estimate: Routine  # (sums, numbers, shares, theta, theta)
    rank: Routine  # (theta, ranks)
    peak: Routine  # (c, theta, context) gives the coordinate's mode
    place: Routine  # (c, context, seen, x, statistics, columns) gives the log density
    add: Routine  # (c, columns, densities to add to, unused, rows)
    total: Routine  # (c, columns, weights, unused, rows) gives the log-likelihood
    score: Routine  # (c, columns, weights, slopes by c, rows)

    is_conjugate: bool
    has_update: bool
    update: Callable[[Generator, Matrix, Floats, Floats], None]
    weigh: Callable[[Generator, Matrix, Floats, Floats, bool], float]

    # One state's rows, unless their sums are sufficient.
    gathered: Matrix
    weights: Floats
    first_gathered: int
    n_gathered: int
    work: float  # done on those rows, since the sweep last collected it

    # Room for the generic moves.
    c: Floats
    slopes: Floats
    theta: Floats
    jump: Floats
    point: Floats
    centre: Floats
    step: Floats
    gradient: Floats
    other_gradient: Floats
    factor: Matrix  # of the precision, lower
    saved: Matrix  # `theta` by state

    # The interval of each rounded coordinate, NaN where missing. An exact stream has none.
    low: Floats
    high: Floats
    tilt: float
    is_circular: bool
    is_calm: Flags  # no entries without zeros, whose part is the next


@compiled
def draw_from_priors(rng: Generator, part: Part, priors: Matrix, theta: Floats) -> None:
    """The chosen state's own parameters."""
    own = part.own[part.row]
    for i in range(part.size):
        if own[i]:
            theta[i] = draw_variate(rng, part.variates[i], priors[i, 0], priors[i, 1])
    part.from_variates(own, theta, theta)


@inlined
def row_of(part: Part, state: int) -> int:
    return min(state, len(part.own) - 1)


@compiled
def choose_state(part: Part, thetas: Matrix, state: int) -> None:
    """Take up what it may move, and how far the other states let it go."""
    part.row, part.n_free, part.has_own_spread = row_of(part, state), 0, 0
    for i in part.core:
        if part.own[part.row, i]:
            part.free[part.n_free] = i
            part.n_free += 1
            part.has_own_spread |= part.spread_of[i] == SPREAD
    for rank in range(len(part.ranks)):
        part.lowest[rank], part.highest[rank] = -math.inf, math.inf
    for i in range(part.n_orders):
        rank, below, above = part.order_rank[i], part.order_below[i], part.order_above[i]
        if state == above:
            part.rank(thetas[below, part.start :], part.ranks)
            part.lowest[rank] = part.ranks[rank]
        elif state == below:
            part.rank(thetas[above, part.start :], part.ranks)
            part.highest[rank] = part.ranks[rank]


@compiled
def is_within_bounds(part: Part, theta: Floats) -> bool:
    """Those of the chosen state."""
    is_within = True
    if part.n_orders:
        part.rank(theta, part.ranks)
        for rank in range(len(part.ranks)):
            is_within &= part.lowest[rank] < part.ranks[rank] < part.highest[rank]
    return is_within


@compiled
def is_in_order(part: Part, thetas: Matrix) -> bool:
    for i in range(part.n_orders):
        part.rank(thetas[part.order_below[i], part.start :], part.ranks)
        below = part.ranks[part.order_rank[i]]
        part.rank(thetas[part.order_above[i], part.start :], part.ranks)
        if not below < part.ranks[part.order_rank[i]]:
            return False
    return True


@compiled
def fill_tables(part: Part, theta: Floats, c: Floats) -> None:
    """The effects of levels, as `predictor.centred` has them."""
    for group in range(len(part.first_level)):
        levels, table = theta[part.first_level[group] :], c[part.first_entry[group] :]
        size = part.n_levels[group]
        mean = mean_of(levels, size)
        for level in range(size + 1):
            table[level] = levels[level] - mean
        table[size + 1] = -mean


@inlined
def set_coefficients(part: Part, theta: Floats, c: Floats) -> None:
    part.prepare(theta, c)
    fill_tables(part, theta, c)


@compiled
def count_values(part: Part, sums: Floats) -> float:
    count = 0.0
    for i in range(part.n_tallies):
        count += sums[i]
    return count


@inlined
def place(part: Part, c: Floats, features: Matrix, t: int, seen: float, x: float) -> float:
    """Give a step this coordinate, or none, and return its log density."""
    statistics = features[t, part.first_sum :]
    return part.place(c, part.context[:, t], seen, x, statistics, part.columns[:, t])


@compiled
def log_likelihood(part: Part, c: Floats, sums: Floats) -> float:
    """Of the rows with these sums, which have been gathered if need be."""
    if not part.is_linear:
        part.work += part.cost * part.n_gathered
        first = part.first_gathered
        rows, weights = part.gathered[:, first:], part.weights[first:]
        return part.total(c, rows, weights, part.slopes, part.n_gathered)
    total = 0.0
    for i in range(len(c)):
        total += c[i] * sums[i]
    return total


@inlined
def copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for i in range(count):
        target[i] = source[i]
