"""The proposal behind a split: allocate the steps of one state to two sides.

Blocks of steps are allocated in random order, each by a two-state forward-backward draw under a
model fitted to the blocks before it. Then, optionally, a few restricted scans allocate all steps
again, each under the model of the last. The proposal reads nothing but the merged configuration,
so a merge can ask how likely it was to propose the sides that exist.
"""

import math

from numpy.random import Generator

from pymc_cylihmm.dynamics.states import WIDEST
from pymc_cylihmm.emissions.kernel.emitter import estimate_state, fill_contrasts, set_column
from pymc_cylihmm.emissions.kernel.part import copy
from pymc_cylihmm.numerics.jit import compiled
from pymc_cylihmm.numerics.variates import draw_index
from pymc_cylihmm.sampler.kernel.bookkeeping import add_features
from pymc_cylihmm.sampler.kernel.records import Kernel, Split
from pymc_cylihmm.sampler.tuning import work

_EDGE = WIDEST - 1
_NO_SIDE = 2
_BLOCK = 4
# One allocation suits states that are far apart, or nearly copies. States that overlap take this
# many scans before the sides settle. Half of the attempts use each.
_REPEATS = 10
# The merged state's moves count as this many observations of each side's.
_POOLING = 3.0
# Odds of exp(40) are as good as certain, and leave every allocation a chance.
_SUREST = 40.0


@compiled
def allocate(rng: Generator, kernel: Kernel, second: int) -> float:
    """Allocate the gathered steps; return the log probability of the outcome.

    If ``second`` is a state, the outcome is not drawn: side 1 is where the path is in that state.
    """
    sides, order, emitter = kernel.split, kernel.split.order, kernel.emitter
    size, repeats = sides.size, _REPEATS if rng.random() < 0.5 else 0
    kernel.work += (
        (repeats + 1) * size * (work.PER_ALLOCATION + 2 * work.PER_OPERATION * emitter.cost)
    )
    _pool(kernel)
    copy(kernel.states.emission[0], sides.theta, len(sides.theta))  # for what all states hold
    n_blocks, length = (size + _BLOCK - 1) // _BLOCK, _BLOCK
    for i in range(n_blocks):
        j = draw_index(rng, i + 1)
        order[i] = order[j]
        order[j] = i
    _forget(sides, kernel.states.count)
    for side in range(2):
        add_features(sides.sums, side, emitter.features, sides.times[sides.anchor[side]])

    log_probability = 0.0
    for repeat in range(repeats + 1):
        forced, log_probability, turn = second if repeat == repeats else -1, 0.0, 0
        for i in range(size):
            sides.side_of[i] = _NO_SIDE
        while turn < n_blocks:
            _refit(kernel)
            if repeat > 0:
                _forget(sides, kernel.states.count)
            last, queued = min(turn + 1 + turn // 2, n_blocks), 0
            for block in range(turn, last):
                for i in range(order[block] * length, min((order[block] + 1) * length, size)):
                    sides.queue[queued], queued = sides.times[i], queued + 1
            fill_contrasts(emitter, sides.queue[:queued], sides.contrasts)
            queued = 0
            for block in range(turn, last):
                start, stop = order[block] * length, min((order[block] + 1) * length, size)
                log_probability += _allocate_block(rng, kernel, start, stop, queued - start, forced)
                _absorb(kernel, start, stop)
                queued += stop - start
            turn = last
        # A repeat allocates all steps as one block.
        n_blocks, length, order[0] = 1, size, 0
    return log_probability


@compiled
def _joins_previous(kernel: Kernel, i: int) -> bool:
    """Whether the step at position ``i`` directly follows the one at ``i - 1``."""
    times = kernel.split.times
    if i == 0 or i == kernel.split.size:
        return False
    return times[i - 1] + 1 == times[i] and not kernel.rules.is_start[times[i]]


@compiled
def _before(kernel: Kernel, t: int) -> int:
    return _EDGE if kernel.rules.is_start[t] else int(kernel.path[t - 1])


@compiled
def _after(kernel: Kernel, t: int) -> int:
    return _EDGE if kernel.rules.is_start[t + 1] else int(kernel.path[t + 1])


@compiled
def _pool(kernel: Kernel) -> None:
    sides, n_states = kernel.split, kernel.states.count
    share = 1.0 / (sides.size + 1)
    sides.pooled_within = share
    for k in range(n_states):
        sides.pooled[k] = share
    for i in range(sides.size):
        if _joins_previous(kernel, i + 1):
            sides.pooled_within += share
        else:
            sides.pooled[_after(kernel, sides.times[i])] += share


@compiled
def _forget(sides: Split, n_states: int) -> None:
    for side in range(2):
        for feature in range(sides.sums.shape[1]):
            sides.sums[side, feature] = 0.0
        for k in range(n_states):
            sides.entering[k, side] = sides.leaving[k, side] = 0.0
        sides.entering[_EDGE, side] = sides.within[side, 0] = sides.within[side, 1] = 0.0


@compiled
def _absorb(kernel: Kernel, start: int, stop: int) -> None:
    """Add an allocated block to the counts."""
    sides, side_of = kernel.split, kernel.split.side_of
    for i in range(start, stop):
        t, side = sides.times[i], int(side_of[i])
        add_features(sides.sums, side, kernel.emitter.features, t)
        if not _joins_previous(kernel, i):
            sides.entering[_before(kernel, t), side] += 1.0
        elif side_of[i - 1] != _NO_SIDE:
            sides.within[side_of[i - 1], side] += 1.0
        if not _joins_previous(kernel, i + 1):
            sides.leaving[_after(kernel, t), side] += 1.0
        elif i + 1 == stop and side_of[stop] != _NO_SIDE:
            sides.within[side, side_of[stop]] += 1.0


@compiled
def _refit(kernel: Kernel) -> None:
    """Turn the counts into the model that allocates the next blocks."""
    sides, n_states = kernel.split, kernel.states.count
    for side in range(2):
        estimate_state(kernel.emitter, sides.sums[side], sides.theta)
        set_column(kernel.emitter, side, sides.theta)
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
def _allocate_block(
    rng: Generator, kernel: Kernel, start: int, stop: int, shift: int, second: int
) -> float:
    """Forward filtering and backward sampling, in terms of the odds on side 1.

    A step's contrast is `shift` places after its position.
    """
    sides, path, children = kernel.split, kernel.path, kernel.child_table
    side_of, filtered, moving = sides.side_of, sides.filtered, sides.moving
    odds = 1.0
    for i in range(start, stop):
        t = sides.times[i]
        if not _joins_previous(kernel, i):
            odds = sides.entry_odds[_before(kernel, t)]
        elif i > start:
            odds = (moving[0, 1] + odds * moving[1, 1]) / (moving[0, 0] + odds * moving[1, 0])
        elif side_of[i - 1] != _NO_SIDE:
            odds = moving[side_of[i - 1], 1] / moving[side_of[i - 1], 0]
        contrast = sides.contrasts[i + shift]
        if len(children) > 0:
            contrast += children[t, sides.slot[1]] - children[t, sides.slot[0]]
        if math.isnan(contrast):
            contrast = 0.0
        odds *= math.exp(max(-_SUREST, min(contrast, _SUREST)))
        if i == sides.anchor[0] or i == sides.anchor[1]:
            odds = math.exp(_SUREST if i == sides.anchor[1] else -_SUREST)
        filtered[i] = odds

    log_probability, probability = 0.0, 1.0
    for i in range(stop - 1, start - 1, -1):
        t, odds = sides.times[i], filtered[i]
        if i == sides.anchor[0] or i == sides.anchor[1]:
            side_of[i] = i == sides.anchor[1]
            continue
        if not _joins_previous(kernel, i + 1):
            odds *= sides.exit_odds[_after(kernel, t)]
        elif side_of[i + 1] != _NO_SIDE:
            odds *= moving[1, side_of[i + 1]] / moving[0, side_of[i + 1]]
        side_of[i] = path[t] == second if second >= 0 else rng.random() * (1.0 + odds) < odds
        probability *= (odds if side_of[i] else 1.0) / (1.0 + odds)
        if probability < 1e-200:
            log_probability, probability = log_probability + math.log(probability), 1.0
    return log_probability + math.log(probability)
