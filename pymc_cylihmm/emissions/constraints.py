"""Parameters that are fixed, shared or ordered.

A fixed value is no unknown, and a shared one is a single unknown with the usual prior. An order
cuts away the part of the prior that breaks it.
"""

from typing import Any, NamedTuple

import numpy as np

# In place of some states' slots.
EVERY_STATE = None
States = tuple[int, ...] | None
# In `Holds.leader`.
FIXED = -1


class Constraints(NamedTuple):
    """By the names in `summary`, with states as slots and directions in radians."""

    fixed: tuple[tuple[str, States, float], ...] = ()
    shared: tuple[tuple[str, States], ...] = ()
    ordered: tuple[tuple[str, tuple[int, ...]], ...] = ()
    centre: float = 0.0  # of the turn within which directions are ordered

    @property
    def held_names(self) -> list[str]:
        return [x[0] for x in self.fixed] + [x[0] for x in self.shared]

    @classmethod
    def from_json(cls, saved: Any) -> "Constraints":
        def frozen(value: Any) -> Any:
            return tuple(map(frozen, value)) if isinstance(value, list) else value

        return cls(*frozen(saved))


class Holds(NamedTuple):
    """The map from states to free values, by parameter and slot. Formulas have their part in it."""

    leader: np.ndarray  # the first slot that has the same value, or `FIXED`
    values: np.ndarray  # of those that are fixed

    @property
    def shares(self) -> np.ndarray:
        """Of its value's prior, so that each free value has one in all."""
        alike = np.transpose([np.sum(self.leader == x[:, None], axis=1) for x in self.leader.T])
        return (self.leader != FIXED) / alike

    def apply(self, theta: np.ndarray) -> np.ndarray:
        """Any first axes of `theta` are batches."""
        led = np.take_along_axis(theta, np.broadcast_to(self.leader.clip(0), theta.shape), -1)
        return np.where(self.leader == FIXED, self.values, led)

    def of(self, rows: Any) -> "Holds":
        return Holds(self.leader[rows], self.values[rows])
