"""One draw of some dynamics as a Markov chain, and all that follows from it for a series.

The chain runs on *inner* states, each of which emits as one of the model's states. Mostly the two
are the same. Dynamics that remember more, such as the length of a stay, have more inner states.
"""

from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from pymc_cylihmm.dynamics.forward_backward import dense_targets, predict, smooth_predicted
from pymc_cylihmm.dynamics.markov import LAST, START, draw_runs, most_probable_path


class MarkovChain:
    def __init__(
        self,
        initial: np.ndarray,
        matrices: np.ndarray,
        emitting: np.ndarray,
        targets: np.ndarray | None = None,
    ) -> None:
        """`matrices` has the transitions into each step, or one matrix for all.

        They may be sparse: `targets` then has the inner state to which each entry leads.
        """
        self.initial, self.matrices, self.emitting = initial, matrices, emitting
        self.targets = dense_targets(len(initial)) if targets is None else targets

    def given(self, table: np.ndarray, is_start: np.ndarray) -> "Inference":
        """`table` has the log densities by step and emitting state."""
        return Inference(self, table, is_start)

    def draw_runs(self, rng: Generator, at: np.ndarray, before: np.ndarray) -> np.ndarray:
        """Inner states, entered by the matrices `at` from those `before`, or `START` or `LAST`."""
        return draw_runs(rng, self.initial, self.matrices, self.targets, at, before)

    def draw_path(self, rng: Generator, is_start: np.ndarray) -> np.ndarray:
        """The emitting state of each step."""
        before = np.where(is_start, START, LAST)
        return self.emitting[self.draw_runs(rng, np.arange(len(before)), before)]


class Inference:
    """Arrays are by step, and by emitting state unless their name says otherwise."""

    def __init__(self, chain: MarkovChain, table: np.ndarray, is_start: np.ndarray) -> None:
        self.chain, self.table, self.is_start = chain, table, is_start
        self._is_plain = len(chain.emitting) == table.shape[1]
        self._inner_table = table if self._is_plain else table[:, chain.emitting]

    @cached_property
    def _forward(self) -> tuple[np.ndarray, np.ndarray]:
        chain = self.chain
        return predict(
            self._inner_table, chain.initial, chain.matrices, self.is_start, chain.targets
        )

    @property
    def log_density(self) -> np.ndarray:
        """Of each step, given those before it."""
        return self._forward[1]

    @property
    def inner_log_predicted(self) -> np.ndarray:
        return self._forward[0]

    @property
    def inner_log_filtered(self) -> np.ndarray:
        """Given the step itself too, up to a constant for each step."""
        return self.inner_log_predicted + self._inner_table

    def log_predicted(self) -> np.ndarray:
        inner = self.inner_log_predicted
        if self._is_plain:
            return inner
        return np.transpose([logsumexp(inner[:, x], axis=1) for x in self._members().T])

    def smoothed(self) -> np.ndarray:
        """Given all steps."""
        inner = smooth_predicted(
            self._inner_table,
            self.chain.matrices,
            self.is_start,
            *self._forward,
            self.chain.targets,
        )
        return inner if self._is_plain else inner @ self._members()

    def viterbi(self) -> np.ndarray:
        """The emitting states of the most probable inner path."""
        chain = self.chain
        return chain.emitting[
            most_probable_path(
                self._inner_table, chain.initial, chain.matrices, chain.targets, self.is_start
            )
        ]

    def _members(self) -> np.ndarray:
        return self.chain.emitting[:, None] == np.arange(self.table.shape[1])
