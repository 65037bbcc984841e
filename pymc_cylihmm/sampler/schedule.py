"""Which moves a sweep makes, and how the defaults are fitted to a series while tuning."""

import functools
from typing import NamedTuple

import numpy as np


class Schedule(NamedTuple):
    """An optional beam update, then passes of extra moves under the umbrella."""

    beam: bool = True
    passes: int = 0  # each is one or more rounds
    unsliced: bool = False  # whether a round draws a path without slices
    split_chance: float = 0.0  # that it tries a split or a merge
    birth_chance: float = 0.0  # that it tries a birth or a death instead
    boosts: np.ndarray = np.zeros(0)  # what a state adds to the umbrella's weight, by its size


PLAIN = Schedule()

# Classes of small states, by their number of steps, and the most that each is boosted. A state
# needs about this many steps to pay for its parameters, however long the series is.
_SIZE_EDGES = np.array([1, 2, 4, 8, 12, 16, 24])
_HIGHEST_BOOSTS = np.array([20.0, 40.0, 50.0, 50.0, 50.0, 10.0])
# The rounds that one class may add to the average pass, at the least effort.
_ROUNDS_PER_CLASS = 0.5
# Many states overlap and rearrange slowly, so from this many on the effort grows as K squared.
_FEW_STATES, _MOST_EFFORT = 3.7, 2.0
# A bound on passes times steps times states, and so on the time of a sweep.
_MOST_WORK = 20_000
# Beyond this many steps the umbrella is lowered, so that it too adds a bounded time.
LONG_SERIES = 3000


def count_by_size(path: np.ndarray) -> np.ndarray:
    """How many of a path's states fall in each class, and then how many are larger."""
    classes = np.searchsorted(_SIZE_EDGES, np.bincount(path), side="right")
    return np.bincount(classes, minlength=len(_SIZE_EDGES) + 1)[1:]


@functools.lru_cache(maxsize=8)
def schedule_for(mean_counts: tuple[float, ...], n_steps: int) -> Schedule:
    """The default moves, given the posterior mean of `count_by_size`.

    A class adds its boost times its mean count to the mean length of a pass. So sizes that are
    rare, and hard to cross, are boosted most, and a small state that is always there costs little.
    """
    count, height = sum(mean_counts), min(LONG_SERIES / n_steps, 1.0)
    effort = min(max((count / _FEW_STATES) ** 2, 1.0), _MOST_EFFORT)
    passes = min(effort, _MOST_WORK / (count * n_steps))
    shares = np.array(mean_counts[:-1]) / (effort * _ROUNDS_PER_CLASS)
    crowding = np.maximum(shares, 1 / _HIGHEST_BOOSTS)
    # One round in four; more on a long series, whose passes are short.
    split_chance = 1 / (1 + 3 * height)
    return Schedule(
        passes=max(round(passes), 1),
        unsliced=True,
        split_chance=split_chance,
        birth_chance=1 - split_chance,
        boosts=np.concatenate([[0.0], np.repeat(height / crowding, np.diff(_SIZE_EDGES))]),
    )
