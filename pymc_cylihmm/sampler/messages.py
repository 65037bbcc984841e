"""Forward filtering and backward sampling on a table of log-likelihoods.

With ``sliced``, a transition counts 1 if its probability exceeds the step's slice and 0 if not,
as in the beam sampler.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.interface import Dynamics, States
from pymc_cylihmm.numerics.compilation import compiled, inlined
from pymc_cylihmm.numerics.lanes import (
    LANES,
    bounded_exp,
    exceeds,
    largest,
    load,
    load_splat,
    maximum,
    splat,
    store,
    total,
)
from pymc_cylihmm.numerics.variates import fill_uniform
from pymc_cylihmm.sampler.two_states import sample_two
from pymc_cylihmm.sampler.workspace import DRIFT, UNDERFLOW_RISK, Messages, Trellis

# Each step of the filter waits for the last. Exponentials for a later step fill that time.
_LEAD = 4


class Rule(NamedTuple):
    """What gives the moves into each step."""

    sliced: bool
    dynamics: Dynamics
    states: States
    design: np.ndarray


@compiled
def sample_path(rng: Generator, is_start: np.ndarray, work: Messages, rule: Rule) -> None:
    """Draw a path over the trellis's candidates into ``work.proposal``, as far as ``is_start``."""
    fill_uniform(rng, work.uniforms, len(is_start) - 1)
    if work.trellis.count == 2 and not (rule.sliced or rule.dynamics.is_varying):
        drawn = sample_two(is_start, work)
    # With the usual widths as constants, the loops over blocks of lanes disappear.
    elif work.trellis.width == LANES:
        drawn = _sample_scaled(is_start, work, rule, LANES)
    elif work.trellis.width == 2 * LANES:
        drawn = _sample_scaled(is_start, work, rule, 2 * LANES)
    else:
        drawn = _sample_scaled(is_start, work, rule, work.trellis.width)
    if not drawn:
        _sample_in_logs(rng, is_start, work, rule)


@inlined
def _sample_scaled(is_start: np.ndarray, work: Messages, rule: Rule, width: int) -> bool:
    is_safe = _filter_forward(is_start, work, rule, width)
    if is_safe:
        _sample_backward(is_start, work, rule, width)
    return is_safe


@inlined
def _exponentiate(work: Messages, t: int, width: int) -> None:
    """A step's likelihoods, relative to its highest."""
    peak = load(work.table, t * width)
    for block in range(1, width // LANES):
        peak = maximum(peak, load(work.table, t * width + block * LANES))
    highest = splat(largest(peak))
    for block in range(width // LANES):
        offset = t * width + block * LANES
        store(work.filtered, offset, bounded_exp(load(work.table, offset) - highest))


@inlined
def _move_to_step(trellis: Trellis, rule: Rule, t: int) -> None:
    """Transitions with covariates are written anew for each step."""
    count, width = trellis.count if rule.dynamics.is_varying else 0, trellis.width
    for source in range(count):
        row = trellis.forward[source * width :]
        rule.dynamics.fill_row(
            rule.states, trellis.state[source], trellis.state[:count], rule.design, t, row
        )
        for target in range(count):
            trellis.backward[np.uint64(target * width + source)] = row[target]


@inlined
def _moves(probabilities: np.ndarray, offset: int, level: Any, sliced: bool) -> Any:
    moving = load(probabilities, offset)
    return exceeds(moving, level) if sliced else moving


@inlined
def _filter_forward(is_start: np.ndarray, work: Messages, rule: Rule, width: int) -> bool:
    trellis, filtered = work.trellis, work.filtered
    mass, rescale, pairs = 1.0, 1.0, (trellis.count + 1) // 2
    n_steps = len(is_start) - 1
    for t in range(min(_LEAD, n_steps)):
        _exponentiate(work, t, width)
    for t in range(n_steps):
        if t + _LEAD < n_steps:
            _exponentiate(work, t + _LEAD, width)
        _move_to_step(trellis, rule, t)
        row, level = t * width, load_splat(work.slices, t)
        if is_start[t]:
            mass = rescale = 1.0
        # Summing over the even and the odd sources apart shortens the wait for each step.
        masses = splat(0.0)
        for block in range(width // LANES):
            column = block * LANES
            even = odd = splat(0.0)
            if is_start[t]:
                even = _moves(trellis.initial, column, level, rule.sliced)
            else:
                for pair in range(pairs):
                    source, before = 2 * pair * width + column, row - width + 2 * pair
                    moving = _moves(trellis.forward, source, level, rule.sliced)
                    even = even + moving * load_splat(filtered, before)
                    moving = _moves(trellis.forward, source + width, level, rule.sliced)
                    odd = odd + moving * load_splat(filtered, before + 1)
            joint = (even + odd) * (load(filtered, row + column) * rescale)
            store(filtered, row + column, joint)
            masses = masses + joint
        earlier, mass, rescale = mass * rescale, total(masses), 1.0
        if not DRIFT < mass < 1.0 / DRIFT:
            if not mass > earlier * UNDERFLOW_RISK:
                return False
            rescale = 1.0 / mass
    return True


@inlined
def _sample_backward(is_start: np.ndarray, work: Messages, rule: Rule, width: int) -> None:
    trellis, weights = work.trellis, work.trellis.scratch
    state = 0
    for t in range(len(is_start) - 2, -1, -1):
        masses = splat(0.0)
        if not is_start[t + 1]:
            _move_to_step(trellis, rule, t + 1)
        for block in range(width // LANES):
            weight = load(work.filtered, t * width + block * LANES)
            if not is_start[t + 1]:
                offset, level = state * width + block * LANES, load_splat(work.slices, t + 1)
                weight = weight * _moves(trellis.backward, offset, level, rule.sliced)
            store(weights, block * LANES, weight)
            masses = masses + weight
        # Staying is the usual outcome, so it is tried first.
        remaining = work.uniforms[t] * total(masses) - weights[np.uint64(state)]
        if remaining >= 0.0:
            stayed, state = state, 0
            weights[np.uint64(stayed)] = 0.0
            for other in range(trellis.count):
                remaining -= weights[other]
                state += remaining >= 0.0
            if state == trellis.count:
                # Rounding carried the draw past the end, about once in 1e16 steps.
                state = stayed
                for other in range(trellis.count):
                    state = other if weights[other] > 0.0 else state
        work.proposal[t] = state


@compiled
def _log_move(probability: float, level: float, sliced: bool) -> float:
    if sliced:
        return 0.0 if probability > level else -math.inf
    return math.log(probability) if probability > 0.0 else -math.inf


@compiled
def _sample_in_logs(rng: Generator, is_start: np.ndarray, work: Messages, rule: Rule) -> None:
    """The same draw, slowly, for likelihoods too far apart for floating point."""
    trellis, filtered = work.trellis, work.filtered
    count, width, n_steps = trellis.count, trellis.width, len(is_start) - 1
    for t in range(n_steps):
        _move_to_step(trellis, rule, t)
        for target in range(count):
            predicted = -math.inf
            if is_start[t]:
                predicted = _log_move(trellis.initial[target], work.slices[t], rule.sliced)
            else:
                for source in range(count):
                    term = filtered[(t - 1) * width + source]
                    term += _log_move(
                        trellis.forward[source * width + target], work.slices[t], rule.sliced
                    )
                    if term > -math.inf:
                        gap = abs(term - predicted)
                        predicted = max(term, predicted) + math.log1p(math.exp(-gap))
            filtered[t * width + target] = predicted + work.table[t * width + target]
    for t in range(n_steps - 1, -1, -1):
        best = -math.inf
        if not is_start[t + 1]:
            _move_to_step(trellis, rule, t + 1)
        for source in range(count):
            # The largest log weight plus Gumbel noise is a draw in proportion to the weights.
            score = filtered[t * width + source] - math.log(rng.standard_exponential())
            if not is_start[t + 1]:
                moving = trellis.forward[source * width + work.proposal[t + 1]]
                score += _log_move(moving, work.slices[t + 1], rule.sliced)
            if score > best:
                best, work.proposal[t] = score, source
        if best == -math.inf:
            raise FloatingPointError(
                "No path of states has a finite likelihood. Check the model for a variable "
                "whose observed value is impossible in every state."
            )
