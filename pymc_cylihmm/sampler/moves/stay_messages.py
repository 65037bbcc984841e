"""For `marginal.py`: the forward and backward pass of a finite chain with stays, and its gradient.

Its messages are by state and time spent. A move is to the first step of another state, or on in
its own.
"""

import math

from pymc_cylihmm.dynamics.finite import unconstrained
from pymc_cylihmm.dynamics.states import start_chance
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, compiled
from pymc_cylihmm.numerics.jit.lanes import LANES, load, splat, store, total
from pymc_cylihmm.sampler.kernel.records import UNDERFLOW_RISK, Kernel
from pymc_cylihmm.sampler.kernel.stay_moves import set_gains, set_moves, shares_at
from pymc_cylihmm.sampler.tuning import work


@EntryPoint
def pass_messages(kernel: Kernel, gradient: Floats) -> float:
    """The log-likelihood. It sets `smoothed`, and the gradient by the transitions' point."""
    rules, stays, count = kernel.rules, kernel.stays, kernel.trial.count
    kernel.trellis.count = count
    for k in range(count):
        kernel.trellis.state[k] = k
    set_gains(kernel, kernel.trial)
    kernel.work += work.of_stays(len(kernel.path), count, count, stays.width, stays.is_varying)
    log_likelihood = _forward(kernel)
    if log_likelihood > -math.inf:
        _backward(kernel)
        for move in range(count * count):
            own = gradient[move * rules.n_terms :]
            unconstrained.by_term(
                rules, rules.chances[move, 1:], len(rules.chances[0]) - LANES, own
            )
            for column in rules.stay_terms:
                for spent in range(rules.max_stay):
                    own[rules.dense[column]] += (
                        stays.scores[move, spent] * rules.by_stay[column, spent]
                    )
        for source in range(count):
            own = gradient[source * count * rules.n_terms :]
            unconstrained.through_the_priors(rules, kernel.trial, source, own)
    return log_likelihood


@compiled
def _forward(kernel: Kernel) -> float:
    """Each step's messages sum to 1, and its likelihoods are divided by what they summed to."""
    stays, table, count = kernel.stays, kernel.marginal.likelihoods, kernel.trial.count
    shares, moves, width, entering = stays.shares, stays.moves, stays.width, stays.flows
    last, log_scale, product = kernel.rules.max_stay - 1, 0.0, 1.0
    for t in range(len(kernel.path)):
        is_start, mass = kernel.rules.is_start[t], 0.0
        if stays.is_varying and not is_start:
            set_moves(kernel, t)
        for k in range(count):
            arriving, staying = splat(0.0), splat(0.0)
            for source in range(0 if is_start else count):
                old, row = shares_at(stays, count, t - 1, source), (source * count + k) * width
                for at in range(0, width, LANES):
                    flow = load(shares, old + at) * load(moves, row + at)
                    if source == k:
                        staying = staying + flow
                    else:
                        arriving = arriving + flow
            entering[k] = (
                start_chance(kernel.rules, kernel.trial, k) if is_start else total(arriving)
            )
            mass += (entering[k] + total(staying)) * table[k, t]
        if not mass > UNDERFLOW_RISK:
            return -math.inf
        for k in range(count):
            table[k, t] /= mass
            new, row = shares_at(stays, count, t, k), (k * count + k) * width
            # The last lane reaches one place into the next state's, which are written later.
            for at in range(0, width, LANES):
                kept = splat(0.0) if is_start else load(shares, new - count * width + at)
                store(shares, new + at + 1, kept * load(moves, row + at) * table[k, t])
            shares[new] = entering[k] * table[k, t]
            shares[new + last] += shares[new + last + 1]
            shares[new + last + 1] = 0.0
        product *= mass
        if product < UNDERFLOW_RISK:
            log_scale, product = log_scale + math.log(product), 1.0
    return log_scale + math.log(product)


@compiled
def _backward(kernel: Kernel) -> None:
    """It sums the gradient by each move's log odds: by step in `chances`, and in `scores`."""
    rules, stays, table, count = (
        kernel.rules,
        kernel.stays,
        kernel.marginal.likelihoods,
        kernel.trial.count,
    )
    onward, moves, width, entering = stays.onward, stays.moves, stays.width, stays.flows
    last, n_steps = rules.max_stay - 1, len(kernel.path)
    for move in range(count * count):
        for spent in range(width):
            stays.scores[move, spent] = 0.0
        for t in range(n_steps, rules.chances.shape[1]):
            rules.chances[move, t] = 0.0
    for t in range(n_steps - 1, -1, -1):
        is_end = rules.is_start[t + 1]
        if stays.is_varying and not is_end:
            set_moves(kernel, t + 1)
        for k in range(count):
            entering[k] = onward[k, 0] * table[k, t + 1]
        for k in range(count):
            own, mine, smoothed = onward[k], shares_at(stays, count, t, k), splat(0.0)
            own[last + 1] = own[last]
            for at in range(0, width, LANES):
                message = (
                    load(moves, (k * count + k) * width + at) * load(own, at + 1) * table[k, t + 1]
                )
                for target in range(count):
                    if target != k:
                        message = (
                            message
                            + load(moves, (k * count + target) * width + at) * entering[target]
                        )
                message = splat(1.0) if is_end else message
                store(own, at, message)
                smoothed = smoothed + load(stays.shares, mine + at) * message
            kernel.marginal.smoothed[k, t] = total(smoothed)
            for target in range(count):
                move, sums = k * count + target, splat(0.0)
                for at in range(0, 0 if is_end or target == k else width, LANES):
                    flow = load(stays.shares, mine + at) * load(moves, move * width + at)
                    score = flow * (entering[target] - load(own, at))
                    store(
                        stays.scores,
                        move * width + at,
                        load(stays.scores, move * width + at) + score,
                    )
                    sums = sums + score
                rules.chances[move, t + 1] = total(sums)
            # No share lies beyond the last, and nothing there may grow without bound.
            for spent in range(last + 1, width):
                own[spent] = 0.0
