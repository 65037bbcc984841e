"""A linear predictor: how its coefficients meet the rows of a design.

A row has a number for each *dense* term, and then an index for each group of levels. So a row
costs the same however many levels there are.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymc_cylihmm.numerics.maths import Value, backend

# In `Predictor.spread_of`: a coefficient with a fixed prior, and one that is itself a spread.
PLAIN, SPREAD = -1, -2


class Group(NamedTuple):
    """The coefficients of ``(1 | column)``: each fitted level's, a new level's, and their spread.

    An index of `size` is for a new level, and one more for the middle of the population.
    """

    first: int
    size: int

    @property
    def new(self) -> int:
        return self.first + self.size

    @property
    def spread(self) -> int:
        return self.new + 1

    def shifted(self, by: int) -> "Group":
        return Group(self.first + by, self.size)


def centred(levels: Value) -> Value:
    """The effect at each index, from the levels' coefficients along the first axis.

    They are measured from the mean of the fitted levels. That is then the sampler's intercept,
    which the data know far better than that of the population.
    """
    return backend(levels).concatenate([levels, 0.0 * levels[:1]]) - levels[:-1].mean(axis=0)


@dataclass(frozen=True)
class Predictor:
    """The intercept is its first coefficient."""

    spread_of: tuple[int, ...]  # the coefficient that is each one's spread, `PLAIN` or `SPREAD`
    groups: tuple[Group, ...] = ()
    # What the dense terms gain after 1, 2, ... steps in a state. The last row holds from then on.
    by_stay: np.ndarray | None = field(default=None, compare=False)

    @classmethod
    def plain(cls, n_terms: int) -> "Predictor":
        return cls((PLAIN,) * n_terms)

    @cached_property
    def is_level(self) -> np.ndarray:
        return np.isin(self.spread_of, [each.spread for each in self.groups])

    @cached_property
    def dense(self) -> np.ndarray:
        """The coefficient of each dense term."""
        return np.flatnonzero(~self.is_level & np.not_equal(self.spread_of, SPREAD))

    @property
    def max_stay(self) -> int:
        return 1 if self.by_stay is None else len(self.by_stay)

    def __call__(self, coefficients: Value, states: Value, rows: Value) -> Value:
        """By row and outcome, from coefficients by state, outcome and term; also for graphs."""
        own = (
            coefficients[..., self.dense] if len(self.dense) < len(self.spread_of) else coefficients
        )
        total = (own[states] * rows[:, None, : len(self.dense)]).sum(axis=-1)
        for column, group in enumerate(self.groups, len(self.dense)):
            levels = centred(coefficients[..., group.first : group.spread].transpose(2, 0, 1))
            total = total + levels[rows[:, column].astype("int64"), states]
        return total

    def after(self, rows: Value, stays: Value) -> Value:
        """The rows, for moves that follow so many steps in a state."""
        if self.by_stay is None:
            return rows
        xp, gains = backend(stays), np.pad(self.by_stay, ((0, 0), (0, len(self.groups))))
        return rows + xp.asarray(gains)[xp.minimum(stays, self.max_stay) - 1]

    def expanded(self, rows: np.ndarray) -> np.ndarray:
        """With a column for every coefficient."""
        matrix = np.zeros((len(rows), len(self.spread_of)))
        matrix[:, self.dense] = rows[:, : len(self.dense)]
        for column, group in enumerate(self.groups, len(self.dense)):
            effects = centred(np.eye(group.size + 1))
            matrix[:, group.first : group.spread] = effects[rows[:, column].astype(int)]
        return matrix
