"""Split one state in two, or merge two into one, with the transition matrix integrated out.

A split keeps the first side in the old slot and gives the second a free slot. The chance of that
slot cancels against the exchangeable prior over slots, so neither appears in the ratio.

A birth is a split whose second side is one step, and a death merges such a state into another.
"""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.bookkeeping import copy_state, draw_free_slot, recount
from pymc_cylihmm.sampler.compilation import compiled, spliced
from pymc_cylihmm.sampler.dealing import deal
from pymc_cylihmm.sampler.evidence import log_weight, propose_emission
from pymc_cylihmm.sampler.hdp import log_path_prior
from pymc_cylihmm.sampler.special import log_beta_function
from pymc_cylihmm.sampler.structures import (
    BIRTH,
    DEATH,
    MERGE,
    ONE,
    SPLIT,
    Prior,
    Series,
    States,
    Tally,
    Workspace,
)
from pymc_cylihmm.sampler.umbrella import weight_of
from pymc_cylihmm.sampler.variates import accept, draw_beta, draw_index

# A single deal suits states that are far apart, or nearly copies. States that overlap take this
# many more before the sides settle. Half of the attempts use each.
_REPEATS = 10


@spliced
def split_or_merge(
    rng: Generator,
    states: States,
    path: np.ndarray,
    series: Series,
    prior: Prior,
    work: Workspace,
    tally: Tally,
    one_step: bool,
    boosts: np.ndarray,
) -> None:
    """One Metropolis-Hastings step. The transition matrix is stale afterwards."""
    first, repeats = draw_index(rng, states.count), _REPEATS if rng.random() < 0.5 else 0
    if rng.random() < 0.5:
        if states.sums[first, ONE] < 2 or states.count == series.n_slots:
            return
        move = BIRTH if one_step else SPLIT
        accepted = _try_split(
            rng, states, path, series, prior, work, boosts, first, one_step, repeats
        )
    else:
        if states.count == 1 or (one_step and _count_single_steps(states) == 0):
            return
        move, second = DEATH if one_step else MERGE, draw_index(rng, states.count)
        while one_step and states.sums[second, ONE] != 1:
            second = draw_index(rng, states.count)
        first = (second + 1 + draw_index(rng, states.count - 1)) % states.count
        accepted = _try_merge(
            rng, states, path, series, prior, work, boosts, first, second, one_step, repeats
        )
    tally.tried[move] += 1
    if accepted:
        tally.accepted[move] += 1
        _copy_states(work.trial, states)
        for t in range(len(path)):
            path[t] = work.proposal[t]
        recount(states, series, path)


@spliced
def _try_split(
    rng: Generator,
    states: States,
    path: np.ndarray,
    series: Series,
    prior: Prior,
    work: Workspace,
    boosts: np.ndarray,
    first: int,
    one_step: bool,
    repeats: int,
) -> bool:
    trial, sides, second = work.trial, work.sides, states.count
    _gather(path, work, first, first)
    sides.anchor[0] = draw_index(rng, sides.size)
    sides.anchor[1] = (sides.anchor[0] + 1 + draw_index(rng, sides.size - 1)) % sides.size
    sides.slot[0], sides.slot[1] = states.slot[first], draw_free_slot(rng, states, series.n_slots)
    if one_step:
        log_deal = 0.0
        for i in range(sides.size):
            work.dealt[i] = i == sides.anchor[1]
    else:
        log_deal = deal(rng, path, series, prior, work, states.count, repeats, -1)

    _copy_states(states, trial)
    trial.count, trial.slot[second] = second + 1, sides.slot[1]
    for t in range(len(path)):
        work.proposal[t] = path[t]
    for i in range(sides.size):
        work.proposal[work.times[i]] = second if work.dealt[i] else first
    recount(trial, series, work.proposal)
    kept, given = draw_beta(rng, _sources(trial, first), _sources(trial, second))
    trial.beta[second + 1] = states.beta[second]
    trial.beta[first], trial.beta[second] = kept * states.beta[first], given * states.beta[first]
    propose_emission(rng, prior, trial.sums[first], trial.emission[first])
    propose_emission(rng, prior, trial.sums[second], trial.emission[second])
    log_odds = _log_split_odds(trial, work.proposal, first, second, states, first, series, prior)
    log_odds += _log_preference(trial, states, boosts, one_step)
    return accept(rng, log_odds - log_deal)


@spliced
def _try_merge(
    rng: Generator,
    states: States,
    path: np.ndarray,
    series: Series,
    prior: Prior,
    work: Workspace,
    boosts: np.ndarray,
    first: int,
    second: int,
    one_step: bool,
    repeats: int,
) -> bool:
    trial, sides, last = work.trial, work.sides, states.count - 1
    # The last state fills the place that the second one leaves.
    merged = second if first == last else first
    _copy_states(states, trial)
    trial.beta[first] += states.beta[second]
    copy_state(trial, last, trial, second)
    trial.count, trial.beta[last] = last, states.beta[last + 1]
    for t in range(len(path)):
        work.proposal[t] = merged if path[t] == second else second if path[t] == last else path[t]
    recount(trial, series, work.proposal)
    propose_emission(rng, prior, trial.sums[merged], trial.emission[merged])
    needed = _log_split_odds(states, path, first, second, trial, merged, series, prior)
    needed += _log_preference(states, trial, boosts, one_step) - rng.standard_exponential()
    if one_step or not needed < 0.0:
        # No deal has a probability above 1, so most merges fail without dealing.
        return needed < 0.0

    _gather(path, work, first, second)
    for side in range(2):
        state = second if side else first
        sides.slot[side] = states.slot[state]
        rank = draw_index(rng, int(states.sums[state, ONE]))
        for i in range(sides.size):
            if path[work.times[i]] == state:
                sides.anchor[side] = i if rank == 0 else sides.anchor[side]
                rank -= 1
    return needed < deal(rng, path, series, prior, work, states.count, repeats, second)


@compiled
def _log_split_odds(
    apart: States,
    path: np.ndarray,
    first: int,
    second: int,
    together: States,
    merged: int,
    series: Series,
    prior: Prior,
) -> float:
    """The log acceptance ratio of a split, leaving out the probability of its deal."""
    odds = log_path_prior(apart) - log_path_prior(together)
    odds += log_weight(prior, apart.sums[first], apart.emission[first])
    odds += log_weight(prior, apart.sums[second], apart.emission[second])
    odds -= log_weight(prior, together.sums[merged], together.emission[merged])
    for t in range(len(series.child_table)):
        if path[t] == second:
            children = series.child_table[t]
            odds += children[apart.slot[second]] - children[apart.slot[first]]

    # The division of the weight: its Jacobian over its density.
    weight, a, b = together.beta[merged], _sources(apart, first), _sources(apart, second)
    odds += math.log(weight) + log_beta_function(a, b)
    odds -= (a - 1.0) * math.log(apart.beta[first] / weight)
    odds -= (b - 1.0) * math.log(apart.beta[second] / weight)

    # The choice of states and anchors, backwards over forwards.
    size = together.sums[merged, ONE]
    choices = apart.count * apart.sums[first, ONE] * apart.sums[second, ONE]
    return odds + math.log(size * (size - 1.0) / choices)


@compiled
def _log_preference(apart: States, together: States, boosts: np.ndarray, one_step: bool) -> float:
    """What the umbrella adds to a split's ratio, and a death's narrower choice to a birth's."""
    odds = weight_of(boosts, apart) / weight_of(boosts, together)
    if one_step:
        odds *= apart.count / _count_single_steps(apart)
    return math.log(odds)


@compiled
def _count_single_steps(states: States) -> int:
    count = 0
    for k in range(states.count):
        count += states.sums[k, ONE] == 1
    return count


@compiled
def _sources(states: States, target: int) -> float:
    """From how many places a state is entered: roughly what its weight is proportional to."""
    sources = states.starts[target]
    for source in range(states.count):
        sources += states.moves[source, target] > 0
    return sources


@compiled
def _gather(path: np.ndarray, work: Workspace, first: int, second: int) -> None:
    size = 0
    for t in range(len(path)):
        work.times[size] = t
        size += (path[t] == first) | (path[t] == second)
    work.sides.size = size


@compiled
def _copy_states(source: States, target: States) -> None:
    target.count, target.alpha = source.count, source.alpha
    target.gamma, target.stickiness = source.gamma, source.stickiness
    for k in range(source.count + 1):
        copy_state(source, k, target, k)
