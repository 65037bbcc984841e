"""Forward filtering and backward sampling where the chance of leaving depends on the time spent.

Each state has a log weight, and shares of that by the time spent, which fill whole lanes. So a step
costs the number of states times `max_stay`, for each of a state's outcomes.
"""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.numerics.jit import EntryPoint, compiled, inlined
from pymc_cylihmm.numerics.jit.lanes import LANES, bounded_exp, load, splat, store, total
from pymc_cylihmm.sampler.kernel.records import Kernel
from pymc_cylihmm.sampler.kernel.stay_moves import set_gains, set_moves, shares_at
from pymc_cylihmm.sampler.tuning import work

# A weight below this may be made of terms that underflowed, so it is redone in logarithms.
_TINY = 1e-250


@EntryPoint
def sample_path(rng: Generator, kernel: Kernel) -> None:
    """Into ``trellis.proposal``."""
    stays, trellis, n_steps = kernel.stays, kernel.trellis, len(kernel.path)
    set_gains(kernel, kernel.states)
    for t in range(n_steps):
        if kernel.rules.is_start[t]:
            _begin(kernel, t)
        else:
            _filter(kernel, t)
        if kernel.rules.is_start[t + 1] and not _exponentiate(kernel, t) > -math.inf:
            raise FloatingPointError(
                "No path of states has a finite likelihood. Check the model for a variable whose "
                "observed value is impossible in every state."
            )
    _sample_backward(rng, kernel)
    kernel.work += work.of_stays(
        n_steps, trellis.count, stays.n_outcomes, stays.width, stays.is_varying
    )


@inlined
def _outcome(kernel: Kernel, source: int, target: int) -> tuple[int, float]:
    """The row of `moves` for a move, and the share of that outcome that makes it."""
    trellis = kernel.trellis
    if not kernel.rules.holds:
        return source * trellis.count + target, 1.0
    if source == target:
        return 2 * source, 1.0
    return 2 * source + 1, trellis.fixed[source * trellis.width + target]


@compiled
def _begin(kernel: Kernel, t: int) -> None:
    stays, trellis = kernel.stays, kernel.trellis
    for k in range(trellis.count):
        shares, at = stays.shares[shares_at(stays, trellis.count, t, k) :], t * trellis.width + k
        for spent in range(stays.width):
            shares[spent] = spent == 0
        trellis.filtered[at] = np.log(trellis.initial[k]) + trellis.table[at]


@compiled
def _exponentiate(kernel: Kernel, t: int) -> float:
    """A step's weights, relative to the highest, whose logarithm is returned."""
    trellis, highest = kernel.trellis, -math.inf
    logs = trellis.filtered[t * trellis.width :]
    for k in range(trellis.count):
        highest = max(highest, logs[k])
    for k in range(0, trellis.count, LANES):
        store(kernel.stays.weights, k, bounded_exp(load(logs, k) - highest))
    return highest


@compiled
def _filter(kernel: Kernel, t: int) -> None:
    stays, trellis, last = kernel.stays, kernel.trellis, kernel.rules.max_stay - 1
    count, width, flows, weights = trellis.count, stays.width, stays.flows, stays.weights
    if stays.is_varying:
        set_moves(kernel, t)
    highest, before = _exponentiate(kernel, t - 1), trellis.filtered[(t - 1) * trellis.width :]
    for k in range(count):
        shares = stays.shares[shares_at(stays, count, t - 1, k) :]
        for row in range(k * stays.n_outcomes, (k + 1) * stays.n_outcomes):
            flow = splat(0.0)
            for at in range(0, width, LANES):
                flow = flow + load(shares, at) * load(stays.moves, row * width + at)
            flows[row] = total(flow)
    for k in range(count):
        own, entering, kept, level = _outcome(kernel, k, k)[0], 0.0, weights[k], highest
        for source in range(count):
            row, share = _outcome(kernel, source, k)
            entering += weights[source] * flows[row] * share * (source != k)
        if not entering + kept * flows[own] > _TINY:
            log_entering = -math.inf
            for source in range(count):
                row, share = _outcome(kernel, source, k)
                term = before[source] + np.log(flows[row] * share * (source != k))
                log_entering = np.logaddexp(log_entering, term)
            level = max(log_entering, before[k] + np.log(flows[own]), -1e300)
            entering, kept = math.exp(log_entering - level), math.exp(before[k] - level)
            kept = kept if flows[own] > 0.0 else 0.0
        mass, at = entering + kept * flows[own], t * trellis.width + k
        trellis.filtered[at] = level + np.log(mass) + trellis.table[at]
        old, new = (
            stays.shares[shares_at(stays, count, t - 1, k) :],
            stays.shares[shares_at(stays, count, t, k) :],
        )
        scale = kept / mass if mass > 0.0 else 0.0
        # The last lane reaches one place into the next state's, which are written later.
        for spent in range(0, width, LANES):
            store(new, spent + 1, load(old, spent) * load(stays.moves, own * width + spent) * scale)
        new[0] = entering / mass if mass > 0.0 else 0.0
        new[last] += new[last + 1]
        new[last + 1] = 0.0


@compiled
def _sample_backward(rng: Generator, kernel: Kernel) -> None:
    stays, trellis, last = kernel.stays, kernel.trellis, kernel.rules.max_stay - 1
    state = spent = 0
    for t in range(len(kernel.path) - 1, -1, -1):
        is_end = kernel.rules.is_start[t + 1]
        if stays.is_varying and not is_end and (spent == 0 or spent == last):
            set_moves(kernel, t + 1)
        if is_end or spent == 0:
            state, spent = _draw_source(rng, kernel, t, -1 if is_end else state)
        elif spent == last:
            shares, staying = (
                stays.shares[shares_at(stays, trellis.count, t, state) :],
                stays.moves[_outcome(kernel, state, state)[0]],
            )
            reached, held = shares[last - 1] * staying[last - 1], shares[last] * staying[last]
            spent -= rng.random() * (reached + held) < reached
        else:
            spent -= 1
        trellis.proposal[t] = state


@compiled
def _draw_source(rng: Generator, kernel: Kernel, t: int, target: int) -> tuple[int, int]:
    """A step's state and time spent, given that the next step enters `target`, if there is one."""
    stays, trellis, best, state = kernel.stays, kernel.trellis, -math.inf, 0
    for k in range(trellis.count):
        if k != target:
            # The largest log weight plus Gumbel noise is a draw in proportion to the weights.
            odds = _weigh_times(kernel, t, k, target) / rng.standard_exponential()
            score = trellis.filtered[t * trellis.width + k] + np.log(odds)
            best, state = (score, k) if score > best else (best, state)
    level, spent = rng.random() * _weigh_times(kernel, t, state, target), 0
    for each in range(kernel.rules.max_stay):
        spent = each if level >= 0.0 and stays.by_time[each] > 0.0 else spent
        level -= stays.by_time[each]
    return state, spent


@compiled
def _weigh_times(kernel: Kernel, t: int, source: int, target: int) -> float:
    """Sets `by_time`, and returns its sum."""
    stays, mass = kernel.stays, splat(0.0)
    (row, share), shares = (
        _outcome(kernel, source, max(target, 0)),
        stays.shares[shares_at(stays, kernel.trellis.count, t, source) :],
    )
    for at in range(0, stays.width, LANES):
        weight = load(shares, at)
        if target >= 0:
            weight = weight * load(stays.moves, row * stays.width + at) * share
        store(stays.by_time, at, weight)
        mass = mass + weight
    return total(mass)
