"""Exact moves for the effects of levels, which are normal about 0, and for their spread.

Rows see only how effects differ from their mean. So levels move in pairs, in opposite directions.
The pairs then do not affect each other, and one pass over the rows decides them all.
"""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.numerics.jit import Floats, Ints, Struct, compiled
from pymc_cylihmm.numerics.prior_distributions import Prior
from pymc_cylihmm.numerics.variates import accept, draw_index

PASSES = 4  # in one update
_SPREAD_STEPS = 4


class LevelMoves(Struct):
    """By level. The caller adds up `rows`, `current` and `proposed`."""

    rows: Floats
    current: Floats  # the log-likelihood of its rows
    proposed: Floats  # the same at `trial`
    trial: Floats
    order: Ints  # neighbours are a pair


def new_level_moves(most: int) -> LevelMoves:
    vectors = {name: np.zeros(most + 2) for name in ("rows", "current", "proposed", "trial")}
    return LevelMoves(**vectors, order=np.zeros(most, np.int64))


@compiled
def forget_rows(moves: LevelMoves, size: int) -> None:
    for level in range(size + 2):
        moves.rows[level] = moves.current[level] = 0.0


@compiled
def propose_pairs(
    rng: Generator, moves: LevelMoves, effects: Floats, size: int, spread: float, precision: float
) -> None:
    """`precision` is a guess of what one row tells of an effect."""
    order, trial = moves.order, moves.trial
    for i in range(size):
        j = draw_index(rng, i + 1)
        order[i], trial[i], moves.proposed[i] = order[j], effects[i], 0.0
        order[j] = i
    for i in range(0, size - 1, 2):
        up, down = order[i], order[i + 1]
        guess = 2.0 / spread**2 + precision * (moves.rows[up] + moves.rows[down])
        step = rng.standard_normal() * (0.5 + 3.0 * rng.random() ** 2) / math.sqrt(guess)
        trial[up] += step
        trial[down] -= step


@compiled
def decide_pairs(
    rng: Generator, moves: LevelMoves, effects: Floats, size: int, spread: float
) -> None:
    for i in range(0, size - 1, 2):
        gain = 0.0
        for level in moves.order[i : i + 2]:
            gain += moves.proposed[level] - moves.current[level]
            gain -= 0.5 * (moves.trial[level] ** 2 - effects[level] ** 2) / spread**2
        if accept(rng, gain):
            for level in moves.order[i : i + 2]:
                effects[level], moves.current[level] = moves.trial[level], moves.proposed[level]


@compiled
def mean_of(effects: Floats, size: int) -> float:
    total = 0.0
    for level in range(size):
        total += effects[level]
    return total / size


@compiled
def draw_unseen(rng: Generator, effects: Floats, size: int, spread: float) -> None:
    """What no row sees: the mean of the fitted levels, and the effect of a new one."""
    shift = spread * rng.standard_normal() / math.sqrt(size) - mean_of(effects, size)
    for level in range(size):
        effects[level] += shift
    effects[size] = spread * rng.standard_normal()


@compiled
def update_spread(rng: Generator, prior: Prior, spread: float, count: int, squares: float) -> float:
    """Metropolis steps under a Gamma prior, given so many effects and their sum of squares."""
    # Effects that are all 0, as at a start, would draw it down to 0.
    for _ in range(_SPREAD_STEPS * (squares > 0.0)):
        step = rng.standard_normal() * 1.7 / math.sqrt(count)
        new = spread * math.exp(step)
        gain = (prior.first - count) * step - prior.second * (new - spread)
        if accept(rng, gain - 0.5 * squares * (new**-2 - spread**-2)):
            spread = new
    return spread
