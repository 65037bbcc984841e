"""Two exact updates of the whole path: the beam, and a draw without slices.

Both choose a finite set of candidate states by a rule that does not look at the current path,
and draw a path among them. The transition matrix is stale afterwards.
"""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.bookkeeping import copy_state, draw_free_slot, recount
from pymc_cylihmm.sampler.compilation import compiled, spliced
from pymc_cylihmm.sampler.emissions import draw_emission, fill_table, set_coefficients
from pymc_cylihmm.sampler.hdp import break_stick
from pymc_cylihmm.sampler.lanes import LANES
from pymc_cylihmm.sampler.messages import sample_path
from pymc_cylihmm.sampler.runs import forbid_unstable, merge_steps, spread_over_steps
from pymc_cylihmm.sampler.structures import UNSLICED, Prior, Series, States, Tally, Workspace
from pymc_cylihmm.sampler.umbrella import boost_of, weight_of
from pymc_cylihmm.sampler.variates import fill_uniform

# The draw without slices leaves alone the states lighter than gamma times a factor that is
# log-uniform in this range. With gamma in it, few unvisited states are heavier, whatever the prior.
_LIGHTEST, _HEAVIEST = 0.001, 0.01


@spliced
def update_path(
    rng: Generator,
    states: States,
    path: np.ndarray,
    series: Series,
    prior: Prior,
    work: Workspace,
    tally: Tally,
    sliced: bool,
    boosts: np.ndarray,
) -> None:
    """Propose a path from its conditional; only the umbrella and the slots can turn it down."""
    needed_weight = rng.random() * weight_of(boosts, states)
    visited, chosen = states.count, work.trellis.mapping
    threshold = 0.0
    if sliced:
        lowest_start, lowest_move = _draw_slices(rng, states, path, series.is_start, work.slices)
        while _rest_exceeds(states, lowest_start, lowest_move):
            break_stick(rng, states)
        _choose_reachable(states, visited, lowest_start, lowest_move, chosen)
    else:
        threshold = states.gamma * _LIGHTEST * (_HEAVIEST / _LIGHTEST) ** rng.random()
        while states.beta[states.count] > threshold:
            break_stick(rng, states)
        for k in range(states.count):
            chosen[k] = k < visited or states.beta[k] > threshold

    allowed, accepted = _build_trellis(rng, states, visited, series, prior, work), False
    if allowed:
        if sliced:
            n_runs = _tabulate_runs(states, series, work)
            sample_path(rng, work.runs.is_start[: n_runs + 1], work, sliced)
            spread_over_steps(work)
        else:
            _tabulate_steps(states, path, series, work, threshold)
            sample_path(rng, series.is_start, work, sliced)
        n_visited, weight = _size_up(work, boosts)
        allowed = n_visited <= series.n_slots
        accepted = allowed and weight > needed_weight
    if accepted:
        _adopt(rng, states, path, series, work)
    else:
        for k in range(visited + 1, states.count + 1):
            states.beta[visited] += states.beta[k]
        states.count = visited
    tally.refused += not allowed
    if not sliced:
        tally.tried[UNSLICED] += 1
        tally.accepted[UNSLICED] += accepted


@compiled
def _draw_slices(
    rng: Generator, states: States, path: np.ndarray, is_start: np.ndarray, slices: np.ndarray
) -> tuple[float, float]:
    """Draw every slice; return the lowest at a start and the lowest at a transition."""
    lowest_start, lowest_move = 1.0, 1.0
    fill_uniform(rng, slices, len(path))
    for t in range(len(path)):
        if is_start[t]:
            slices[t] *= states.beta[path[t]]
            lowest_start = min(lowest_start, slices[t])
        else:
            slices[t] *= states.transition[path[t - 1], path[t]]
            lowest_move = min(lowest_move, slices[t])
    return lowest_start, lowest_move


@compiled
def _rest_exceeds(states: States, lowest_start: float, lowest_move: float) -> bool:
    """Whether a state not yet instantiated could pass a slice."""
    exceeded = states.beta[states.count] > lowest_start
    for source in range(states.count):
        exceeded |= states.transition[source, states.count] > lowest_move
    return exceeded


@compiled
def _choose_reachable(
    states: States, visited: int, lowest_start: float, lowest_move: float, chosen: np.ndarray
) -> None:
    for k in range(states.count):
        chosen[k] = k < visited or states.beta[k] > lowest_start
    growing = True
    while growing:
        growing = False
        for target in range(visited, states.count):
            for source in range(states.count):
                passes = states.transition[source, target] > lowest_move
                if passes and chosen[source] and not chosen[target]:
                    chosen[target] = growing = True


@compiled
def _build_trellis(
    rng: Generator, states: States, visited: int, series: Series, prior: Prior, work: Workspace
) -> bool:
    """Pack the chosen states for message passing, unless there are too many."""
    trellis, has_children = work.trellis, len(series.child_table) > 0
    # Another variable's likelihood is known per slot, so then every candidate needs one.
    limit = series.n_slots if has_children else len(work.table) // len(work.proposal)
    count = 0
    for k in range(states.count):
        if trellis.mapping[k]:
            if count == limit:
                return False
            if k >= visited:
                draw_emission(rng, prior, states.emission[k])
                if has_children:
                    states.slot[k] = draw_free_slot(rng, states, series.n_slots)
            set_coefficients(trellis, count, states.emission[k])
            trellis.state[count] = k
            count += 1
    width = LANES * ((count + LANES - 1) // LANES)
    trellis.count, trellis.width = count, width
    for row in range(width):
        k = trellis.state[row]
        trellis.initial[row] = states.beta[k] if row < count else 0.0
        for column in range(width):
            is_real = row < count and column < count
            moving = states.transition[k, trellis.state[column]] if is_real else 0.0
            trellis.forward[row * width + column] = trellis.backward[column * width + row] = moving
    return True


@compiled
def _add_children(states: States, series: Series, work: Workspace, t: int, row: int) -> None:
    trellis = work.trellis
    for column in range(trellis.count):
        slot = states.slot[trellis.state[column]]
        work.table[row * trellis.width + column] += series.child_table[t, slot]


@compiled
def _tabulate_runs(states: States, series: Series, work: Workspace) -> int:
    n_runs = merge_steps(series, work)
    fill_table(work.runs.features, n_runs, work.trellis, work.table)
    for t in range(len(series.child_table)):
        _add_children(states, series, work, t, int(work.runs.of_step[t]))
    forbid_unstable(work, n_runs)
    return n_runs


@compiled
def _tabulate_steps(
    states: States, path: np.ndarray, series: Series, work: Workspace, threshold: float
) -> None:
    """The steps of a visited state no heavier than the threshold are pinned."""
    trellis, table, width = work.trellis, work.table, work.trellis.width
    fill_table(series.features, len(path), trellis, table)
    for t in range(len(series.child_table)):
        _add_children(states, series, work, t, t)
    for column in range(trellis.count):
        if states.beta[trellis.state[column]] <= threshold:
            for t in range(len(path)):
                table[t * width + column] = -math.inf
                if path[t] == column:
                    for other in range(trellis.count):
                        table[t * width + other] = 0.0 if other == column else -math.inf


@compiled
def _size_up(work: Workspace, boosts: np.ndarray) -> tuple[int, float]:
    """Count each candidate's proposed steps; return how many have any, and the umbrella weight."""
    trellis, sizes = work.trellis, work.trellis.mapping
    for column in range(trellis.count):
        sizes[column] = 0
    for t in range(len(work.proposal)):
        sizes[work.proposal[t]] += 1
    n_visited, weight = 0, 1.0
    for column in range(trellis.count):
        n_visited += sizes[column] > 0
        weight += boost_of(boosts, float(sizes[column]))
    return n_visited, weight


@compiled
def _adopt(
    rng: Generator, states: States, path: np.ndarray, series: Series, work: Workspace
) -> None:
    """Take the path that has been sized up, and forget the states that it does not visit."""
    trellis, renumbered = work.trellis, work.trellis.mapping
    kept, column, rest = 0, 0, states.beta[states.count]
    for k in range(states.count):
        is_candidate = column < trellis.count and trellis.state[column] == k
        if is_candidate and renumbered[column]:
            copy_state(states, k, states, kept)
            renumbered[column] = kept
            kept += 1
        else:
            rest += states.beta[k]
        column += is_candidate
    states.count, states.beta[kept] = kept, rest
    for k in range(kept):
        if states.slot[k] < 0:
            states.slot[k] = draw_free_slot(rng, states, series.n_slots)
    for t in range(len(path)):
        path[t] = renumbered[work.proposal[t]]
    recount(states, series, path)
