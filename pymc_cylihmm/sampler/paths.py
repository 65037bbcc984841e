"""Two exact updates of the whole path: the beam, and a draw without slices.

Both choose a finite set of candidate states by a rule that does not look at the current path,
and draw a path among them. The transition matrix is stale afterwards.
"""

import math

from numpy.random import Generator

from pymc_cylihmm.dynamics.states import GAMMA, States, start_chance
from pymc_cylihmm.emissions.kernel.emitter import draw_state, fill_table, set_column
from pymc_cylihmm.emissions.kernel.part import copy
from pymc_cylihmm.numerics.jit import Floats, Path, compiled
from pymc_cylihmm.numerics.jit.lanes import padded
from pymc_cylihmm.sampler.beam import break_sticks, choose_reachable, draw_slices
from pymc_cylihmm.sampler.forward_filtering import Rule, sample_path
from pymc_cylihmm.sampler.kernel.bookkeeping import copy_state, draw_free_slot, recount
from pymc_cylihmm.sampler.kernel.records import UNSLICED, Kernel, Trellis
from pymc_cylihmm.sampler.moves.umbrella import boost_of, weight_of
from pymc_cylihmm.sampler.runs import forbid_unstable, merge_steps, spread_over_steps, sum_by_run
from pymc_cylihmm.sampler.tuning import work

# Without slices, the threshold is gamma times a factor that is log-uniform in this range. With
# gamma in it, few unvisited states are heavier, whatever the prior. A finite chain's gamma is 0.
_LIGHTEST, _HEAVIEST = 0.001, 0.01


@compiled
def update_path(rng: Generator, kernel: Kernel, sliced: bool, boosts: Floats) -> None:
    """Propose a path from its conditional; only the umbrella and the slots can turn it down."""
    states, path, rules = kernel.states, kernel.path, kernel.rules
    visited, trellis, runs = states.count, kernel.trellis, kernel.runs
    needed_weight, is_varying = rng.random() * weight_of(boosts, states), len(rules.design) > 0
    if sliced:
        lowest_start, lowest_move = draw_slices(rng, states, path, rules.is_start, trellis.slices)
    else:
        # The draw without slices leaves alone the states that are lighter than this.
        factor = _LIGHTEST * (_HEAVIEST / _LIGHTEST) ** rng.random()
        lowest_start, lowest_move = states.scalars[GAMMA] * factor, math.inf
    break_sticks(rng, rules, states, lowest_start, lowest_move)
    choose_reachable(states, visited, lowest_start, lowest_move, trellis.is_chosen)

    allowed, accepted = _build_trellis(rng, kernel, visited), False
    if allowed:
        n_rows = merge_steps(rules.is_start, trellis, runs) if sliced else len(path)
        _tabulate(kernel, n_rows)
        if sliced:
            forbid_unstable(trellis, runs, n_rows)
        else:
            _pin_light_states(states, path, trellis, lowest_start)
        if rules.max_stay > 1:
            kernel.sample_with_stays(rng, kernel)
        else:
            if is_varying:
                rules.fill_chances(rules, states, trellis.state[: trellis.count])
            is_start = runs.is_start[: n_rows + 1] if sliced else rules.is_start
            sample_path(rng, is_start, trellis, Rule(sliced, is_varying, rules))
            kernel.work += work.of_path(n_rows, trellis.count, trellis.width, is_varying)
        if sliced:
            spread_over_steps(trellis.proposal, runs.of_step)
        n_visited, weight = _size_up(trellis, boosts)
        allowed = n_visited <= kernel.n_slots
        accepted = allowed and weight > needed_weight
    if accepted:
        _adopt(rng, kernel)
    else:
        for k in range(visited + 1, states.count + 1):
            states.weight[visited] += states.weight[k]
        states.count = visited
    kernel.refused += not allowed
    if not sliced:
        kernel.tried[UNSLICED] += 1
        kernel.accepted[UNSLICED] += accepted


@compiled
def _build_trellis(rng: Generator, kernel: Kernel, visited: int) -> bool:
    """Pack the chosen states for message passing, unless there are too many."""
    states, trellis, has_children = kernel.states, kernel.trellis, len(kernel.child_table) > 0
    # Another variable's likelihood is known per slot, so then every candidate needs one.
    limit = kernel.n_slots if has_children else len(trellis.table) // len(kernel.path)
    count = 0
    for k in range(states.count):
        if trellis.is_chosen[k]:
            if count == limit:
                return False
            if k >= visited:
                copy(states.emission[0], states.emission[k], states.emission.shape[1])
                draw_state(rng, kernel.emitter, states.emission[k], False)
                if has_children:
                    states.slot[k] = draw_free_slot(rng, states, kernel.n_slots)
            set_column(kernel.emitter, count, states.emission[k])
            trellis.state[count] = k
            count += 1
    width = padded(count)
    trellis.count, trellis.width = count, width
    for row in range(width):
        k = trellis.state[row]
        trellis.initial[row] = start_chance(kernel.rules, states, k) if row < count else 0.0
        for column in range(width):
            is_real = row < count and column < count
            moving = states.transition[k, trellis.state[column]] if is_real else 0.0
            trellis.forward[row * width + column] = trellis.backward[column * width + row] = moving
            trellis.fixed[row * width + column] = moving
    return True


@compiled
def _tabulate(kernel: Kernel, n_rows: int) -> None:
    """Each candidate's log-likelihood by step, or by run if there are fewer rows than steps."""
    states, trellis, runs, emitter = kernel.states, kernel.trellis, kernel.runs, kernel.emitter
    features = emitter.features
    if emitter.is_additive and len(kernel.child_table) == 0 and n_rows < len(features):
        sum_by_run(runs.of_step, features, runs.features, features.shape[1])
        features = runs.features[:n_rows]
    fill_table(emitter, features, trellis.count, trellis.table)
    per_row = emitter.cost * trellis.count + emitter.n_linear * trellis.width
    kernel.work += len(features) * work.PER_OPERATION * per_row
    for t in range(len(kernel.child_table)):
        for column in range(trellis.count):
            slot = states.slot[trellis.state[column]]
            trellis.table[t * trellis.width + column] += kernel.child_table[t, slot]
    if n_rows < len(features):
        sum_by_run(runs.of_step, trellis.table, trellis.table, trellis.width)


@compiled
def _pin_light_states(states: States, path: Path, trellis: Trellis, threshold: float) -> None:
    """A visited state no heavier than the threshold keeps its steps, and gains none."""
    table, width = trellis.table, trellis.width
    for column in range(trellis.count):
        if states.weight[trellis.state[column]] <= threshold:
            for t in range(len(path)):
                table[t * width + column] = -math.inf
                if path[t] == column:
                    for other in range(trellis.count):
                        table[t * width + other] = 0.0 if other == column else -math.inf


@compiled
def _size_up(trellis: Trellis, boosts: Floats) -> tuple[int, float]:
    """Count each candidate's proposed steps; return how many have any, and the umbrella weight."""
    sizes, proposal = trellis.size, trellis.proposal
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
def _adopt(rng: Generator, kernel: Kernel) -> None:
    """Take the path that has been sized up, and forget the states that it does not visit."""
    states, path, trellis = kernel.states, kernel.path, kernel.trellis
    kept, column, rest = 0, 0, states.weight[states.count]
    for k in range(states.count):
        is_candidate = column < trellis.count and trellis.state[column] == k
        if is_candidate and (kernel.rules.keeps_all or trellis.size[column] > 0):
            copy_state(states, k, states, kept)
            trellis.new_state[column] = kept
            kept += 1
        else:
            rest += states.weight[k]
        column += is_candidate
    states.count, states.weight[kept] = kept, rest
    for k in range(kept):
        if states.slot[k] < 0:
            states.slot[k] = draw_free_slot(rng, states, kernel.n_slots)
    for t in range(len(path)):
        path[t] = trellis.new_state[trellis.proposal[t]]
    recount(kernel, states, path)
