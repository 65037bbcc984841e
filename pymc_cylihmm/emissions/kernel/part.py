"""One stream as compiled code sees it. A stream's zeros are a part of their own."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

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


class Part(Struct):
    start: int  # of its parameters in a state's `theta`
    size: int
    first_sum: int  # of its statistics in a row of features
    is_linear: bool
    cost: float
    priors: Matrix
    numbers: Floats  # the same, flat
    idle_priors: Matrix  # for the slots that hold no state
    by_state: Matrix  # a finite chain's `numbers`, if they differ between its states
    variates: Ints
    has_spreads: bool
    spread_of: Ints  # the parameter that multiplies each, or -1

    context: Matrix  # by name and step
    columns: Matrix  # by column and step
    coefficients: Matrix  # by candidate state

    # `theta` is a state's parameters, `point` the same unconstrained, `c` its coefficients.
    prepare: Routine  # (theta, c)
    constrain: Routine  # (point, numbers, theta, c) gives the log prior
    unconstrain: Routine  # (theta, a point nearby, numbers, point)
    pull_back: Routine  # (point, numbers, slopes by c, gradient), with that of the prior
    from_variates: Routine  # (variates, theta)
    estimate: Routine  # (sums, numbers, theta)
    peak: Routine  # (theta, context) gives the coordinate's mode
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

    # The interval of each rounded coordinate, NaN where missing. An exact stream has none.
    low: Floats
    high: Floats
    tilt: float
    is_circular: bool
    is_calm: Flags  # no entries without zeros, whose part is the next


@compiled
def draw_from_priors(rng: Generator, part: Part, priors: Matrix, theta: Floats) -> None:
    for i in range(part.size):
        theta[i] = draw_variate(rng, part.variates[i], priors[i, 0], priors[i, 1])
    part.from_variates(theta, theta)


@inlined
def choose_state(part: Part, state: int) -> None:
    """Take up its priors."""
    if len(part.by_state):
        copy(part.by_state[state], part.numbers, len(part.numbers))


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
        return part.total(c, part.gathered, part.weights, part.slopes, part.n_gathered)
    total = 0.0
    for i in range(len(c)):
        total += c[i] * sums[i]
    return total


@inlined
def copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for i in range(count):
        target[i] = source[i]
