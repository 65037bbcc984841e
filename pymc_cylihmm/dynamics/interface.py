"""What a rule for how states follow each other must give.

It works on the fields below. States are numbered compactly, visited ones first.
"""

from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.laws import Law, Parameter
from pymc_cylihmm.numerics.compilation import inlined_method, method
from pymc_cylihmm.numerics.lanes import LANES
from pymc_cylihmm.numerics.maths import Value

# Paths are stored as int8.
MOST_SLOTS = 127
# Unvisited states that a path update may consider beyond the number of slots.
SPARE_CANDIDATES = 2 * LANES
WIDEST = MOST_SLOTS + 1 + SPARE_CANDIDATES
# The states that one sweep may instantiate.
CAPACITY = 520
MOST_SCALARS = 7

# Each array fills whole lanes, and the last two do together, so that all stay on cache lines.
TRANSITION_FIELDS: list[Any] = [
    ("weight", float, CAPACITY),  # the chance of starting; entry `count` is for all other states
    ("transition", float, (CAPACITY, CAPACITY)),  # and so is column `count`
    ("moves", float, (WIDEST, WIDEST)),  # the path's transition counts
    ("starts", float, WIDEST),  # the sequences that start in each state
    ("scalars", float, MOST_SCALARS),  # the values of `Dynamics.all_parameters`
    ("count", np.int64),  # instantiated states; outside a path update, the visited ones
]

States: TypeAlias = Any


class _Options(NamedTuple):
    sticky: bool = False
    priors: tuple[Law, ...] = ()  # one for each of `all_parameters`; only the sampler needs them


class Dynamics(_Options):
    name: ClassVar[str]
    all_parameters: ClassVar[tuple[Parameter, ...]]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Those that a result holds. They come first, and the others are 0."""
        raise NotImplementedError

    @property
    def choices(self) -> dict[str, Any]:
        return {"name": self.name, "sticky": self.sticky}

    def with_priors(self, values: dict[str, float]) -> Self:
        return self._replace(priors=tuple(each.prior(values) for each in self.all_parameters))

    def first_scalars(self) -> tuple[float, ...]:
        raise NotImplementedError

    # For the sampler.

    @method
    def update_transitions(self, rng: Generator, states: States, scratch: np.ndarray) -> None:
        """Given the counts, leave the conditional of scalars, weights and transitions invariant."""
        raise NotImplementedError

    @method
    def add_state(self, rng: Generator, states: States) -> None:
        """Instantiate one more state, from the mass of all others."""
        raise NotImplementedError

    @inlined_method
    def draw_threshold(self, rng: Generator, states: States) -> float:
        """A weight, unrelated to the path, that few unvisited states exceed."""
        raise NotImplementedError

    @inlined_method
    def divide_weight(self, rng: Generator, apart: States, first: int, second: int) -> None:
        """Share the first state's weight with the second, which a split has just made."""
        raise NotImplementedError

    @method
    def log_split_ratio(
        self, apart: States, first: int, second: int, together: States, merged: int
    ) -> float:
        """The dynamics' part of a split's acceptance ratio, with the transitions integrated out."""
        raise NotImplementedError

    # For the model block and the results. Arrays are by slot, with all unvisited states last.

    def draw_chain(
        self, rng: Generator, scalars: np.ndarray, is_start: np.ndarray, n_slots: int
    ) -> list[np.ndarray]:
        """The weights, the transitions and a path, from the prior."""
        raise NotImplementedError

    def log_densities(self, scalars: Any, weights: Value, transition: Value) -> tuple[Value, Value]:
        """Of the weights and of the transitions, for arrays and graphs."""
        raise NotImplementedError

    def with_new_states(
        self,
        rng: Generator,
        scalars: np.ndarray,
        weights: np.ndarray,
        transition: np.ndarray,
        counts: tuple[int, np.ndarray],
        n_new: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The initial distribution and transitions among the visited states and `n_new` others.

        The arrays hold the visited states alone. `counts` are the path's starts and its moves.
        """
        raise NotImplementedError
