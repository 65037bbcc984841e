"""A finite chain's log posterior with the path summed out, and its gradient.

The weights and the concentrations are given. The point is written into the kernel's trial states.
"""

import math

import numpy as np

from pymc_cylihmm.dynamics.finite import unconstrained
from pymc_cylihmm.dynamics.states import start_chance
from pymc_cylihmm.emissions.kernel.part import fill_tables
from pymc_cylihmm.numerics.jit import EntryPoint, compiled, inlined
from pymc_cylihmm.numerics.jit.lanes import LANES, bounded_exp, load, maximum, splat, store, total
from pymc_cylihmm.sampler.kernel.bookkeeping import copy_states
from pymc_cylihmm.sampler.kernel.records import DRIFT, UNDERFLOW_RISK, Kernel
from pymc_cylihmm.sampler.tuning import work


@EntryPoint
def log_posterior(kernel: Kernel, at_the_draw: bool) -> float:
    """With its gradient: where the last sweep ended, or at the point as it has been set."""
    if at_the_draw:
        _set_point(kernel)
    return _evaluate(kernel)


@EntryPoint
def call_log_posterior(kernel: Kernel, at_the_draw: bool) -> float:
    """For Python, so that the long function is compiled only once."""
    return kernel.log_posterior(kernel, at_the_draw)


@compiled
def _set_point(kernel: Kernel) -> None:
    """To that of the kernel's states."""
    states, parts, point = kernel.states, kernel.emitter.parts, kernel.marginal.point
    size = states.emission.shape[1]
    for k in range(states.count):
        for p in range(len(parts)):
            part = parts[p]
            theta = states.emission[k, part.start :]
            part.unconstrain(
                theta, part.numbers, part.shares[k], theta, point[k * size + part.start :]
            )
    unconstrained.unconstrain(kernel.rules, states, point[states.count * size :])
    copy_states(states, kernel.trial)


@compiled
def _evaluate(kernel: Kernel) -> float:
    """Minus infinity where floating point cannot tell, which only confines a move to the rest."""
    marginal, trial, parts = kernel.marginal, kernel.trial, kernel.emitter.parts
    count, size, n_steps = trial.count, trial.emission.shape[1], len(kernel.path)
    point, gradient = marginal.point, marginal.gradient
    log_prior = unconstrained.constrain(kernel.rules, trial, point[count * size :])
    for k in range(count):
        row = marginal.likelihoods[k]
        for t in range(0, len(row), LANES):
            store(row, t, splat(0.0))
        for t in range(len(kernel.child_table)):
            row[t] = kernel.child_table[t, k]
        for p in range(len(parts)):
            part = parts[p]
            c, theta = part.coefficients[k], trial.emission[k, part.start :]
            own = point[k * size + part.start :]
            log_prior += part.constrain(own, part.numbers, part.shares[k], theta, theta, c)
            fill_tables(part, theta, c)
            part.add(c, part.columns, row, row, n_steps)
    per_state = 3 * work.PER_OPERATION * (kernel.emitter.cost + 2 * kernel.emitter.n_linear)
    kernel.work += work.of_gradient(
        n_steps,
        count,
        per_state + 4 * work.PER_TERM * (len(kernel.rules.design) + len(kernel.rules.level_index)),
    )

    peaks = _exponentiate(kernel)
    if kernel.rules.max_stay > 1:
        marginal.log_likelihood = peaks + kernel.pass_stay_messages(
            kernel, gradient[count * size :]
        )
    elif count == 2:  # with the number of states as a constant, the loops over them disappear
        marginal.log_likelihood = peaks + _pass_messages(kernel, 2)
    elif count == 3:
        marginal.log_likelihood = peaks + _pass_messages(kernel, 3)
    else:
        marginal.log_likelihood = peaks + _pass_messages(kernel, count)
    if not abs(marginal.log_likelihood + log_prior) < math.inf:
        return -math.inf

    for k in range(count):
        for p in range(len(parts)):
            part = parts[p]
            part.score(
                part.coefficients[k], part.columns, marginal.smoothed[k], part.slopes, n_steps
            )
            at, theta = k * size + part.start, trial.emission[k, part.start :]
            part.pull_back(
                point[at:], part.numbers, part.shares[k], theta, part.slopes, gradient[at:]
            )
    if kernel.rules.max_stay == 1:
        messages = marginal.forward, marginal.likelihoods
        unconstrained.pull_back(
            kernel.rules, trial, *messages, marginal.rows, gradient[count * size :]
        )
    return marginal.log_likelihood + log_prior


@compiled
def _exponentiate(kernel: Kernel) -> float:
    """Each step's likelihoods, relative to its highest. Returns the sum of those logarithms."""
    table, peaks = kernel.marginal.likelihoods, splat(0.0)
    count, width = table.shape
    for t in range(0, width - LANES, LANES):
        peak = load(table, t)
        for k in range(1, count):
            peak = maximum(peak, load(table, k * width + t))
        for k in range(count):
            store(table, k * width + t, bounded_exp(load(table, k * width + t) - peak))
        peaks = peaks + peak
    return total(peaks)


@inlined
def _pass_messages(kernel: Kernel, count: int) -> float:
    """Forwards and backwards. The likelihoods become their products with the backward messages."""
    marginal, is_start, chances = kernel.marginal, kernel.rules.is_start, kernel.rules.chances
    table, forward, smoothed = marginal.likelihoods, marginal.forward, marginal.smoothed
    n_steps, varies = len(kernel.path), np.uint64(len(kernel.rules.design) > 0)
    log_scale, earlier, one = 0.0, 1.0, np.uint64(1)
    for t in range(n_steps):
        mass, now = 0.0, np.uint64(t)
        for k in range(count):
            if is_start[t]:
                predicted = start_chance(kernel.rules, kernel.trial, k)
            else:
                predicted = forward[0, now - one] * chances[k, now * varies]
                for j in range(1, count):
                    predicted += (
                        forward[j, now - one] * chances[np.uint64(j * count + k), now * varies]
                    )
            forward[k, t] = joint = predicted * table[k, t]
            mass += joint
        if not mass > DRIFT or is_start[now + one]:
            if not mass > earlier * UNDERFLOW_RISK:
                return -math.inf
            for k in range(count):
                forward[k, t] /= mass
                table[k, t] /= mass
            log_scale, mass = log_scale + math.log(mass), 1.0
        earlier = mass
    for back in range(n_steps):
        now, after = np.uint64(n_steps - 1 - back), np.uint64(n_steps - back)
        for j in range(count):
            if is_start[after]:
                onward, table[j, after] = 1.0, 0.0
            else:
                onward = chances[np.uint64(j * count), after * varies] * table[0, after]
                for k in range(1, count):
                    onward += chances[np.uint64(j * count + k), after * varies] * table[k, after]
            smoothed[j, now] = forward[j, now] * onward
            table[j, now] *= onward
    return log_scale
