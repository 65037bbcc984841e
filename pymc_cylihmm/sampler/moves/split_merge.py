"""Split one state in two, or merge two into one, with the transition matrix integrated out.

A split keeps the first side in the old slot and gives the second a free slot. The chance of that
slot cancels against the exchangeable prior over slots, so neither appears in the ratio.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from pymc_cylihmm.dynamics.states import States
from pymc_cylihmm.emissions.kernel.emitter import gather_state, weigh_state
from pymc_cylihmm.emissions.kernel.part import copy
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Path, compiled
from pymc_cylihmm.numerics.variates import accept, draw_index
from pymc_cylihmm.sampler.kernel.bookkeeping import copy_state, copy_states, draw_free_slot, recount
from pymc_cylihmm.sampler.kernel.records import MERGE, SPLIT, Kernel
from pymc_cylihmm.sampler.moves.split_proposal import allocate
from pymc_cylihmm.sampler.moves.umbrella import weight_of


class Configuration(NamedTuple):
    """One side of a move, and the state there that keeps its slot."""

    states: States
    path: Path
    state: int


@EntryPoint
def split_or_merge(rng: Generator, kernel: Kernel, boosts: Floats) -> None:
    """One Metropolis-Hastings step. The transition matrix is stale afterwards."""
    states = kernel.states
    first = draw_index(rng, states.count)
    if rng.random() < 0.5:
        if states.size[first] < 2 or states.count == kernel.n_slots:
            return
        move, accepted = SPLIT, _try_split(rng, kernel, boosts, first)
    else:
        if states.count == 1:
            return
        move, accepted = MERGE, _try_merge(rng, kernel, boosts, first)
    kernel.tried[move] += 1
    if accepted:
        kernel.accepted[move] += 1
        copy_states(kernel.trial, states)
        copy(kernel.trellis.proposal, kernel.path, len(kernel.path))
        recount(kernel, states, kernel.path)


@compiled
def _try_split(rng: Generator, kernel: Kernel, boosts: Floats, first: int) -> bool:
    states, trial, sides, second = kernel.states, kernel.trial, kernel.split, kernel.states.count
    path, proposal = kernel.path, kernel.trellis.proposal
    _gather(kernel, first, first)
    sides.anchor[0] = draw_index(rng, sides.size)
    sides.anchor[1] = (sides.anchor[0] + 1 + draw_index(rng, sides.size - 1)) % sides.size
    sides.slot[0], sides.slot[1] = states.slot[first], draw_free_slot(rng, states, kernel.n_slots)
    log_proposal = allocate(rng, kernel, -1)

    copy_states(states, trial)
    trial.count, trial.slot[second] = second + 1, sides.slot[1]
    copy(states.emission[first], trial.emission[second], states.emission.shape[1])
    copy(path, proposal, len(path))
    for i in range(sides.size):
        proposal[sides.times[i]] = second if sides.side_of[i] else first
    recount(kernel, trial, proposal)
    trial.weight[second + 1] = states.weight[second]
    kernel.rules.divide_weight(rng, trial, first, second)
    apart, together = Configuration(trial, proposal, first), Configuration(states, path, first)
    return accept(
        rng, _log_split_odds(rng, kernel, apart, second, together, boosts, True) - log_proposal
    )


@compiled
def _try_merge(rng: Generator, kernel: Kernel, boosts: Floats, first: int) -> bool:
    states, trial, sides, last = kernel.states, kernel.trial, kernel.split, kernel.states.count - 1
    path, proposal = kernel.path, kernel.trellis.proposal
    second = (first + 1 + draw_index(rng, last)) % states.count
    # The last state fills the place that the second one leaves.
    merged = second if first == last else first
    copy_states(states, trial)
    trial.weight[first] += states.weight[second]
    copy_state(trial, last, trial, second)
    trial.count, trial.weight[last] = last, states.weight[last + 1]
    for t in range(len(path)):
        proposal[t] = merged if path[t] == second else second if path[t] == last else path[t]
    recount(kernel, trial, proposal)
    apart, together = Configuration(states, path, first), Configuration(trial, proposal, merged)
    needed = _log_split_odds(rng, kernel, apart, second, together, boosts, False)
    needed -= rng.standard_exponential()
    if not needed < 0.0:
        # No allocation has a probability above 1, so most merges fail before it is worked out.
        return False

    _gather(kernel, first, second)
    for side in range(2):
        state = second if side else first
        sides.slot[side] = states.slot[state]
        rank = draw_index(rng, int(states.size[state]))
        for i in range(sides.size):
            if path[sides.times[i]] == state:
                sides.anchor[side] = i if rank == 0 else sides.anchor[side]
                rank -= 1
    return needed < allocate(rng, kernel, second)


@compiled
def _weigh(rng: Generator, kernel: Kernel, grouping: Configuration, is_fresh: bool) -> float:
    """A state's importance weight. If `is_fresh`, its parameters are first proposed anew."""
    (states, path, state), emitter, rules = grouping, kernel.emitter, kernel.rules
    gather_state(emitter, path, state)
    weight = weigh_state(rng, emitter, states.sums[state], states.emission[state], is_fresh)
    if rules.holds:
        weight += rules.weigh_slopes(rng, rules, states, state, path, is_fresh)
    return weight


@compiled
def _log_split_odds(
    rng: Generator,
    kernel: Kernel,
    split: Configuration,
    second: int,
    merge: Configuration,
    boosts: Floats,
    is_split: bool,
) -> float:
    """The log acceptance ratio of a split, but for the allocation. It proposes new parameters."""
    (apart, path, first), (together, _, merged) = split, merge
    odds = kernel.rules.log_split_ratio(kernel.rules, apart, first, second, together, merged)
    odds += _weigh(rng, kernel, split, is_split)
    odds += _weigh(rng, kernel, Configuration(apart, path, second), is_split)
    odds -= _weigh(rng, kernel, merge, not is_split)
    for t in range(len(kernel.child_table)):
        if path[t] == second:
            children = kernel.child_table[t]
            odds += children[apart.slot[second]] - children[apart.slot[first]]
    odds += math.log(weight_of(boosts, apart) / weight_of(boosts, together))
    # The choice of states and anchors, backwards over forwards.
    size = together.size[merged]
    choices = apart.count * apart.size[first] * apart.size[second]
    return odds + math.log(size * (size - 1.0) / choices)


@compiled
def _gather(kernel: Kernel, first: int, second: int) -> None:
    path, times, size = kernel.path, kernel.split.times, 0
    for t in range(len(path)):
        times[size] = t
        size += (path[t] == first) | (path[t] == second)
    kernel.split.size = size
