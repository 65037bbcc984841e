"""Two exact updates of the whole path: the beam, and a draw without slices.

Both choose a finite set of candidate states by a rule that does not look at the current path,
and draw a path among them. The transition matrix is stale afterwards.
"""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.families.rows import OWN_FEATURES
from pymc_cylihmm.numerics.compilation import compiled, spliced
from pymc_cylihmm.numerics.lanes import padded
from pymc_cylihmm.numerics.variates import fill_uniform
from pymc_cylihmm.sampler.bookkeeping import copy_state, draw_free_slot, recount
from pymc_cylihmm.sampler.messages import Rule, sample_path
from pymc_cylihmm.sampler.runs import forbid_unstable, merge_steps, spread_over_steps, sum_by_run
from pymc_cylihmm.sampler.structures import UNSLICED, Model, Series, States, Tally
from pymc_cylihmm.sampler.umbrella import boost_of, weight_of
from pymc_cylihmm.sampler.workspace import Messages, Runs, Trellis, Workspace


@spliced
def update_path(
    rng: Generator,
    states: States,
    path: np.ndarray,
    series: Series,
    model: Model,
    workspace: Workspace,
    tally: Tally,
    sliced: bool,
    boosts: np.ndarray,
) -> None:
    """Propose a path from its conditional; only the umbrella and the slots can turn it down."""
    needed_weight = rng.random() * weight_of(boosts, states)
    visited, work, runs = states.count, workspace.messages, workspace.runs
    if sliced:
        lowest_start, lowest_move = _draw_slices(rng, states, path, series.is_start, work.slices)
    else:
        # The draw without slices leaves alone the states that are lighter than this.
        lowest_start, lowest_move = model.dynamics.draw_threshold(rng, states), math.inf
    while _rest_exceeds(states, lowest_start, lowest_move):
        model.dynamics.add_state(rng, states)
        states.slot[states.count - 1] = -1
    _choose_reachable(states, visited, lowest_start, lowest_move, work.trellis.is_chosen)

    allowed, accepted = _build_trellis(rng, states, visited, series, model.emission, work), False
    if allowed:
        n_rows = merge_steps(series.is_start, work, runs) if sliced else len(path)
        _tabulate(states, series, model.emission, work, runs, n_rows)
        if sliced:
            forbid_unstable(work, runs, n_rows)
        else:
            _pin_light_states(states, path, work, lowest_start)
        is_start = runs.is_start[: n_rows + 1] if sliced else series.is_start
        sample_path(rng, is_start, work, Rule(sliced, model.dynamics, states, series.design))
        if sliced:
            spread_over_steps(work.proposal, runs.of_step)
        n_visited, weight = _size_up(work.trellis, work.proposal, boosts)
        allowed = n_visited <= series.n_slots
        accepted = allowed and weight > needed_weight
    if accepted:
        _adopt(rng, states, path, series, work, model.dynamics.is_finite)
    else:
        for k in range(visited + 1, states.count + 1):
            states.weight[visited] += states.weight[k]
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
            slices[t] *= states.weight[path[t]]
            lowest_start = min(lowest_start, slices[t])
        else:
            slices[t] *= states.transition[path[t - 1], path[t]]
            lowest_move = min(lowest_move, slices[t])
    return lowest_start, lowest_move


@compiled
def _rest_exceeds(states: States, lowest_start: float, lowest_move: float) -> bool:
    """Whether a state not yet instantiated could pass a slice."""
    exceeded = states.weight[states.count] > lowest_start
    for source in range(states.count):
        exceeded |= states.transition[source, states.count] > lowest_move
    return exceeded


@compiled
def _choose_reachable(
    states: States, visited: int, lowest_start: float, lowest_move: float, chosen: np.ndarray
) -> None:
    for k in range(states.count):
        chosen[k] = k < visited or states.weight[k] > lowest_start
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
    rng: Generator, states: States, visited: int, series: Series, emission: Emission, work: Messages
) -> bool:
    """Pack the chosen states for message passing, unless there are too many."""
    trellis, has_children = work.trellis, len(series.child_table) > 0
    # Another variable's likelihood is known per slot, so then every candidate needs one.
    limit = series.n_slots if has_children else len(work.table) // len(work.proposal)
    count = 0
    for k in range(states.count):
        if trellis.is_chosen[k]:
            if count == limit:
                return False
            if k >= visited:
                emission.draw_from_prior(rng, states.emission[k])
                if has_children:
                    states.slot[k] = draw_free_slot(rng, states, series.n_slots)
            emission.set_column(trellis.coefficients, count, states.emission[k])
            trellis.state[count] = k
            count += 1
    width = padded(count)
    trellis.count, trellis.width = count, width
    for row in range(width):
        k = trellis.state[row]
        trellis.initial[row] = states.weight[k] if row < count else 0.0
        for column in range(width):
            is_real = row < count and column < count
            moving = states.transition[k, trellis.state[column]] if is_real else 0.0
            trellis.forward[row * width + column] = trellis.backward[column * width + row] = moving
    return True


@compiled
def _tabulate(
    states: States, series: Series, emission: Emission, work: Messages, runs: Runs, n_rows: int
) -> None:
    """Each candidate's log-likelihood by step, or by run if there are fewer rows than steps."""
    trellis, features = work.trellis, series.features
    if emission.is_additive and len(series.child_table) == 0 and n_rows < len(features):
        sum_by_run(runs.of_step, features, runs.features, OWN_FEATURES)
        features = runs.features[:n_rows]
    emission.fill_table(features, trellis.coefficients, trellis.count, work.table)
    for t in range(len(series.child_table)):
        for column in range(trellis.count):
            slot = states.slot[trellis.state[column]]
            work.table[t * trellis.width + column] += series.child_table[t, slot]
    if n_rows < len(features):
        sum_by_run(runs.of_step, work.table, work.table, trellis.width)


@compiled
def _pin_light_states(states: States, path: np.ndarray, work: Messages, threshold: float) -> None:
    """A visited state no heavier than the threshold keeps its steps, and gains none."""
    trellis, table, width = work.trellis, work.table, work.trellis.width
    for column in range(trellis.count):
        if states.weight[trellis.state[column]] <= threshold:
            for t in range(len(path)):
                table[t * width + column] = -math.inf
                if path[t] == column:
                    for other in range(trellis.count):
                        table[t * width + other] = 0.0 if other == column else -math.inf


@compiled
def _size_up(trellis: Trellis, proposal: np.ndarray, boosts: np.ndarray) -> tuple[int, float]:
    """Count each candidate's proposed steps; return how many have any, and the umbrella weight."""
    sizes = trellis.size
    for column in range(trellis.count):
        sizes[column] = 0
    for t in range(len(proposal)):
        sizes[proposal[t]] += 1
    n_visited, weight = 0, 1.0
    for column in range(trellis.count):
        n_visited += sizes[column] > 0
        weight += boost_of(boosts, float(sizes[column]))
    return n_visited, weight


@compiled
def _adopt(
    rng: Generator,
    states: States,
    path: np.ndarray,
    series: Series,
    work: Messages,
    keeps_all: bool,
) -> None:
    """Take the path that has been sized up, and forget the states that it does not visit."""
    trellis = work.trellis
    kept, column, rest = 0, 0, states.weight[states.count]
    for k in range(states.count):
        is_candidate = column < trellis.count and trellis.state[column] == k
        if is_candidate and (keeps_all or trellis.size[column] > 0):
            copy_state(states, k, states, kept)
            trellis.new_state[column] = kept
            kept += 1
        else:
            rest += states.weight[k]
        column += is_candidate
    states.count, states.weight[kept] = kept, rest
    for k in range(kept):
        if states.slot[k] < 0:
            states.slot[k] = draw_free_slot(rng, states, series.n_slots)
    for t in range(len(path)):
        path[t] = trellis.new_state[work.proposal[t]]
    recount(states, series, path)
