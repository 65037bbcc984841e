"""Match the labels of paths that visit the same number of states (the ECR algorithm)."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from pymc_cylihmm.stored.result import evenly_spaced

_PIVOT_DRAWS = 100
_PIVOT_ROUNDS = 3


def match_labels(
    paths: Sequence[np.ndarray], slots: np.ndarray, n_fixed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Reorder each row of `slots`, a path's visited labels, so that columns mean one state.

    Each path is assigned to a pivot path so that they agree at as many steps as possible. The
    pivot is the consensus of some of the paths, matched in the same way. Returns the new order,
    and the number of steps that each path spends in each state. The first `n_fixed` columns stay.
    """
    some = evenly_spaced(len(paths), _PIVOT_DRAWS)
    sample = [paths[i] for i in some]
    pivot = _as_states(sample[-1], slots[-1])
    for _ in range(_PIVOT_ROUNDS):
        states = map(_as_states, sample, _assign(sample, slots[some], pivot, n_fixed)[0])
        pivot = count_labels(states, slots.shape[1], len(pivot)).argmax(axis=1)
    return _assign(paths, slots, pivot, n_fixed)


def _as_states(path: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """The path with each label replaced by its position in `slots`."""
    states = np.zeros(slots.max() + 1, np.int8)
    states[slots] = np.arange(len(slots))
    return states.take(path)


def count_labels(paths: Iterable[np.ndarray], n_labels: int, n_steps: int) -> np.ndarray:
    """How many paths have each label at each step: shape (steps, labels)."""
    counts, labels = np.zeros((n_labels, n_steps), np.int32), np.arange(n_labels, dtype=np.int8)
    for path in paths:
        counts += path == labels[:, None]
    return counts.T


def overlaps(
    paths: Sequence[np.ndarray], pivot: np.ndarray, shape: tuple[int, int]
) -> Iterator[np.ndarray]:
    """For each path, the steps that each of the pivot's states shares with each of its labels."""
    offsets = pivot.astype(np.intp) * shape[1]
    for path in paths:
        yield np.bincount(offsets + path, minlength=shape[0] * shape[1]).reshape(shape)


def _assign(
    paths: Sequence[np.ndarray], slots: np.ndarray, pivot: np.ndarray, n_fixed: int
) -> tuple[np.ndarray, np.ndarray]:
    matched, sizes = slots.copy(), np.empty_like(slots)
    for i, overlap in enumerate(overlaps(paths, pivot, (slots.shape[1], int(slots.max()) + 1))):
        free = slots[i, n_fixed:]
        matched[i, n_fixed:] = free[
            linear_sum_assignment(overlap[n_fixed:, free], maximize=True)[1]
        ]
        sizes[i] = overlap.sum(axis=0)[matched[i]]
    return matched, sizes
