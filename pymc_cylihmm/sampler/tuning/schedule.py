"""Which moves a sweep makes, and how the defaults are fitted to a series while tuning."""

import functools
from typing import NamedTuple

import numpy as np

from pymc_cylihmm.dynamics.interface import Dynamics


class Schedule(NamedTuple):
    """An optional beam update, then passes of extra moves under the umbrella."""

    beam: bool = True
    passes: int = 0  # each is one or more rounds
    unsliced: bool = False  # whether a round draws a path without slices
    split_chance: float = 0.0  # that it tries a split or a merge
    boosts: np.ndarray = np.zeros(0)  # what a state adds to the umbrella's weight, by its size
    # That a round makes a state's updates that read single rows. They cost several paths, and
    # nearly forget the old parameters.
    slow_chance: float = 0.2
    hamiltonian: bool = False  # whether a finite chain's round begins with a Hamiltonian move


PLAIN = Schedule()
# The slow updates still reach what the Hamiltonian move is not fitted to.
HAMILTONIAN_MOVES = Schedule(slow_chance=0.05, hamiltonian=True)

# Classes of small states, by their number of steps, and the most that each is boosted. A state
# needs about this many steps to pay for its parameters, however long the series is.
_SIZE_EDGES = np.array([1, 2, 4, 8, 12, 16, 24])
_HIGHEST_BOOSTS = np.array([20.0, 40.0, 50.0, 50.0, 50.0, 10.0])
# Many states overlap and rearrange slowly, so they get two passes under a higher umbrella.
_MANY_STATES = 4.5
# The rounds that one class may add to the average pass, with few states and with many.
_LOW_UMBRELLA, _HIGH_UMBRELLA = 0.3, 1.0
# A bound on steps times states for a second pass, and so on the time of a sweep.
_MOST_WORK = 13_000
# Beyond this many steps the umbrella is lowered, so that it too adds a bounded time.
LONG_SERIES = 3000
# Splits free a chain that has too few states, which matters most at the start. Later they seldom
# succeed on a short series, while on a long one little else changes K.
_ODDS_AGAINST_SPLIT, _ODDS_WHILE_TUNING = 9.0, 1.0


def suited(schedule: Schedule, dynamics: Dynamics) -> Schedule:
    """Less the moves that do not apply. A path without slices takes the beam's place."""
    if dynamics.is_finite:
        passes, kept = schedule.beam + schedule.passes, schedule[-2:]
        return Schedule(False, passes, True, 0.0, PLAIN.boosts, *kept)
    schedule = schedule._replace(hamiltonian=False)
    if dynamics.slopes and schedule.beam:
        return schedule._replace(beam=False, passes=max(schedule.passes, 1), unsliced=True)
    return schedule


def count_by_size(path: np.ndarray) -> np.ndarray:
    """How many of a path's states fall in each class, and then how many are larger."""
    classes = np.searchsorted(_SIZE_EDGES, np.bincount(path), side="right")
    return np.bincount(classes, minlength=len(_SIZE_EDGES) + 1)[1:]


def update_mean_counts(mean: tuple[float, ...], path: np.ndarray, n_seen: int) -> tuple[float, ...]:
    """Add a path to a running mean of `count_by_size`, which is empty before the first."""
    # Each path counts in proportion to its number, so that the start is forgotten.
    latest, share = count_by_size(path), 2 / (n_seen + 2)
    return tuple((share * latest + (1 - share) * np.array(mean or latest)).tolist())


def mean_counts_of(paths: np.ndarray) -> tuple[float, ...]:
    """From paths by chain and draw. A size that any chain holds on to is boosted in none."""
    by_chain = np.mean([[count_by_size(path) for path in chain] for chain in paths], axis=1)
    return tuple(np.maximum(by_chain.mean(axis=0), by_chain.max(axis=0) / 2).tolist())


@functools.lru_cache(maxsize=8)
def schedule_for(
    mean_counts: tuple[float, ...] | None, n_steps: int, is_tuning: bool = False
) -> Schedule:
    """The default moves, given the posterior mean of `count_by_size`.

    A class adds its boost times its mean count to the mean length of a pass. So sizes that are
    rare, and hard to cross, are boosted most, and a small state that is always there costs little.
    """
    mean_counts = mean_counts or (1.0,) * len(_SIZE_EDGES)
    count, scale = sum(mean_counts), min(LONG_SERIES / n_steps, 1.0)
    has_many = count > _MANY_STATES
    umbrella = scale * (_HIGH_UMBRELLA if has_many else _LOW_UMBRELLA)
    boosts = umbrella / np.maximum(mean_counts[:-1], 1 / _HIGHEST_BOOSTS)
    odds = (_ODDS_WHILE_TUNING if is_tuning else _ODDS_AGAINST_SPLIT) * scale**2
    return Schedule(
        passes=2 if has_many and count * n_steps <= _MOST_WORK else 1,
        unsliced=True,
        split_chance=1 / (1 + odds),
        boosts=np.concatenate([[0.0], np.repeat(boosts, np.diff(_SIZE_EDGES))]),
    )
