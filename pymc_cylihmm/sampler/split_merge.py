"""Split one state in two, or merge two into one, with the transition matrix integrated out.

A split keeps the first side in the old slot and gives the second a free slot. The chance of that
slot cancels against the exchangeable prior over slots, so neither appears in the ratio.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.interface import Walk
from pymc_cylihmm.families.emission import Emission, Members, Room
from pymc_cylihmm.numerics.compilation import compiled, spliced
from pymc_cylihmm.numerics.variates import accept, draw_index
from pymc_cylihmm.sampler.bookkeeping import copy_state, draw_free_slot, recount
from pymc_cylihmm.sampler.dealing import deal
from pymc_cylihmm.sampler.structures import MERGE, SPLIT, Model, Series, States, Tally
from pymc_cylihmm.sampler.umbrella import weight_of
from pymc_cylihmm.sampler.workspace import Deal, Workspace


class Grouping(NamedTuple):
    """One side of a move, and the state there that keeps its slot."""

    states: States
    path: np.ndarray
    state: int


@spliced
def split_or_merge(
    rng: Generator,
    states: States,
    path: np.ndarray,
    series: Series,
    model: Model,
    work: Workspace,
    tally: Tally,
    boosts: np.ndarray,
) -> None:
    """One Metropolis-Hastings step. The transition matrix is stale afterwards."""
    first = draw_index(rng, states.count)
    if rng.random() < 0.5:
        if states.size[first] < 2 or states.count == series.n_slots:
            return
        move, accepted = SPLIT, _try_split(rng, states, path, series, model, work, boosts, first)
    else:
        if states.count == 1:
            return
        move, accepted = MERGE, _try_merge(rng, states, path, series, model, work, boosts, first)
    tally.tried[move] += 1
    if accepted:
        tally.accepted[move] += 1
        _copy_states(work.trial, states)
        for t in range(len(path)):
            path[t] = work.messages.proposal[t]
        recount(states, series, path)


@spliced
def _try_split(
    rng: Generator,
    states: States,
    path: np.ndarray,
    series: Series,
    model: Model,
    work: Workspace,
    boosts: np.ndarray,
    first: int,
) -> bool:
    trial, sides, second = work.trial, work.deal.sides, states.count
    proposal = work.messages.proposal
    _gather(path, work.deal, first, first)
    sides.anchor[0] = draw_index(rng, sides.size)
    sides.anchor[1] = (sides.anchor[0] + 1 + draw_index(rng, sides.size - 1)) % sides.size
    sides.slot[0], sides.slot[1] = states.slot[first], draw_free_slot(rng, states, series.n_slots)
    log_deal = deal(rng, path, series, model.emission, work.deal, states.count, -1)

    _copy_states(states, trial)
    trial.count, trial.slot[second] = second + 1, sides.slot[1]
    for t in range(len(path)):
        proposal[t] = path[t]
    for i in range(sides.size):
        proposal[work.deal.times[i]] = second if work.deal.dealt[i] else first
    recount(trial, series, proposal)
    trial.weight[second + 1] = states.weight[second]
    model.dynamics.divide_weight(rng, trial, first, second)
    apart, together = Grouping(trial, proposal, first), Grouping(states, path, first)
    log_odds = _log_split_odds(rng, apart, second, together, series, model, work, True)
    log_odds += math.log(weight_of(boosts, trial) / weight_of(boosts, states))
    return accept(rng, log_odds - log_deal)


@spliced
def _try_merge(
    rng: Generator,
    states: States,
    path: np.ndarray,
    series: Series,
    model: Model,
    work: Workspace,
    boosts: np.ndarray,
    first: int,
) -> bool:
    trial, sides, last = work.trial, work.deal.sides, states.count - 1
    proposal = work.messages.proposal
    second = (first + 1 + draw_index(rng, last)) % states.count
    # The last state fills the place that the second one leaves.
    merged = second if first == last else first
    _copy_states(states, trial)
    trial.weight[first] += states.weight[second]
    copy_state(trial, last, trial, second)
    trial.count, trial.weight[last] = last, states.weight[last + 1]
    for t in range(len(path)):
        proposal[t] = merged if path[t] == second else second if path[t] == last else path[t]
    recount(trial, series, proposal)
    apart, together = Grouping(states, path, first), Grouping(trial, proposal, merged)
    needed = _log_split_odds(rng, apart, second, together, series, model, work, False)
    needed += math.log(weight_of(boosts, states) / weight_of(boosts, trial))
    needed -= rng.standard_exponential()
    if not needed < 0.0:
        # No deal has a probability above 1, so most merges fail without dealing.
        return False

    _gather(path, work.deal, first, second)
    for side in range(2):
        state = second if side else first
        sides.slot[side] = states.slot[state]
        rank = draw_index(rng, int(states.size[state]))
        for i in range(sides.size):
            if path[work.deal.times[i]] == state:
                sides.anchor[side] = i if rank == 0 else sides.anchor[side]
                rank -= 1
    return needed < deal(rng, path, series, model.emission, work.deal, states.count, second)


@compiled
def weigh(
    rng: Generator,
    emission: Emission,
    states: States,
    state: int,
    path: np.ndarray,
    features: np.ndarray,
    room: Room,
    is_fresh: bool,
) -> float:
    """A state's importance weight. If `is_fresh`, its parameters are first proposed anew."""
    members = Members(states.sums[state], features, path, state, room)
    return emission.weigh_state(rng, members, states.emission[state], is_fresh)


@compiled
def _log_split_odds(
    rng: Generator,
    split: Grouping,
    second: int,
    merge: Grouping,
    series: Series,
    model: Model,
    work: Workspace,
    is_split: bool,
) -> float:
    """The log acceptance ratio of a split, but for the deal. It proposes the new parameters."""
    (apart, path, first), (together, merged_path, merged) = split, merge
    emission, dynamics, features = model.emission, model.dynamics, series.features
    odds = dynamics.log_split_ratio(apart, first, second, together, merged)
    for state in (first, second):
        odds += weigh(rng, emission, apart, state, path, features, work.room, is_split)
        walk = Walk(path, series.is_start, series.design, work.regression)
        odds += dynamics.weigh_slopes(rng, apart, state, walk, is_split)
    odds -= weigh(rng, emission, together, merged, merged_path, features, work.room, not is_split)
    walk = Walk(merged_path, series.is_start, series.design, work.regression)
    odds -= dynamics.weigh_slopes(rng, together, merged, walk, not is_split)
    for t in range(len(series.child_table)):
        if path[t] == second:
            children = series.child_table[t]
            odds += children[apart.slot[second]] - children[apart.slot[first]]

    # The choice of states and anchors, backwards over forwards.
    size = together.size[merged]
    choices = apart.count * apart.size[first] * apart.size[second]
    return odds + math.log(size * (size - 1.0) / choices)


@compiled
def _gather(path: np.ndarray, work: Deal, first: int, second: int) -> None:
    size = 0
    for t in range(len(path)):
        work.times[size] = t
        size += (path[t] == first) | (path[t] == second)
    work.sides.size = size


@compiled
def _copy_states(source: States, target: States) -> None:
    target.count, target.n_slopes = source.count, source.n_slopes
    for index in range(len(source.scalars)):
        target.scalars[index] = source.scalars[index]
    for k in range(source.count + 1):
        copy_state(source, k, target, k)
