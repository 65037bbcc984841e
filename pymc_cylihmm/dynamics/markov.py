"""A Markov chain with a given transition matrix."""

import bisect

import numpy as np


def stationary(initial: np.ndarray, transition: np.ndarray) -> np.ndarray:
    """The long-run shares from a start. Leading axes are batches."""
    # Squaring needs no irreducibility, and the lazy chain has no period.
    power = (transition + np.eye(transition.shape[-1])) / 2
    for _ in range(40):
        power = power @ power
        power /= power.sum(axis=-1, keepdims=True)
    return np.einsum("...j,...jk->...k", initial, power)


def draw_path(
    rng: np.random.Generator, initial: np.ndarray, matrices: np.ndarray, is_start: np.ndarray
) -> np.ndarray:
    """`matrices` has the transitions into each step, or one matrix for all."""
    first, moves = (x.cumsum(axis=-1)[..., :-1].tolist() for x in (initial, matrices))
    states, state = np.empty(len(is_start), int), -1
    for t, level in enumerate(rng.random(len(is_start)).tolist()):
        thresholds = first if is_start[t] else moves[t % len(moves)][state]
        states[t] = state = bisect.bisect_right(thresholds, level)
    return states
