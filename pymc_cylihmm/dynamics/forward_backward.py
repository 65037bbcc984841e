"""Filtering and smoothing in a finite hidden Markov model, on a table of log-likelihoods.

`transition` is one matrix, or one for the move into each step. If it is sparse, `targets` has the
state to which each of its entries leads.
"""

import math

import numpy as np

from pymc_cylihmm.numerics.jit import EntryPoint, Flags, Floats, Ints, Matrix, Stack

# A prediction below this may be made of terms that underflowed, so it is redone in logarithms.
_LOG_TINY = -600.0


def dense_targets(count: int) -> np.ndarray:
    return np.tile(np.arange(count), (count, 1))


def predict(
    table: np.ndarray,
    initial: np.ndarray,
    transition: np.ndarray,
    is_start: np.ndarray,
    targets: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each step's log state probabilities and log density, given the steps before it."""
    log_predicted, log_density = np.empty(table.shape), np.empty(len(table))
    table, initial = (np.array(x, float, order="C") for x in (table, initial))
    targets = dense_targets(len(initial)) if targets is None else targets
    moves, scratch = (_stacked(transition), targets.ravel()), np.empty((3, len(initial)))
    _predict(table, initial, *moves, is_start, scratch, log_predicted, log_density)
    return log_predicted, log_density


def smooth_predicted(
    table: np.ndarray,
    transition: np.ndarray,
    is_start: np.ndarray,
    log_predicted: np.ndarray,
    log_density: np.ndarray,
    targets: np.ndarray,
) -> np.ndarray:
    """Each step's state probabilities given all steps: the backward pass, after `predict`."""
    log_filtered = np.ascontiguousarray(log_predicted + table - log_density[:, None])
    smoothed, moves = np.exp(log_filtered), (_stacked(transition), targets.ravel())
    _smooth(log_filtered, log_predicted, *moves, is_start, np.empty(table.shape[1]), smoothed)
    return smoothed


def _stacked(transition: np.ndarray) -> np.ndarray:
    return np.array(transition, float, order="C", ndmin=3)


@EntryPoint
def _predict(
    table: Matrix,
    initial: Floats,
    matrices: Stack,
    targets: Ints,
    is_start: Flags,
    scratch: Matrix,
    log_predicted: Matrix,
    log_density: Floats,
) -> None:
    filtered, log_filtered, is_tiny, width = scratch[0], scratch[1], scratch[2], matrices.shape[2]
    for t in range(len(table)):
        row, highest, transition = log_predicted[t], -math.inf, matrices[min(t, len(matrices) - 1)]
        n_sources, has_tiny = 0 if is_start[t] else len(row), False
        for k in range(len(row)):
            row[k] = initial[k] if is_start[t] else 0.0
        for j in range(n_sources):
            for i in range(width):
                row[np.uint64(targets[j * width + i])] += filtered[j] * transition[j, i]
        for k in range(len(row)):
            row[k] = np.log(row[k])
            is_tiny[k] = row[k] < _LOG_TINY and not is_start[t]
            if is_tiny[k]:
                row[k], has_tiny = -math.inf, True
        for j in range(n_sources * has_tiny):
            for i in range(width * (log_filtered[j] > -math.inf)):
                k = targets[j * width + i]
                if is_tiny[k] and transition[j, i] > 0.0:
                    row[k] = np.logaddexp(row[k], log_filtered[j] + math.log(transition[j, i]))
        for k in range(len(row)):
            highest = max(highest, row[k] + table[t, k])
        if highest == -math.inf:
            # The step is impossible. Later steps go on as if it were missing.
            log_density[t] = highest
            for k in range(len(row)):
                filtered[k], log_filtered[k] = math.exp(row[k]), row[k]
            continue
        mass = 0.0
        for k in range(len(row)):
            filtered[k] = math.exp(row[k] + table[t, k] - highest)
            mass += filtered[k]
        log_density[t] = highest + math.log(mass)
        for k in range(len(row)):
            filtered[k], log_filtered[k] = filtered[k] / mass, row[k] + table[t, k] - log_density[t]


@EntryPoint
def _smooth(
    log_filtered: Matrix,
    log_predicted: Matrix,
    matrices: Stack,
    targets: Ints,
    is_start: Flags,
    gain: Floats,
    smoothed: Matrix,
) -> None:
    """Turn filtered probabilities into smoothed ones, in place."""
    width = matrices.shape[2]
    for t in range(len(smoothed) - 2, -1, -1):
        if is_start[t + 1]:
            continue
        ahead, transition = log_predicted[t + 1], matrices[min(t + 1, len(matrices) - 1)]
        for k in range(len(gain)):
            gain[k] = smoothed[t + 1, k] * math.exp(-ahead[k]) if ahead[k] >= _LOG_TINY else 0.0
        for j in range(len(gain)):
            onward, from_tiny = 0.0, 0.0
            for i in range(width):
                k = targets[j * width + i]
                onward += transition[j, i] * gain[k]
                if ahead[k] < _LOG_TINY and smoothed[t + 1, k] > 0.0:
                    backward = log_filtered[t, j] + np.log(transition[j, i]) - ahead[k]
                    from_tiny += smoothed[t + 1, k] * math.exp(backward)
            smoothed[t, j] = smoothed[t, j] * onward + from_tiny
