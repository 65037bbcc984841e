"""Forward filtering and backward sampling on a table of log-likelihoods.

With ``sliced``, a transition counts 1 if its probability exceeds the step's slice and 0 if not,
as in the beam sampler.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.states import Rules
from pymc_cylihmm.numerics.jit import Flags, Floats, compiled, inlined
from pymc_cylihmm.numerics.jit.lanes import (
    LANES,
    bounded_exp,
    count_up_to,
    exceeds,
    largest,
    load,
    load_splat,
    maximum,
    running_total,
    splat,
    splat_last,
    store,
    total,
)
from pymc_cylihmm.numerics.variates import fill_uniform
from pymc_cylihmm.sampler.kernel.records import DRIFT, UNDERFLOW_RISK, Trellis
from pymc_cylihmm.sampler.two_states import sample_two

# Each step of the filter waits for the last. Exponentials for a later step fill that time.
_LEAD = 4
_PARTS = 4


class Rule(NamedTuple):
    """What gives the moves into each step."""

    sliced: bool
    is_varying: bool
    rules: Rules


@compiled
def sample_path(rng: Generator, is_start: Flags, trellis: Trellis, rule: Rule) -> None:
    """Draw a path over the candidates into ``trellis.proposal``, as far as ``is_start``."""
    fill_uniform(rng, trellis.uniforms, len(is_start) - 1)
    if trellis.count == 2 and not (rule.sliced or rule.is_varying):
        drawn = sample_two(is_start, trellis)
    # With the usual widths as constants, the loops over blocks of lanes disappear.
    elif trellis.width == LANES:
        drawn = _sample_scaled(is_start, trellis, rule, LANES)
    elif trellis.width == 2 * LANES:
        drawn = _sample_scaled(is_start, trellis, rule, 2 * LANES)
    else:
        drawn = _sample_scaled(is_start, trellis, rule, trellis.width)
    if not drawn:
        _sample_in_logs(rng, is_start, trellis, rule)


@inlined
def _sample_scaled(is_start: Flags, trellis: Trellis, rule: Rule, width: int) -> bool:
    is_safe = _filter_forward(is_start, trellis, rule, width)
    if is_safe:
        _sample_backward(is_start, trellis, rule, width)
    return is_safe


@inlined
def _exponentiate(trellis: Trellis, t: int, width: int) -> None:
    """A step's likelihoods, relative to its highest."""
    peak = load(trellis.table, t * width)
    for block in range(1, width // LANES):
        peak = maximum(peak, load(trellis.table, t * width + block * LANES))
    highest = splat(largest(peak))
    for block in range(width // LANES):
        offset = t * width + block * LANES
        store(trellis.filtered, offset, bounded_exp(load(trellis.table, offset) - highest))


@inlined
def _chance(trellis: Trellis, rules: Rules, source: int, target: int, t: int) -> float:
    if not rules.holds:
        return rules.chances[np.uint64(source * trellis.count + target), np.uint64(t)]
    drawn = trellis.fixed[np.uint64(source * trellis.width + target)]
    holding = rules.chances[np.uint64(2 * source), np.uint64(t)] if source == target else 0.0
    return holding + drawn * rules.chances[np.uint64(2 * source + 1), np.uint64(t)]


@compiled
def _move_to_step(trellis: Trellis, rules: Rules, t: int) -> None:
    """Transitions with covariates are written anew for each step."""
    for source in range(trellis.count):
        for target in range(trellis.count):
            at = np.uint64(source * trellis.width + target)
            trellis.forward[at] = _chance(trellis, rules, source, target, t)


@compiled
def _move_into(trellis: Trellis, rules: Rules, target: int, t: int) -> None:
    for source in range(trellis.count):
        at = np.uint64(target * trellis.width + source)
        trellis.backward[at] = _chance(trellis, rules, source, target, t)


@inlined
def _moves(probabilities: Floats, offset: int, level: Any, sliced: bool) -> Any:
    moving = load(probabilities, offset)
    return exceeds(moving, level) if sliced else moving


@inlined
def _filter_forward(is_start: Flags, trellis: Trellis, rule: Rule, width: int) -> bool:
    filtered = trellis.filtered
    mass, rescale, pairs = 1.0, 1.0, (trellis.count + 1) // 2
    n_steps = len(is_start) - 1
    for t in range(min(_LEAD, n_steps)):
        _exponentiate(trellis, t, width)
    for t in range(n_steps):
        if t + _LEAD < n_steps:
            _exponentiate(trellis, t + _LEAD, width)
        if rule.is_varying:
            _move_to_step(trellis, rule.rules, t)
        row, level = t * width, load_splat(trellis.slices, t)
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
def _sample_backward(is_start: Flags, trellis: Trellis, rule: Rule, width: int) -> None:
    """Each step waits for the one after it, so several parts are drawn side by side.

    A part begins from a guess of the state after it, and is then redrawn from the true one, with
    the same uniforms, until the two paths meet. That gives just the draw of a single pass.
    """
    n_steps = len(is_start) - 1
    length = (n_steps + _PARTS - 1) // _PARTS
    for seam in range(n_steps - length, 0, -length):
        trellis.proposal[seam] = 0
    for back in range(length):
        t = n_steps - 1 - back
        while t >= 0:
            trellis.proposal[np.uint64(t)] = _draw_state(is_start, trellis, rule, t, width)
            t -= length
    for seam in range(n_steps - length, 0, -length):
        for t in range(seam - 1, -1, -1):
            guessed = trellis.proposal[t]
            trellis.proposal[t] = _redraw_state(is_start, trellis, rule, t)
            if guessed == trellis.proposal[t]:
                break


@compiled
def _redraw_state(is_start: Flags, trellis: Trellis, rule: Rule, t: int) -> int:
    return _draw_state(is_start, trellis, rule, t, trellis.width)


@inlined
def _draw_state(is_start: Flags, trellis: Trellis, rule: Rule, t: int, width: int) -> int:
    """Given the proposal's next state. A branch on the outcome would often be mispredicted."""
    scratch, mass = trellis.scratch, splat(0.0)
    is_last, after = is_start[np.uint64(t + 1)], 0
    if not is_last:
        if rule.is_varying:
            _move_into(trellis, rule.rules, int(trellis.proposal[np.uint64(t + 1)]), t + 1)
        after = trellis.proposal[np.uint64(t + 1)] * width
    for block in range(0, width, LANES):
        weight = load(trellis.filtered, t * width + block)
        if not is_last:
            level = load_splat(trellis.slices, t + 1)
            weight = weight * _moves(trellis.backward, after + block, level, rule.sliced)
        running = running_total(weight) + mass if block else running_total(weight)
        store(scratch, block, weight)
        store(scratch, width + block, running)
        mass = splat_last(running)
    state, drawn = 0, mass * load_splat(trellis.uniforms, t)
    for block in range(0, width, LANES):
        state += count_up_to(load(scratch, width + block), drawn)
    if state < width and scratch[np.uint64(state)] > 0.0:
        return state
    # After an impossible guess, or by rounding about once in 1e16 steps.
    state = 0
    for other in range(trellis.count):
        state = other if scratch[other] > 0.0 else state
    return state


@compiled
def _log_move(probability: float, level: float, sliced: bool) -> float:
    if sliced:
        return 0.0 if probability > level else -math.inf
    return math.log(probability) if probability > 0.0 else -math.inf


@compiled
def _sample_in_logs(rng: Generator, is_start: Flags, trellis: Trellis, rule: Rule) -> None:
    """The same draw, slowly, for likelihoods too far apart for floating point."""
    filtered = trellis.filtered
    count, width, n_steps = trellis.count, trellis.width, len(is_start) - 1
    for t in range(n_steps):
        if rule.is_varying:
            _move_to_step(trellis, rule.rules, t)
        for target in range(count):
            predicted = -math.inf
            if is_start[t]:
                predicted = _log_move(trellis.initial[target], trellis.slices[t], rule.sliced)
            else:
                for source in range(count):
                    term = filtered[(t - 1) * width + source]
                    term += _log_move(
                        trellis.forward[source * width + target], trellis.slices[t], rule.sliced
                    )
                    if term > -math.inf:
                        gap = abs(term - predicted)
                        predicted = max(term, predicted) + math.log1p(math.exp(-gap))
            filtered[t * width + target] = predicted + trellis.table[t * width + target]
    for t in range(n_steps - 1, -1, -1):
        best = -math.inf
        if rule.is_varying and not is_start[t + 1]:
            _move_to_step(trellis, rule.rules, t + 1)
        for source in range(count):
            # The largest log weight plus Gumbel noise is a draw in proportion to the weights.
            score = filtered[t * width + source] - math.log(rng.standard_exponential())
            if not is_start[t + 1]:
                moving = trellis.forward[source * width + trellis.proposal[t + 1]]
                score += _log_move(moving, trellis.slices[t + 1], rule.sliced)
            if score > best:
                best, trellis.proposal[t] = score, source
        if best == -math.inf:
            raise FloatingPointError(
                "No path of states has a finite likelihood. Check the model for a variable "
                "whose observed value is impossible in every state."
            )
