"""The few draws, from all chains, on which the rule for regimes is worked out."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from pymc_cylihmm.data.steps import count_steps, follows_previous, sequence_ends, start_flags
from pymc_cylihmm.given.likelihood import Densities
from pymc_cylihmm.results.labels.alignment import Aligned, draws_with
from pymc_cylihmm.results.prediction.extension import count_moves
from pymc_cylihmm.results.regimes.rule import MIN_EFFECT, Lumping, Tree, grow_tree
from pymc_cylihmm.stored.result import Stored, evenly_spaced

# The work of a draw is its steps times its pairs of states.
_FEWEST_DRAWS, _MOST_DRAWS, _WORK_OF_ALL, _WORK_OF_ONE = 28, 100, 1e7, 1.2e6
_DRAWS_FOR_A_MEAN = 10
# A long series is judged by evenly spaced stretches, and by fewer if it has very many states.
_FEWEST_STRETCHES, _MOST_STRETCHES, _STRETCH_LENGTH = 15, 100, 100


def reference_draws(stored: Stored, n_states: int | None = None) -> np.ndarray:
    counts = stored.n_states.ravel()
    indices = np.arange(len(counts)) if n_states is None else draws_with(stored, n_states)
    work = len(some_steps(stored, count_steps(stored.data))) * np.mean(counts**2)
    count = np.clip(_WORK_OF_ALL / work, _FEWEST_DRAWS, _MOST_DRAWS)
    return indices[evenly_spaced(len(indices), int(count))]


def some_steps(stored: Stored, count: int) -> np.ndarray:
    affordable = _WORK_OF_ONE / _STRETCH_LENGTH / np.mean(stored.n_states**2)
    n_stretches = int(np.clip(affordable, _FEWEST_STRETCHES, _MOST_STRETCHES))
    if count <= n_stretches * _STRETCH_LENGTH:
        return np.arange(count)
    firsts = np.linspace(0, count - _STRETCH_LENGTH, n_stretches).astype(int)
    return np.add.outer(firsts, range(_STRETCH_LENGTH)).ravel()


def log_densities(
    stored: Stored, indices: np.ndarray, slots: list[np.ndarray]
) -> Iterator[np.ndarray]:
    """For each draw, by step and by the states in its slots."""
    by_slot = [stored.draws(each.name) for each in stored.emission.parameters]
    densities = Densities(stored.emission, stored.data)
    for index, own in zip(indices, slots, strict=True):
        if effects := {name: values[index] for name, values in stored.effects.items()}:
            densities = Densities(stored.emission, stored.data, effects)
        elif stored.plane is not None:
            # Another draw's track, in which states that only fit their own have no timing.
            other = len(stored.offsets) * index // len(stored.visited) + len(stored.offsets) // 2
            densities = Densities(stored.emission, stored.completed(other))
        table = densities.by_step(np.array([values[index, own] for values in by_slot]))
        # A rounded value's chance can underflow in every state.
        yield np.where(np.isfinite(table).any(axis=1, keepdims=True), table, 0.0)


def rows_and_moves(stored: Stored, index: int, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A draw's rows in each state, and its moves. Unlike its matrix, they average covariates."""
    path, count = stored.paths(np.array([index]))[0].astype(int), stored.n_slots
    moves = count_moves(path, follows_previous(stored.data)[1:], count)
    return np.bincount(path, minlength=count)[slots], moves[np.ix_(slots, slots)]


def lumping_of(stored: Stored, table: np.ndarray, sizes: np.ndarray, moves: np.ndarray) -> Lumping:
    steps = some_steps(stored, len(table))
    is_start = start_flags(sequence_ends(stored.data))[steps] | (np.diff(steps, prepend=-2) > 1)
    # Half a count more, since a state without rows must still lead somewhere.
    shares = (sizes + 0.5) / (sizes + 0.5).sum()
    moves = moves + 0.5 * shares
    return Lumping(table[steps], shares, moves / moves.sum(axis=1, keepdims=True), is_start)


def tree_of_states(aligned: Aligned) -> Tree:
    """That of the mean of some of the draws behind a summary."""
    some, stored = evenly_spaced(len(aligned.indices), _DRAWS_FOR_A_MEAN), aligned.stored
    indices, slots = aligned.indices[some], list(aligned.slots[some])
    table = reduce(np.logaddexp, log_densities(stored, indices, slots))
    counts = [rows_and_moves(stored, *draw) for draw in zip(indices, slots, strict=True)]
    sizes, moves = (np.mean(each, axis=0) for each in zip(*counts, strict=True))
    labelled = np.flatnonzero(aligned.slots[0] < len(stored.labels)).tolist()
    return grow_tree(lumping_of(stored, table, sizes, moves), labelled, MIN_EFFECT)
