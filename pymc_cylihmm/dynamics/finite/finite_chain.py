"""A chosen number of states: the HDP's transitions, under weights that are uniform a priori."""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.hdp import hdp_updates as updates
from pymc_cylihmm.dynamics.hdp.hdp import log_row_densities
from pymc_cylihmm.dynamics.interface import SCALARS, Dynamics, Updates
from pymc_cylihmm.dynamics.states import ALPHA, Rules, States
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Path, compiled
from pymc_cylihmm.numerics.maths import Value, backend
from pymc_cylihmm.numerics.prior_distributions import Parameter, Prior, PriorDistribution, prior_at
from pymc_cylihmm.numerics.special import log_rising
from pymc_cylihmm.numerics.variates import accept, draw_dirichlet

_ALPHA_STEPS = 4


@EntryPoint
def _update(rng: Generator, rules: Rules, states: States, path: Path, chance: float) -> None:
    _walk_alpha(rng, states, prior_at(rules.priors, ALPHA))
    updates.update_concentration(rng, rules, states)
    draw_weights(rng, states, rules.scratch)
    updates.draw_transitions(rng, states)


@compiled
def _walk_alpha(rng: Generator, states: States, prior: Prior) -> None:
    """Metropolis steps without the table counts, which hold alpha in place on a long series."""
    log_density = _log_density_of_log_alpha(states, prior)
    for _ in range(_ALPHA_STEPS):
        alpha = states.scalars[ALPHA]
        states.scalars[ALPHA] *= math.exp(rng.standard_normal() * 2.0 / (1.0 + states.count))
        proposed = _log_density_of_log_alpha(states, prior)
        if accept(rng, proposed - log_density):
            log_density = proposed
        else:
            states.scalars[ALPHA] = alpha


@compiled
def _log_density_of_log_alpha(states: States, prior: Prior) -> float:
    alpha = states.scalars[ALPHA]
    density = prior.first * math.log(alpha) - prior.second * alpha
    for source in range(states.count):
        leaving = 0.0
        for target in range(states.count):
            moves = states.moves[source, target]
            density += log_rising(updates.pseudo_count(states, source, target), moves)
            leaving += moves
        density -= log_rising(alpha, leaving)
    return density


class FiniteChain(Dynamics):
    """State k is in slot k, visited or not, and no weight is left for other states."""

    name = "finite"
    all_parameters, is_finite, has_gradient = SCALARS, True, True
    parts = Updates(update=_update)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return SCALARS[: 1 + 2 * self.sticky : 2]

    def draw_chain(
        self,
        rng: Generator,
        scalars: np.ndarray,
        priors: tuple[PriorDistribution, PriorDistribution],
        is_start: np.ndarray,
        n_slots: int,
        design: np.ndarray,
    ) -> list[np.ndarray]:
        (alpha, _, sticking), weights = scalars, rng.dirichlet(np.ones(n_slots))
        shares = (1 - sticking) * weights + sticking * np.eye(n_slots)
        transition = np.array([rng.dirichlet(alpha * row) for row in shares])
        path = self.chain(self.first_chances(weights), transition, None, None).draw_path(
            rng, is_start[:-1]
        )
        return [np.r_[weights, 0.0], np.c_[transition, np.zeros(n_slots)], path]

    def log_densities(self, scalars: Value, weights: Value, transition: Value) -> list[Value]:
        rows = log_row_densities(scalars, weights[:-1], transition[:, :-1])
        return [log_uniform_weights(weights), rows.sum()]


def log_uniform_weights(weights: Value) -> Value:
    xp = backend(weights)
    return xp.gammaln(xp.asarray((weights > 0).sum()))


@compiled
def draw_weights(rng: Generator, states: States, top_counts: Floats) -> None:
    for k in range(states.count):
        states.weight[k] = 1.0 + top_counts[k]
    states.weight[states.count] = 0.0
    draw_dirichlet(rng, states.weight, states.count)
