"""Match the labels of paths that visit the same number of states (the ECR algorithm)."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

_PIVOT_DRAWS = 100
_PIVOT_ROUNDS = 3


def match_labels(paths: Sequence[np.ndarray], slots: np.ndarray) -> np.ndarray:
    """Reorder each row of `slots`, a path's visited labels, so that columns mean one state.

    Each path is assigned to a pivot path so that they agree at as many steps as possible. The
    pivot is the consensus of some of the paths, matched in the same way.
    """
    some = np.linspace(0, len(paths) - 1, min(len(paths), _PIVOT_DRAWS)).astype(int)
    sample = [paths[i] for i in some]
    pivot = as_states(sample[-1], slots[-1])
    for _ in range(_PIVOT_ROUNDS):
        pivot = count_states(sample, _assign(sample, slots[some], pivot)).argmax(axis=1)
    return _assign(paths, slots, pivot)


def as_states(path: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """The path with each label replaced by its position in `slots`."""
    states = np.zeros(slots.max() + 1, np.int8)
    states[slots] = np.arange(len(slots))
    return states.take(path)


def count_states(paths: Sequence[np.ndarray], slots: np.ndarray) -> np.ndarray:
    """How many paths are in each state at each step: shape (steps, states)."""
    counts = np.zeros((slots.shape[1], len(paths[0])), np.int32)
    for path, labels in zip(paths, slots.astype(np.int8), strict=True):
        counts += path == labels[:, None]
    return counts.T


def _assign(paths: Sequence[np.ndarray], slots: np.ndarray, pivot: np.ndarray) -> np.ndarray:
    n_states, n_labels = slots.shape[1], int(slots.max()) + 1
    offsets = pivot.astype(np.intp) * n_labels
    matched = np.empty_like(slots)
    for i, path in enumerate(paths):
        overlap = np.bincount(offsets + path, minlength=n_states * n_labels)
        overlap = overlap.reshape(n_states, n_labels)[:, slots[i]]
        matched[i] = slots[i, linear_sum_assignment(overlap, maximize=True)[1]]
    return matched
