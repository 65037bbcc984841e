"""A Hamiltonian move on all smooth parameters of a finite chain, with the path summed out.

The path is stale afterwards, and must be drawn again before anything reads it.
"""

import math

from numpy.random import Generator

from pymc_cylihmm.emissions.kernel.emitter import are_in_order
from pymc_cylihmm.emissions.kernel.part import copy
from pymc_cylihmm.numerics.jit import EntryPoint, compiled
from pymc_cylihmm.numerics.variates import accept, draw_index
from pymc_cylihmm.sampler.kernel.bookkeeping import copy_states
from pymc_cylihmm.sampler.kernel.records import HAMILTONIAN, Kernel, Marginal

# As in PyMC and Stan, an error in the energy beyond this is a divergence.
_MOST_ERROR = 1000.0


@EntryPoint
def hamiltonian_move(rng: Generator, kernel: Kernel) -> None:
    marginal = kernel.marginal
    before = kernel.log_posterior(kernel, True)
    if before == -math.inf:
        return
    if len(marginal.hop):
        before = _hop(rng, kernel, before)
    for i in range(len(marginal.momentum)):
        marginal.momentum[i] = rng.standard_normal()
    before -= _kick(marginal, 0.0)
    # Steps of many sizes get through narrow places too, and no length resonates.
    step = marginal.step * (1.25 - rng.random() ** 2)
    n_leapfrogs, gain = (
        marginal.most_leapfrogs - draw_index(rng, (marginal.most_leapfrogs + 1) // 2),
        0.0,
    )
    for _ in range(n_leapfrogs):
        _kick(marginal, step / 2)
        for i in marginal.moving:
            velocity = 0.0
            for j in range(len(marginal.momentum)):
                velocity += marginal.factor[i, j] * marginal.momentum[j]
            marginal.point[i] += step * velocity
        gain = kernel.log_posterior(kernel, False) - _kick(marginal, step / 2) - before
        if not gain > -math.inf:
            break
    kernel.tried[HAMILTONIAN] += 1
    kernel.accepted[HAMILTONIAN] += math.exp(min(gain, 0.0)) if gain > -math.inf else 0.0
    kernel.diverged += not gain > -_MOST_ERROR
    if accept(rng, gain) and are_in_order(kernel.emitter, kernel.trial.emission):
        _adopt(kernel)


@compiled
def _adopt(kernel: Kernel) -> None:
    trial, states = kernel.trial, kernel.states
    copy_states(trial, states)
    for k in range(states.count):
        copy(trial.transition[k], states.transition[k], states.count)


@compiled
def _hop(rng: Generator, kernel: Kernel, log_density: float) -> float:
    """A Metropolis step to or fro. It leaves the gradient, and returns the log density."""
    marginal, reach = kernel.marginal, rng.uniform(0.85, 1.15) * (2 * draw_index(rng, 2) - 1)
    copy(marginal.point, marginal.before_hop, len(marginal.point))
    for i in range(len(marginal.point)):
        marginal.point[i] += reach * marginal.hop[i]
    proposed = kernel.log_posterior(kernel, False)
    if accept(rng, proposed - log_density) and are_in_order(kernel.emitter, kernel.trial.emission):
        _adopt(kernel)
        return proposed
    copy(marginal.before_hop, marginal.point, len(marginal.point))
    return kernel.log_posterior(kernel, False)


@compiled
def _kick(marginal: Marginal, step: float) -> float:
    """Push the momentum along the gradient, and return its energy."""
    momentum, energy = marginal.momentum, 0.0
    for i in marginal.moving:
        push = step * marginal.gradient[i]
        for j in range(len(momentum)):
            momentum[j] += push * marginal.factor[i, j]
    for j in range(len(momentum)):
        energy += 0.5 * momentum[j] * momentum[j]
    return energy
