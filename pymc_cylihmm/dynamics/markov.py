"""A Markov chain with a given transition matrix."""

import math

import numpy as np

from pymc_cylihmm.numerics.jit import EntryPoint, Flags, Floats, Ints, Matrix, Stack


def stationary(initial: np.ndarray, transition: np.ndarray) -> np.ndarray:
    """The long-run shares from a start. Leading axes are batches."""
    # Squaring needs no irreducibility, and the lazy chain has no period.
    power = (transition + np.eye(transition.shape[-1])) / 2
    for _ in range(40):
        power = power @ power
        power /= power.sum(axis=-1, keepdims=True)
    return np.einsum("...j,...jk->...k", initial, power)


def draw_columns(rng: np.random.Generator, log_weights: np.ndarray) -> np.ndarray:
    """One for each row, in proportion to its weights."""
    return np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=1)


# In place of the state before a step: there is none, or it is that of the step above.
START, LAST = -1, -2


def draw_runs(
    rng: np.random.Generator,
    initial: np.ndarray,
    matrices: np.ndarray,
    targets: np.ndarray,
    at: np.ndarray,
    before: np.ndarray,
) -> np.ndarray:
    """A state for each step, which is entered by the matrix `at` from the state `before`."""
    states, bounds = np.array(before, np.int64), np.ascontiguousarray(matrices.cumsum(axis=-1))
    _draw(
        np.cumsum(initial),
        bounds,
        targets.ravel(),
        np.array(at % len(matrices), np.int64),
        rng.random(len(at)),
        states,
    )
    return states


@EntryPoint
def _draw(
    first: Floats, bounds: Stack, targets: Ints, at: Ints, levels: Floats, states: Ints
) -> None:
    for t in range(len(states)):
        source = states[t - 1] if states[t] == LAST else states[t]
        row, state = first if source == START else bounds[at[t], source], 0
        while state < len(row) - 1 and row[state] <= levels[t] * row[-1]:
            state += 1
        states[t] = state if source == START else targets[source * len(row) + state]


def most_probable_path(
    table: np.ndarray,
    initial: np.ndarray,
    matrices: np.ndarray,
    targets: np.ndarray,
    is_start: np.ndarray,
) -> np.ndarray:
    """Viterbi's algorithm."""
    best, path = np.array(table, float, order="C"), np.empty(len(table), np.int64)
    with np.errstate(divide="ignore"):
        _viterbi(
            best,
            np.log(initial),
            np.empty(len(initial)),
            np.ascontiguousarray(np.log(matrices)),
            targets.ravel(),
            is_start,
            path,
        )
    return path


@EntryPoint
def _viterbi(
    best: Matrix,
    first: Floats,
    entering: Floats,
    moves: Stack,
    targets: Ints,
    is_start: Flags,
    path: Ints,
) -> None:
    width = moves.shape[2]
    for t in range(len(best)):
        for k in range(len(entering)):
            entering[k] = first[k] if is_start[t] else -math.inf
        for j in range(0 if is_start[t] else len(entering)):
            for i in range(width):
                k = targets[j * width + i]
                entering[k] = max(entering[k], best[t - 1, j] + moves[t % len(moves), j, i])
        for k in range(len(entering)):
            best[t, k] += entering[k]
    for t in range(len(best) - 1, -1, -1):
        highest, path[t] = -math.inf, 0
        for j in range(len(entering)):
            onward = 0.0 if is_start[t + 1] else -math.inf
            for i in range(0 if is_start[t + 1] else width):
                if targets[j * width + i] == path[t + 1]:
                    onward = max(onward, moves[(t + 1) % len(moves), j, i])
            if best[t, j] + onward > highest:
                highest, path[t] = best[t, j] + onward, j
