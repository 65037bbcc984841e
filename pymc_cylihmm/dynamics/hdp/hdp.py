"""The hierarchical Dirichlet process, under which the number of states is learnt."""

from typing import ClassVar

import numpy as np

from pymc_cylihmm.dynamics.hdp import hdp_updates as updates
from pymc_cylihmm.dynamics.hdp.hdp_prediction import with_new_states
from pymc_cylihmm.dynamics.hdp.hdp_prior import draw_chain
from pymc_cylihmm.dynamics.interface import SCALARS, Dynamics, Updates
from pymc_cylihmm.numerics.maths import Value, backend
from pymc_cylihmm.numerics.prior_distributions import Parameter

_LOG_SMALLEST = float(np.log(np.finfo(float).smallest_subnormal))


class HDP(Dynamics):
    name, n_unvisited = "hdp", 8
    all_parameters: ClassVar[tuple[Parameter, ...]] = SCALARS
    parts = Updates(
        update=updates.update,
        add_state=updates.add_state,
        divide_weight=updates.divide_weight,
        log_split_ratio=updates.log_split_ratio,
    )
    draw_chain = draw_chain
    with_new_states = with_new_states

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return SCALARS[: 2 + self.sticky]

    def log_densities(self, scalars: Value, weights: Value, transition: Value) -> list[Value]:
        xp, gamma, visited = backend(weights), scalars[updates.GAMMA], weights[:-1] > 0
        count, n_slots = xp.asarray(visited.sum()), xp.asarray(transition.shape[0])
        # The density of the visited states' weights, times the chance of their slots.
        of_weights = count * xp.log(gamma) - xp.log(xp.where(visited, weights[:-1], 1.0)).sum()
        of_weights += _log_dirichlet_factor(weights[-1], gamma) + xp.gammaln(gamma)
        of_weights += xp.gammaln(n_slots - count + 1.0) - xp.gammaln(n_slots + 1.0)
        rows = log_row_densities(scalars, weights, transition)
        return [of_weights, xp.where(visited, rows, 0.0).sum()]


def log_row_densities(scalars: Value, weights: Value, transition: Value) -> Value:
    xp, alpha, stickiness = backend(weights), scalars[updates.ALPHA], scalars[updates.STICKINESS]
    staying = xp.eye(transition.shape[0], transition.shape[1])
    shares = (1.0 - stickiness) * weights + stickiness * staying
    return xp.gammaln(alpha) + _log_dirichlet_factor(transition, alpha * shares).sum(axis=1)


def _log_dirichlet_factor(weight: Value, parameter: Value) -> Value:
    """``weight ** (parameter - 1) / Gamma(parameter)``, in logarithms.

    A weight stored as 0 is censored: it is known only to be below the smallest double, so it
    gets the integral of that factor up to there.
    """
    xp, is_stored = backend(weight), weight > 0
    exact = (parameter - 1.0) * xp.log(xp.where(is_stored, weight, 1.0))
    exact -= xp.gammaln(xp.where(is_stored, parameter, 1.0))
    return xp.where(is_stored, exact, parameter * _LOG_SMALLEST - xp.gammaln(parameter + 1.0))
