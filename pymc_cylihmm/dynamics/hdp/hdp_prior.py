"""A draw from the prior of dynamics that instantiate states as the path reaches them."""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.hdp.hdp_updates import add_state
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.dynamics.states import SLOPE_PRIOR, Rules, States, logit_of, new_states
from pymc_cylihmm.numerics.jit import EntryPoint, Ints
from pymc_cylihmm.numerics.prior_distributions import PriorDistribution


def draw_chain(
    self: Dynamics,
    rng: Generator,
    scalars: np.ndarray,
    priors: tuple[PriorDistribution, PriorDistribution],
    is_start: np.ndarray,
    n_slots: int,
    design: np.ndarray,
) -> list[np.ndarray]:
    n_terms, of_slopes = design.shape[1], np.tile(priors[0], (SLOPE_PRIOR + 1, 1))
    states, path = new_states(n_terms), np.empty(len(is_start) - 1, np.int64)
    states.scalars[:] = scalars
    rules = Rules(priors=of_slopes, is_start=is_start, design=design.T.copy(), add_state=add_state)
    rules.by_stay = np.array(self.by_stay.T, order="C")
    _walk(rng, rules, states, path)
    visited, path = np.unique(path, return_inverse=True)
    if len(visited) > n_slots:
        raise ValueError(
            f"A draw from the prior visits {len(visited)} states, but max_states is {n_slots}. "
            "Raise max_states, or give gamma and alpha priors with smaller means."
        )
    slots = rng.permutation(n_slots)[: len(visited)]
    others = np.setdiff1d(np.arange(states.count + 1), visited)
    weights, transition = np.zeros(n_slots + 1), np.zeros((n_slots, n_slots + 1))
    weights[slots], weights[-1] = states.weight[visited], states.weight[others].sum()
    rows = states.transition[visited]
    transition[np.ix_(slots, slots)] = rows[:, visited]
    transition[slots, -1] = rows[:, others].sum(axis=1)
    slopes = np.zeros((n_slots, 1, n_terms))
    slopes[slots, 0] = states.slopes[visited]
    return [weights, transition, slots[path], slopes][: 3 + bool(n_terms)]


@EntryPoint
def _walk(rng: Generator, rules: Rules, states: States, path: Ints) -> None:
    """Run the Markov chain, adding states whenever a step lands beyond the known ones."""
    states.weight[0], spent = 1.0, 0
    for t in range(len(path)):
        if len(rules.design) and not rules.is_start[t]:
            is_new = rules.is_start[t - 1] or path[t - 1] != path[t - 2]
            spent = 0 if is_new else min(spent + 1, rules.by_stay.shape[1] - 1)
            logit = logit_of(states, path[t - 1], 0, rules.design, t)
            logit += logit_of(states, path[t - 1], 0, rules.by_stay, spent)
            if rng.random() * (1.0 + math.exp(-logit)) < 1.0:
                path[t] = path[t - 1]
                continue
        row = states.weight if rules.is_start[t] else states.transition[path[t - 1]]
        remaining, k = rng.random(), 0
        while True:
            if k == states.count:
                rules.add_state(rng, rules, states)
            remaining -= row[k]
            if remaining < 0.0 or (k + 1 == states.count and row[k + 1] == 0.0):
                break
            k += 1
        path[t] = k
