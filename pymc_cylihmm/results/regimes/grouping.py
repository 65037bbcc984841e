"""Regimes as sets of rows, by which the states of draws with any number of them are matched."""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from pymc_cylihmm.emissions.stream import Stream
from pymc_cylihmm.results.labels.alignment import Aligned, ranked_stream
from pymc_cylihmm.results.labels.angles import conventional
from pymc_cylihmm.results.labels.matching import count_labels
from pymc_cylihmm.stored.result import Stored, evenly_spaced

NO_STATE = -1
# Between two chains. Two fits of four chains differ half as much, and so agree in 95% of rows.
LEAST_AGREEMENT = 0.9
# A chain lacks a regime if it gives it under half as many rows as another, unless that is slight.
_SLIGHT_SHARE = 0.01
_DRAWS_OF_A_CHAIN = 100


class Agreement(NamedTuple):
    """The share of rows to which two chains give the same regime. A single one is cut in half."""

    lowest: float
    mean: float
    has_all: bool  # whether each chain has found every regime

    @property
    def is_settled(self) -> bool:
        return self.mean >= LEAST_AGREEMENT and self.has_all


class Grouping:
    """The regimes of the states of some draws, from which those of all others follow."""

    def __init__(self, stored: Stored, indices: np.ndarray, regime: np.ndarray) -> None:
        """`regime` is by draw and slot. The regimes count from 0, and each has a state."""
        self.stored, self.indices, self.regime = stored, indices, regime
        self.count = int(regime.max()) + 1

    @cached_property
    def chances(self) -> np.ndarray:
        """By row and regime."""
        return _chances(self.stored, self.indices, self.regime, self.count)

    def in_order(self) -> tuple["Grouping", np.ndarray]:
        """By rising mean magnitude, or else direction. And the old position of each."""
        stream = ranked_stream(self.stored.emission.observed_in(self.stored.data))
        means = self.means(stream)
        keys = conventional(np.angle(means), self.stored.data) if stream.is_circular else means
        order = np.argsort(keys, kind="stable")
        renumbered = np.r_[np.argsort(order), NO_STATE].astype(np.int8)[self.regime]
        return Grouping(self.stored, self.indices, renumbered), order

    def means(self, stream: Stream) -> np.ndarray:
        """Of each regime's values other than zeros. That of an angle is a vector."""
        flag, values = stream.known(self.stored.emission.read(self.stored.data)[stream.name])
        weights = self.chances * flag[:, None]
        values = np.exp(1j * values) if stream.is_circular else values
        return values @ weights / (weights.sum(axis=0) + 1e-300)

    def of_draws(self, indices: np.ndarray) -> np.ndarray:
        """By draw and slot. A state joins the regime whose rows are most like its own."""
        regime, stored = np.empty((len(indices), self.stored.n_slots), np.int8), self.stored
        centres = self.chances.T @ self.chances / (self.chances.sum(axis=0)[:, None] + 1e-300)
        _, wanted, given = np.intersect1d(indices, self.indices, return_indices=True)
        regime[wanted], others = self.regime[given], np.setdiff1d(range(len(indices)), wanted)
        for at, path in zip(others, stored.paths(indices[others]), strict=True):
            rows = rows_by_state(path[:, None], stored.n_slots)
            sizes = np.maximum(np.bincount(path, minlength=stored.n_slots), 1)
            regime[at] = nearest(rows @ self.chances / sizes[:, None], centres)
        return np.where(stored.visited[indices], regime, NO_STATE)

    def of_states(self, aligned: Aligned) -> np.ndarray:
        """The regime that each state of a summary has most often. None is left without a state."""
        some = evenly_spaced(len(aligned.indices), _DRAWS_OF_A_CHAIN)
        some = np.union1d(some, np.flatnonzero(np.isin(aligned.indices, self.indices)))
        regime = np.take_along_axis(self.of_draws(aligned.indices[some]), aligned.slots[some], 1)
        votes = (regime[..., None] == np.arange(self.count)).sum(axis=0)
        found = votes.argmax(axis=1)
        states, regimes = linear_sum_assignment(votes.max(axis=1, keepdims=True) - votes)
        found[states] = regimes
        return found

    @cached_property
    def agreement(self) -> Agreement:
        return agreement_of(self.stored, self.of_draws(compared_draws(self.stored)))


def rows_by_state(paths: np.ndarray, n_states: int) -> sparse.csc_array:
    """1 where a state has a row. `paths` is by row and draw."""
    starts = paths.shape[1] * np.arange(len(paths) + 1)
    return sparse.csc_array((np.ones(paths.size), paths.ravel(), starts), (n_states, len(paths)))


def nearest(profiles: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """For each state, from the mean chance of each regime over its rows and over each regime's.

    Where rows are sure of their regime, that is the one with which it shares most. Where they are
    not, the shared rows alone would hand a small regime's states to its large neighbour.
    """
    return ((profiles[:, None] - centres) ** 2).sum(axis=-1).argmin(axis=1)


def compared_draws(stored: Stored) -> np.ndarray:
    some = evenly_spaced(stored.n_draws, _DRAWS_OF_A_CHAIN)
    return np.add.outer(stored.n_draws * np.arange(stored.n_chains), some).ravel()


def agreement_of(stored: Stored, regime: np.ndarray) -> Agreement:
    """`regime` is that of the `compared_draws`."""
    indices, count = compared_draws(stored), int(regime.max()) + 1
    parts = np.array_split(np.arange(len(indices)), min(max(stored.n_chains, 2), len(indices)))
    chances = np.array([_chances(stored, indices[x], regime[x], count) for x in parts])
    pairs, shares = itertools.combinations(chances.argmax(axis=-1), 2), chances.mean(axis=1)
    lowest, highest = shares.min(axis=0), shares.max(axis=0)
    same = [float(np.mean(first == second)) for first, second in pairs] or [np.nan]
    has_all = np.all((lowest >= highest / 2) | (highest - lowest < _SLIGHT_SHARE))
    return Agreement(min(same), float(np.mean(same)), bool(has_all))


def _chances(stored: Stored, indices: np.ndarray, regime: np.ndarray, count: int) -> np.ndarray:
    paths = (own.take(path) for own, path in zip(regime, stored.paths(indices), strict=True))
    return count_labels(paths, count, len(stored.data)) / len(indices)
