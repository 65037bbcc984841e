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


def draw_categories(rng: np.random.Generator, probabilities: np.ndarray) -> np.ndarray:
    """One index for each distribution along the last axis."""
    cumulative = probabilities.cumsum(axis=-1)
    level = rng.random((*cumulative.shape[:-1], 1)) * cumulative[..., -1:]
    return (cumulative <= level).sum(axis=-1)


def draw_path(
    rng: np.random.Generator, initial: np.ndarray, transition: np.ndarray, length: int
) -> np.ndarray:
    thresholds = np.vstack([transition, initial]).cumsum(axis=1)[:, :-1].tolist()
    states, state = np.empty(length, int), -1
    for t, level in enumerate(rng.random(length).tolist()):
        states[t] = state = bisect.bisect_right(thresholds[state], level)
    return states
