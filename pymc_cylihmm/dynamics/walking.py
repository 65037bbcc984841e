"""A draw from the prior of dynamics that instantiate states as the path reaches them."""

from typing import Any

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.interface import TRANSITION_FIELDS, States
from pymc_cylihmm.numerics.compilation import EntryPoint
from pymc_cylihmm.numerics.records import new_record


def draw_chain(
    self: Any,
    rng: Generator,
    scalars: np.ndarray,
    is_start: np.ndarray,
    n_slots: int,
    design: np.ndarray,
) -> list[np.ndarray]:
    states, path = new_record(np.dtype(TRANSITION_FIELDS)), np.empty(len(is_start) - 1, np.int64)
    states["scalars"][: len(scalars)] = scalars
    states["n_slopes"] = n_terms = design.shape[1]
    _walk.variant((type(self),))(rng, self, states, is_start, design, path)
    visited, path = np.unique(path, return_inverse=True)
    if len(visited) > n_slots:
        raise ValueError(
            f"A draw from the prior visits {len(visited)} states, but max_states is {n_slots}. "
            "Raise max_states, or give gamma and alpha priors with smaller means."
        )
    slots = rng.permutation(n_slots)[: len(visited)]
    others = np.setdiff1d(np.arange(states["count"] + 1), visited)
    weights, transition = np.zeros(n_slots + 1), np.zeros((n_slots, n_slots + 1))
    weights[slots], weights[-1] = states["weight"][visited], states["weight"][others].sum()
    rows = states["transition"][visited]
    transition[np.ix_(slots, slots)] = rows[:, visited]
    transition[slots, -1] = rows[:, others].sum(axis=1)
    slopes = np.zeros((n_slots, 1, n_terms))
    slopes[slots, 0] = states["slopes"][visited, :n_terms]
    return [weights, transition, slots[path], slopes][: 3 + self.is_varying]


@EntryPoint
def _walk(
    rng: Generator,
    dynamics: Any,
    states: States,
    is_start: np.ndarray,
    design: np.ndarray,
    path: np.ndarray,
) -> None:
    """Run the Markov chain, adding states whenever a step lands beyond the known ones."""
    states.weight[0] = 1.0
    for t in range(len(path)):
        if not is_start[t] and dynamics.holds_on(rng, states, path[t - 1], design, t):
            path[t] = path[t - 1]
            continue
        row = states.weight[:] if is_start[t] else states.transition[path[t - 1]]
        remaining, k = rng.random(), 0
        while True:
            if k == states.count:
                dynamics.add_state(rng, states)
            remaining -= row[k]
            if remaining < 0.0 or (k + 1 == states.count and row[k + 1] == 0.0):
                break
            k += 1
        path[t] = k
