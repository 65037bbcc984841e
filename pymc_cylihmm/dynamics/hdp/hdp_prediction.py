"""How new rows may enter the states of an HDP that the fitted ones never visited.

The stored mass of those states is nearly always tiny, and now and then large, so a few hundred
draws would miss it. Its expectation given the path's table counts takes its place.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pymc_cylihmm.dynamics.interface import Dynamics


def with_new_states(
    self: Dynamics,
    rng: Generator,
    scalars: np.ndarray,
    weights: np.ndarray,
    transition: np.ndarray,
    counts: tuple[int, np.ndarray],
    n_new: int,
) -> tuple[np.ndarray, np.ndarray]:
    if not n_new:
        lost = (1 - transition.sum(axis=1, keepdims=True)).clip(0)
        return weights, transition + lost * weights / weights.sum()
    (alpha, gamma, sticking), (n_starts, moves) = scalars, counts
    sharing = alpha * (1 - sticking)
    tables = n_starts + _draw_tables(rng, moves, sharing * weights, alpha * sticking)
    unvisited = gamma / (gamma + tables)
    initial = _widened(weights, unvisited, n_new)
    entering = sharing * unvisited / (alpha + moves.sum(axis=1, keepdims=True))
    # A new state, once entered, has one table of its own.
    staying = sticking + (1 - sticking) / (gamma + tables + 1)
    new_rows = (1 - staying) * initial + staying * np.eye(n_new, len(initial), len(weights))
    # The row of a state that is never left may have had all its mass on unvisited states.
    rows = np.where(transition.any(axis=1, keepdims=True), transition, weights)
    return initial, np.vstack([_widened(rows, entering, n_new), new_rows])


def _draw_tables(rng: Generator, moves: np.ndarray, shared: np.ndarray, sticking: float) -> int:
    """How many of the moves were fresh draws from the weights. In NumPy, to spare a compilation."""
    source, target = np.divmod(np.repeat(np.arange(moves.size), moves.ravel()), len(moves))
    earlier = np.arange(len(source)) - np.repeat(moves.cumsum() - moves.ravel(), moves.ravel())
    total = shared[target] + sticking * (source == target) + earlier
    return int(np.sum(rng.random(len(source)) * total < shared[target]))


def _widened(visited: np.ndarray, unvisited: ArrayLike, n_new: int) -> np.ndarray:
    """Probabilities in which the new states share `unvisited`, and the others the rest."""
    known = visited / visited.sum(axis=-1, keepdims=True) * np.subtract(1, unvisited)
    new = np.broadcast_to(np.divide(unvisited, n_new), (*visited.shape[:-1], n_new))
    return np.concatenate([known, new], axis=-1)
