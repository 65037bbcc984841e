"""What compiled code knows of the states, and of how they follow each other."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.numerics.jit import Flags, Floats, Ints, Matrix, Path, Struct, compiled, inlined
from pymc_cylihmm.numerics.jit.lanes import LANES, aligned_zeros, load, splat, store
from pymc_cylihmm.numerics.random_effects import LevelMoves, mean_of

# Paths are stored as int8.
MOST_SLOTS = 127
# Unvisited states that a path update may consider beyond the number of slots.
SPARE_CANDIDATES = 2 * LANES
WIDEST = MOST_SLOTS + 1 + SPARE_CANDIDATES
# The states that one sweep may instantiate.
CAPACITY = 520
# The places of the scalars, and the rows of `Rules.priors`.
ALPHA, GAMMA, STICKINESS, SLOPE_PRIOR, SPREAD_PRIOR = range(5)


class States(Struct):
    """Numbered compactly, visited ones first. Each of those also keeps a *slot* in the draw."""

    count: int  # instantiated states; outside a path update, the visited ones
    scalars: Floats  # 0 where the dynamics lack one
    weight: Floats  # the chance of starting; entry `count` is for all other states
    # And so is column `count`. A move that renumbers the states keeps only the diagonal.
    transition: Matrix
    slopes: Matrix  # by outcome and then term
    emission: Matrix
    slot: Ints  # -1 until a state needs one
    # Of the path.
    moves: Matrix
    starts: Floats
    size: Floats
    sums: Matrix  # of the features


def new_states(n_slopes: int, n_parameters: int = 0, n_sums: int = 0) -> States:
    return States(
        scalars=np.zeros(SLOPE_PRIOR),
        weight=np.zeros(CAPACITY),
        transition=np.zeros((CAPACITY, CAPACITY)),
        slopes=np.zeros((CAPACITY, n_slopes)),
        emission=np.zeros((CAPACITY, n_parameters)),
        slot=np.zeros(CAPACITY, np.int64),
        moves=np.zeros((WIDEST, WIDEST)),
        starts=np.zeros(WIDEST),
        size=np.zeros(WIDEST),
        sums=aligned_zeros(WIDEST, n_sums),
    )


class LogisticRegression(Struct):
    columns: Matrix  # with an entry for each step that has been added
    size: int
    floor: float
    location: Floats  # of each slope's prior
    spread: Floats
    slopes: Floats  # room for those of one move
    factor: Matrix  # of the precision, lower
    centre: Floats
    point: Floats
    step: Floats
    work: float  # rows times terms, since the sweep last collected it


class Rules(Struct):
    """Dynamics on one series. A function that they have no need of is absent."""

    priors: Matrix
    sticky: bool
    keeps_all: bool  # whether states stay when the path does not visit them
    holds: bool  # whether covariates act on holding on, and not on every move
    is_start: Flags  # true where a sequence starts, and past the end
    initial: Floats  # the chances of a sequence's first state if they are fixed, and else empty

    # The predictor of the move into each step, as in `Predictor`.
    n_terms: int
    design: Matrix  # by dense term and step
    dense: Ints
    level_index: Matrix  # by group and step
    first_level: Ints
    n_levels: Ints
    spread_of: Ints
    is_free: Matrix  # as in `SlopeLayout`, with the shape of the slopes
    by_stay: Matrix  # by dense term and time spent; no rows if no term depends on that
    stay_terms: Ints  # those that do
    max_stay: int
    steps: Ints  # behind the rows of `regression`
    level_moves: LevelMoves

    # By step: for each candidate, of holding on and of not; or else for each move between two.
    chances: Matrix
    regression: LogisticRegression
    scratch: Floats

    # Given the path and its counts, leave the conditional of all else here invariant. Updates
    # that read every step may be made with the given chance only.
    update: Callable[[Generator, Rules, States, Path, float], None]
    fill_chances: Callable[[Rules, States, Ints], None]  # for these candidates
    add_state: Callable[[Generator, Rules, States], None]  # from the mass of all others
    # Share a state's weight with a second, which a split has just made.
    divide_weight: Callable[[Generator, States, int, int], None]
    # From (apart, first, second, together, merged), with the transitions integrated out.
    log_split_ratio: Callable[[Rules, States, int, int, States, int], float]
    # As `generic_updates.weigh`, for what that ratio does not integrate out.
    weigh_slopes: Callable[[Generator, Rules, States, int, Path, bool], float]


@inlined
def logit_of(states: States, state: int, outcome: int, design: Matrix, t: int) -> float:
    """For a predictor whose terms are all dense."""
    logit = 0.0
    for term in range(len(design)):
        logit += states.slopes[state, np.uint64(outcome * len(design) + term)] * design[term, t]
    return logit


@compiled
def fill_logits(rules: Rules, slopes: Floats, logits: Floats) -> None:
    """At every step, for the slopes of one outcome."""
    design, width = rules.design, rules.design.shape[1]
    for t in range(0, width, LANES):
        total = splat(0.0)
        for column in range(len(design)):
            total = total + slopes[np.uint64(rules.dense[column])] * load(
                design, column * width + t
            )
        store(logits, t, total)
    for group in range(len(rules.first_level)):
        levels, index = slopes[rules.first_level[group] :], rules.level_index[group]
        mean = mean_of(levels, rules.n_levels[group])
        for t in range(width):
            logits[t] += levels[np.uint64(index[t])] - mean


@compiled
def set_stays(rules: Rules, path: Path) -> None:
    """Write the time that this path has spent in each state into the design."""
    for column in rules.stay_terms:
        spent = 0
        for t in range(1, len(path)):
            is_new = rules.is_start[t - 1] or path[t - 1] != path[t - 2]
            spent = 0 if is_new else min(spent + 1, rules.max_stay - 1)
            rules.design[column, t] = rules.by_stay[column, spent]


@inlined
def start_chance(rules: Rules, states: States, state: int) -> float:
    return rules.initial[state] if len(rules.initial) else states.weight[state]
