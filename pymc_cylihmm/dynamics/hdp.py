"""The hierarchical Dirichlet process, under which the number of states is learnt."""

import math
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics import hdp_updates as updates
from pymc_cylihmm.dynamics.hdp_prediction import with_new_states
from pymc_cylihmm.dynamics.interface import Dynamics, States, Walk
from pymc_cylihmm.dynamics.walking import draw_chain
from pymc_cylihmm.families.laws import Beta, GammaLaw, Parameter
from pymc_cylihmm.numerics.compilation import compiled, inlined
from pymc_cylihmm.numerics.maths import Value, backend
from pymc_cylihmm.numerics.special import log_beta_function
from pymc_cylihmm.numerics.variates import draw_beta

# The threshold is gamma times a factor that is log-uniform in this range. With gamma in it, few
# unvisited states are heavier, whatever the prior.
_LIGHTEST, _HEAVIEST = 0.001, 0.01
_LOG_SMALLEST = float(np.log(np.finfo(float).smallest_subnormal))


class HDP(Dynamics):
    name = "hdp"
    all_parameters: ClassVar[tuple[Parameter, ...]] = (
        Parameter("alpha", GammaLaw, (3.0, 1.0), "how closely transitions follow the weights"),
        Parameter("gamma", GammaLaw, (1.0, 30.0), "how readily new states appear"),
        Parameter("stickiness", Beta, (1.0, 1.0), "share of alpha for staying", stem="sticky"),
    )
    draw_chain = draw_chain
    with_new_states = with_new_states

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.all_parameters[: 2 + self.sticky]

    def first_scalars(self) -> tuple[float, ...]:
        return 1.0, 1.0, 0.5 * self.sticky

    def update_transitions(
        self, rng: Generator, states: States, walk: Walk, scratch: np.ndarray
    ) -> None:
        updates.update_all(rng, states, self, scratch)

    def add_state(self, rng: Generator, states: States) -> None:
        updates.add_state(rng, states)

    def draw_threshold(self, rng: Generator, states: States) -> float:
        return states.scalars[updates.GAMMA] * _LIGHTEST * (_HEAVIEST / _LIGHTEST) ** rng.random()

    def divide_weight(self, rng: Generator, apart: States, first: int, second: int) -> None:
        kept, given = draw_beta(rng, _sources(apart, first), _sources(apart, second))
        apart.weight[second] = given * apart.weight[first]
        apart.weight[first] *= kept

    def log_split_ratio(
        self, apart: States, first: int, second: int, together: States, merged: int
    ) -> float:
        ratio = updates.log_path_prior(apart) - updates.log_path_prior(together)
        return ratio + log_division_ratio(apart, first, second, together, merged)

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


@inlined
def log_division_ratio(
    apart: States, first: int, second: int, together: States, merged: int
) -> float:
    """The Jacobian of `divide_weight` over its density."""
    weight, a, b = together.weight[merged], _sources(apart, first), _sources(apart, second)
    ratio = math.log(weight) + log_beta_function(a, b)
    ratio -= (a - 1.0) * math.log(apart.weight[first] / weight)
    return ratio - (b - 1.0) * math.log(apart.weight[second] / weight)


@compiled
def _sources(states: States, target: int) -> float:
    """From how many places a state is entered: roughly what its weight is proportional to."""
    sources = states.starts[target]
    for source in range(states.count):
        sources += states.moves[source, target] > 0
    return sources
