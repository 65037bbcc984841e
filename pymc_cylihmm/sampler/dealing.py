"""The proposal behind a split: deal the steps of one state to two sides.

Blocks of steps are dealt in random order, each by a two-state forward-backward draw under a model
fitted to the blocks before it. Then, optionally, all steps are dealt again a few times under the
model of the last deal. The proposal reads nothing but the merged configuration, so a merge can
ask how likely it was to deal the sides that exist.
"""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.interface import WIDEST
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.families.rows import MOST_FEATURES
from pymc_cylihmm.numerics.compilation import compiled
from pymc_cylihmm.numerics.variates import draw_index
from pymc_cylihmm.sampler.bookkeeping import add_features
from pymc_cylihmm.sampler.structures import Series
from pymc_cylihmm.sampler.workspace import Deal, Sides

_EDGE = WIDEST - 1
_UNDEALT = 2
_BLOCK = 4
# A single deal suits states that are far apart, or nearly copies. States that overlap take this
# many more before the sides settle. Half of the attempts use each.
_REPEATS = 10
# The merged state's moves count as this many observations of each side's.
_POOLING = 3.0
# Odds of exp(40) are as good as certain, and leave every deal a chance.
_SUREST = 40.0


@compiled
def deal(
    rng: Generator,
    path: np.ndarray,
    series: Series,
    emission: Emission,
    work: Deal,
    n_states: int,
    second: int,
) -> float:
    """Deal ``work.times`` into ``work.dealt``; return the log probability of the outcome.

    If ``second`` is a state, the outcome is not drawn: side 1 is where the path is in that state.
    """
    sides, order = work.sides, work.order
    size, repeats = sides.size, _REPEATS if rng.random() < 0.5 else 0
    _pool(path, series, work, n_states)
    n_blocks = (size + _BLOCK - 1) // _BLOCK
    for i in range(n_blocks):
        j = draw_index(rng, i + 1)
        order[i] = order[j]
        order[j] = i

    log_probability = 0.0
    for repeat in range(repeats + 1):
        forced = second if repeat == repeats else -1
        if repeat == 0:
            _forget(sides, n_states)
            for side in range(2):
                add_features(sides.sums, side, series.features, work.times[sides.anchor[side]])
        _refit(emission, work, n_states)
        if repeat > 0:
            _forget(sides, n_states)
        for i in range(size):
            work.dealt[i] = _UNDEALT
        log_probability, next_refit = 0.0, 1
        for turn in range(n_blocks if repeat == 0 else 1):
            if turn == next_refit:
                _refit(emission, work, n_states)
                next_refit += 1 + turn // 2
            start = order[turn] * _BLOCK if repeat == 0 else 0
            stop = min(start + _BLOCK, size) if repeat == 0 else size
            log_probability += _deal_block(rng, path, series, emission, work, start, stop, forced)
            _absorb(path, series, work, start, stop)
    return log_probability


@compiled
def _joins_previous(series: Series, work: Deal, i: int) -> bool:
    """Whether the step at position ``i`` directly follows the one at ``i - 1``."""
    if i == 0 or i == work.sides.size:
        return False
    return work.times[i - 1] + 1 == work.times[i] and not series.is_start[work.times[i]]


@compiled
def _before(path: np.ndarray, series: Series, t: int) -> int:
    return _EDGE if series.is_start[t] else int(path[t - 1])


@compiled
def _after(path: np.ndarray, series: Series, t: int) -> int:
    return _EDGE if series.is_start[t + 1] else int(path[t + 1])


@compiled
def _pool(path: np.ndarray, series: Series, work: Deal, n_states: int) -> None:
    sides = work.sides
    share = 1.0 / (sides.size + 1)
    sides.pooled_within = share
    for k in range(n_states):
        sides.pooled[k] = share
    for i in range(sides.size):
        if _joins_previous(series, work, i + 1):
            sides.pooled_within += share
        else:
            sides.pooled[_after(path, series, work.times[i])] += share


@compiled
def _forget(sides: Sides, n_states: int) -> None:
    for side in range(2):
        for feature in range(MOST_FEATURES):
            sides.sums[side, feature] = 0.0
        for k in range(n_states):
            sides.entering[k, side] = sides.leaving[k, side] = 0.0
        sides.entering[_EDGE, side] = sides.within[side, 0] = sides.within[side, 1] = 0.0


@compiled
def _absorb(path: np.ndarray, series: Series, work: Deal, start: int, stop: int) -> None:
    """Add a dealt block to the counts."""
    sides, dealt = work.sides, work.dealt
    for i in range(start, stop):
        t, side = work.times[i], int(dealt[i])
        add_features(sides.sums, side, series.features, t)
        if not _joins_previous(series, work, i):
            sides.entering[_before(path, series, t), side] += 1.0
        elif dealt[i - 1] != _UNDEALT:
            sides.within[dealt[i - 1], side] += 1.0
        if not _joins_previous(series, work, i + 1):
            sides.leaving[_after(path, series, t), side] += 1.0
        elif i + 1 == stop and dealt[stop] != _UNDEALT:
            sides.within[side, dealt[stop]] += 1.0


@compiled
def _refit(emission: Emission, work: Deal, n_states: int) -> None:
    """Turn the counts into the model that deals the next blocks."""
    sides = work.sides
    for side in range(2):
        emission.estimate_state(sides.sums[side], sides.emission)
        emission.set_column(work.coefficients, side, sides.emission)
        moves = _POOLING + sides.within[side, 0] + sides.within[side, 1]
        for k in range(n_states):
            moves += sides.leaving[k, side]
        sides.moves[side] = moves
        for target in range(2):
            pooled = _POOLING * sides.pooled_within * (0.75 if target == side else 0.25)
            sides.moving[side, target] = (sides.within[side, target] + pooled) / moves
    for k in range(n_states):
        sides.entry_odds[k] = (sides.entering[k, 1] + 0.5) / (sides.entering[k, 0] + 0.5)
        pooled = _POOLING * sides.pooled[k]
        sides.exit_odds[k] = (sides.leaving[k, 1] + pooled) / (sides.leaving[k, 0] + pooled)
        sides.exit_odds[k] *= sides.moves[0] / sides.moves[1]
    sides.entry_odds[_EDGE] = sides.exit_odds[_EDGE] = 1.0


@compiled
def _deal_block(
    rng: Generator,
    path: np.ndarray,
    series: Series,
    emission: Emission,
    work: Deal,
    start: int,
    stop: int,
    second: int,
) -> float:
    """Forward filtering and backward sampling, in terms of the odds on side 1."""
    sides, dealt, filtered, moving = work.sides, work.dealt, work.filtered, work.sides.moving
    odds = 1.0
    for i in range(start, stop):
        t = work.times[i]
        if not _joins_previous(series, work, i):
            odds = sides.entry_odds[_before(path, series, t)]
        elif i > start:
            odds = (moving[0, 1] + odds * moving[1, 1]) / (moving[0, 0] + odds * moving[1, 0])
        elif dealt[i - 1] != _UNDEALT:
            odds = moving[dealt[i - 1], 1] / moving[dealt[i - 1], 0]
        contrast = emission.row_density(work.coefficients, 1, series.features, t)
        contrast -= emission.row_density(work.coefficients, 0, series.features, t)
        if len(series.child_table) > 0:
            contrast += series.child_table[t, sides.slot[1]] - series.child_table[t, sides.slot[0]]
        if math.isnan(contrast):
            contrast = 0.0
        odds *= math.exp(max(-_SUREST, min(contrast, _SUREST)))
        if i == sides.anchor[0] or i == sides.anchor[1]:
            odds = math.exp(_SUREST if i == sides.anchor[1] else -_SUREST)
        filtered[i] = odds

    log_probability, probability = 0.0, 1.0
    for i in range(stop - 1, start - 1, -1):
        t, odds = work.times[i], filtered[i]
        if i == sides.anchor[0] or i == sides.anchor[1]:
            dealt[i] = i == sides.anchor[1]
            continue
        if not _joins_previous(series, work, i + 1):
            odds *= sides.exit_odds[_after(path, series, t)]
        elif dealt[i + 1] != _UNDEALT:
            odds *= moving[1, dealt[i + 1]] / moving[0, dealt[i + 1]]
        dealt[i] = path[t] == second if second >= 0 else rng.random() * (1.0 + odds) < odds
        probability *= (odds if dealt[i] else 1.0) / (1.0 + odds)
        if probability < 1e-200:
            log_probability, probability = log_probability + math.log(probability), 1.0
    return log_probability + math.log(probability)
