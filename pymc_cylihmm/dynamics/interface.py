"""What a rule for how states follow each other must give.

It works on the fields below. States are numbered compactly, visited ones first.
"""

from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.regression import Regression
from pymc_cylihmm.families.laws import Law, Normal, Parameter
from pymc_cylihmm.numerics.compilation import expose_constant, inlined, inlined_method, method
from pymc_cylihmm.numerics.lanes import LANES
from pymc_cylihmm.numerics.maths import Value

# Paths are stored as int8.
MOST_SLOTS = 127
# Unvisited states that a path update may consider beyond the number of slots.
SPARE_CANDIDATES = 2 * LANES
WIDEST = MOST_SLOTS + 1 + SPARE_CANDIDATES
# The states that one sweep may instantiate.
CAPACITY = 520
MOST_SCALARS = 6
MOST_SLOPES = 256  # of one state

SLOPES = Parameter("slopes", Normal, (0.0, 2.5), "of the log odds, on the design's terms", "slope")

# Each array fills whole lanes, and the last three do together, so that all stay on cache lines.
TRANSITION_FIELDS: list[Any] = [
    ("weight", float, CAPACITY),  # the chance of starting; entry `count` is for all other states
    # And so is column `count`. A move that renumbers the states keeps only the diagonal.
    ("transition", float, (CAPACITY, CAPACITY)),
    ("slopes", float, (CAPACITY, MOST_SLOPES)),  # by outcome and then term
    ("moves", float, (WIDEST, WIDEST)),  # the path's transition counts
    ("starts", float, WIDEST),  # the sequences that start in each state
    ("scalars", float, MOST_SCALARS),  # the values of `Dynamics.all_parameters`
    ("n_slopes", np.int64),
    ("count", np.int64),  # instantiated states; outside a path update, the visited ones
]

States: TypeAlias = Any


class Walk(NamedTuple):
    """A path, and what its transitions depend on."""

    path: np.ndarray
    is_start: np.ndarray
    design: np.ndarray  # (steps, terms): the covariates of the move into each step
    regression: Regression


@inlined
def logit_of(states: States, state: int, outcome: int, design: np.ndarray, t: int) -> float:
    n_terms, logit = design.shape[1], 0.0
    for term in range(n_terms):
        logit += states.slopes[state, np.uint64(outcome * n_terms + term)] * design[t, term]
    return logit


class _Options(NamedTuple):
    sticky: bool = False
    priors: tuple[Law, ...] = ()  # one for each of `all_parameters`; only the sampler needs them


class Dynamics(_Options):
    name: ClassVar[str]
    all_parameters: ClassVar[tuple[Parameter, ...]]  # scalars, and last `SLOPES` if it has them
    is_finite: ClassVar[bool] = False  # whether it keeps the states that the path does not visit
    is_varying: ClassVar[bool] = False  # whether transitions depend on covariates

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The scalars that a result holds. The others are 0."""
        raise NotImplementedError

    @property
    def choices(self) -> dict[str, Any]:
        return {"name": self.name, "sticky": self.sticky}

    @property
    def positions(self) -> list[int]:
        """Of `parameters` among all."""
        return [self.all_parameters.index(each) for each in self.parameters]

    def with_priors(self, values: dict[str, float]) -> Self:
        return self._replace(priors=tuple(each.prior(values) for each in self.all_parameters))

    def even_weights(self, is_visited: np.ndarray) -> np.ndarray:
        """Some that suit a path through these slots."""
        has_weight = np.r_[is_visited | self.is_finite, not self.is_finite]
        return has_weight / has_weight.sum()

    def first_scalars(self) -> tuple[float, ...]:
        raise NotImplementedError

    # For the sampler.

    @method
    def update_transitions(
        self, rng: Generator, states: States, walk: Walk, scratch: np.ndarray
    ) -> None:
        """Given the path and its counts, leave the conditional of all else here invariant."""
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
        self,
        rng: Generator,
        scalars: np.ndarray,
        is_start: np.ndarray,
        n_slots: int,
        design: np.ndarray,
    ) -> list[np.ndarray]:
        """The weights, the transitions, a path and any slopes, from the prior."""
        raise NotImplementedError

    def log_densities(self, scalars: Value, weights: Value, transition: Value) -> list[Value]:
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

    # Only transitions with covariates override these.

    def outcomes(self, n_states: int) -> np.ndarray:
        """For each state, the destination that each of its sets of slopes favours."""
        return np.arange(n_states)[:, None]

    def has_slopes(self, n_states: int) -> np.ndarray:
        """Whether each of those is not fixed at 0."""
        return np.ones((n_states, 1), bool)

    def slopes_among(self, slopes: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """A draw's slopes, with these slots as the states."""
        return slopes[slots]

    def reported_slopes(
        self, transition: np.ndarray, slopes: np.ndarray, design: np.ndarray, sources: np.ndarray
    ) -> np.ndarray:
        """Those of a draw's log odds. `sources` is each state's chance of preceding each row."""
        return slopes

    @inlined_method
    def fill_row(
        self,
        states: States,
        source: int,
        targets: np.ndarray,
        design: np.ndarray,
        t: int,
        row: np.ndarray,
    ) -> None:
        """The chances of some moves into step `t`."""

    @inlined_method
    def holds_on(
        self, rng: Generator, states: States, state: int, design: np.ndarray, t: int
    ) -> bool:
        """Draw whether step `t` keeps the state without a draw from its transitions."""
        return False

    @method
    def weigh_slopes(
        self, rng: Generator, states: States, state: int, walk: Walk, is_fresh: bool
    ) -> float:
        """As `generic.weigh`, for what `log_split_ratio` does not integrate out."""
        return 0.0

    def rows_from(self, sources: Value, transition: Value, slopes: Value, design: Value) -> Value:
        """The chances of all moves from a state for each row of the design; also for graphs."""
        return transition[sources]

    def were_drawn(
        self,
        rng: Generator,
        path: np.ndarray,
        transition: np.ndarray,
        slopes: np.ndarray,
        design: np.ndarray,
    ) -> np.ndarray:
        """Draw which of a path's moves came from `transition`."""
        return np.ones(len(path) - 1, bool)

    # These follow from those.

    def matrices(self, transition: np.ndarray, slopes: Any, design: Any) -> np.ndarray:
        """A transition matrix for each row of the design, or one for all."""
        if not self.is_varying:
            return transition[None]
        states = np.arange(len(transition))[:, None]
        return np.stack([self.rows_from(k, transition, slopes, design) for k in states], axis=1)

    def at_the_mean(self, transition: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """All terms but the first have the mean 0."""
        return self.matrices(transition, slopes, np.eye(1, slopes.shape[-1]))[0]


expose_constant("is_finite")
expose_constant("is_varying")
