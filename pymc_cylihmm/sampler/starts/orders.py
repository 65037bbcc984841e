"""The orders of states that are not interchangeable, for the search for a mode."""

import itertools
from typing import Any

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data.known_states import UNKNOWN
from pymc_cylihmm.emissions.constraints import FIXED
from pymc_cylihmm.sampler.chain import Chain

_MOST_STATES = 7


class Orders:
    """An order gives the state that each cluster is to be."""

    def __init__(self, rng: Generator, chain: Chain) -> None:
        self._chain, count, layout = chain, chain.n_slots, chain.dynamics.layout
        leader, values = chain.holds
        # For each parameter and two states, their values if fixed and whether they share one.
        fixed, pairs = (
            np.where(leader == FIXED, values, -np.inf),
            leader[..., None] == leader[:, None],
        )
        facts = np.unique(np.concatenate([pairs * 1.0, pairs * 0.0 + fixed[..., None]]), axis=0)
        first = np.broadcast_to(np.c_[list(chain.dynamics.initial or [0.0])], (1, count, count))
        self._facts = np.concatenate([facts, first])
        self._is_free = layout.is_free if layout else ~np.eye(count, dtype=bool)[..., None]
        # Whether any state differs from the others in what it may do.
        has_moves = (self._is_free.any(axis=(0, 1)) != self._is_free)[~np.eye(count, dtype=bool)]
        turns = np.roll(range(count), 1), np.r_[1, 0, 2:count] if count > 1 else [0]
        self.matter = bool(has_moves.any() or not all(map(self._keeps_facts, turns)))
        if count <= _MOST_STATES:
            self._all = np.array(list(itertools.permutations(range(count))))
        else:
            self._all = np.array([np.arange(count), *(rng.permutation(count) for _ in range(5000))])

    def _keeps_facts(self, order: Any) -> bool:
        return np.array_equal(self._facts[:, order][..., order], self._facts)

    def suited(self, rng: Generator, labels: np.ndarray) -> np.ndarray:
        """The clusters in a random order, of those in which few moves are forbidden."""
        if not self.matter or np.any(self._chain.known != UNKNOWN):
            return labels
        count, follows = self._chain.n_slots, ~self._chain.kernel.rules.is_start[1:-1]
        moves = np.bincount((labels[:-1] * count + labels[1:])[follows], minlength=count**2)
        is_forbidden = ~(self._is_free[..., 0] | np.eye(count, dtype=bool))
        by_order = is_forbidden[self._all[:, :, None], self._all[:, None]].reshape(-1, count**2)
        costs = (by_order @ moves + 1) * rng.lognormal(0, 0.5, len(by_order))
        return self._all[costs.argmin()][labels]

    def usual(self, path: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Of the orders that give the same model, the one in which `values` rise most by state."""
        count, ordered = self._chain.n_slots, self._chain.emission.constraints.ordered
        known = np.setdiff1d([*self._chain.known, *(k for _, x in ordered for k in x)], UNKNOWN)
        means = np.bincount(path, values, count) / np.maximum(np.bincount(path, None, count), 1)
        alike = [
            order
            for order in self._all
            if np.array_equal(order[known], known)
            and self._keeps_facts(order)
            and np.array_equal(self._is_free[np.ix_(order, order)], self._is_free)
        ]
        return max(alike, key=lambda order: order @ means)
