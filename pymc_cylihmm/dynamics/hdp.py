"""The hierarchical Dirichlet process, under which the number of states is learnt."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.hdp_prediction import with_new_states
from pymc_cylihmm.dynamics.hdp_updates import (
    ALPHA,
    GAMMA,
    STICKINESS,
    divide_rest,
    draw_tables,
    draw_top_weights,
    draw_transitions,
    log_path_prior,
    pseudo_count,
    update_alpha,
    update_gamma,
)
from pymc_cylihmm.dynamics.interface import CAPACITY, Dynamics, States
from pymc_cylihmm.dynamics.walking import draw_chain
from pymc_cylihmm.families.laws import Beta, GammaLaw, Parameter
from pymc_cylihmm.numerics.compilation import compiled
from pymc_cylihmm.numerics.maths import Value, backend
from pymc_cylihmm.numerics.special import log_beta_function
from pymc_cylihmm.numerics.variates import draw_beta, draw_dirichlet

# The threshold is gamma times a factor that is log-uniform in this range. With gamma in it, few
# unvisited states are heavier, whatever the prior.
_LIGHTEST, _HEAVIEST = 0.001, 0.01
_LOG_SMALLEST = float(np.log(np.finfo(float).smallest_subnormal))


class HDP(Dynamics):
    name = "hdp"
    all_parameters = (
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

    def update_transitions(self, rng: Generator, states: States, scratch: np.ndarray) -> None:
        """The concentrations' conditionals have the weights and the transitions integrated out.

        So both must be redrawn afterwards, before anything reads them.
        """
        tables, overridden = draw_tables(rng, states, scratch)
        if self.sticky:
            prior = self.priors[STICKINESS]
            others = prior.second + tables - overridden
            states.scalars[STICKINESS] = draw_beta(rng, prior.first + overridden, others)[0]
        update_alpha(rng, states, self.priors[ALPHA], tables)
        update_gamma(rng, states, self.priors[GAMMA], scratch)
        draw_top_weights(rng, states, scratch)
        draw_transitions(rng, states)

    def add_state(self, rng: Generator, states: States) -> None:
        new = states.count
        if new + 2 > CAPACITY:
            raise RuntimeError(
                "A sweep needed more than 500 unvisited states, because gamma is very large. "
                "Give it a prior with a mean below 10 (Priors: gamma_shape / gamma_rate)."
            )
        divide_rest(rng, states.weight, new, 1.0, states.scalars[GAMMA])
        to_new, to_rest = pseudo_count(states, -1, new), pseudo_count(states, -1, new + 1)
        for source in range(new):
            divide_rest(rng, states.transition[source], new, to_new, to_rest)
        for target in range(new + 2):
            states.transition[new, target] = pseudo_count(states, new, target)
        draw_dirichlet(rng, states.transition[new], new + 2)
        states.count = new + 1

    def draw_threshold(self, rng: Generator, states: States) -> float:
        return states.scalars[GAMMA] * _LIGHTEST * (_HEAVIEST / _LIGHTEST) ** rng.random()

    def divide_weight(self, rng: Generator, apart: States, first: int, second: int) -> None:
        kept, given = draw_beta(rng, _sources(apart, first), _sources(apart, second))
        apart.weight[second] = given * apart.weight[first]
        apart.weight[first] *= kept

    def log_split_ratio(
        self, apart: States, first: int, second: int, together: States, merged: int
    ) -> float:
        ratio = log_path_prior(apart) - log_path_prior(together)
        # The division of the weight: its Jacobian over its density.
        weight, a, b = together.weight[merged], _sources(apart, first), _sources(apart, second)
        ratio += math.log(weight) + log_beta_function(a, b)
        ratio -= (a - 1.0) * math.log(apart.weight[first] / weight)
        return ratio - (b - 1.0) * math.log(apart.weight[second] / weight)

    def log_densities(self, scalars: Any, weights: Value, transition: Value) -> tuple[Value, Value]:
        xp, alpha, gamma, stickiness = backend(weights), *(scalars[i] for i in range(3))
        visited = weights[:-1] > 0
        count, n_slots = xp.asarray(visited.sum()), xp.asarray(transition.shape[0])
        # The density of the visited states' weights, times the chance of their slots.
        of_weights = count * xp.log(gamma) - xp.log(xp.where(visited, weights[:-1], 1.0)).sum()
        of_weights += _log_dirichlet_factor(weights[-1], gamma) + xp.gammaln(gamma)
        of_weights += xp.gammaln(n_slots - count + 1.0) - xp.gammaln(n_slots + 1.0)
        shares = (1.0 - stickiness) * weights + stickiness * xp.eye(
            transition.shape[0], transition.shape[1]
        )
        rows = xp.gammaln(alpha) + _log_dirichlet_factor(transition, alpha * shares).sum(axis=1)
        return of_weights, xp.where(visited, rows, 0.0).sum()


def _log_dirichlet_factor(weight: Value, parameter: Value) -> Value:
    """``weight ** (parameter - 1) / Gamma(parameter)``, in logarithms.

    A weight stored as 0 is censored: it is known only to be below the smallest double, so it
    gets the integral of that factor up to there.
    """
    xp, is_stored = backend(weight), weight > 0
    exact = (parameter - 1.0) * xp.log(xp.where(is_stored, weight, 1.0))
    exact -= xp.gammaln(xp.where(is_stored, parameter, 1.0))
    return xp.where(is_stored, exact, parameter * _LOG_SMALLEST - xp.gammaln(parameter + 1.0))


@compiled
def _sources(states: States, target: int) -> float:
    """From how many places a state is entered: roughly what its weight is proportional to."""
    sources = states.starts[target]
    for source in range(states.count):
        sources += states.moves[source, target] > 0
    return sources
