"""What a rule for how states follow each other must give.

Its arrays are by slot, with all unvisited states last. `Rules` is its compiled side. Results ask it
for a `MarkovChain`, and never which kind it is.
"""

from typing import ClassVar, NamedTuple, Self, TypedDict

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data.known_states import Name
from pymc_cylihmm.dynamics import semi_markov
from pymc_cylihmm.dynamics.finite.slope_layout import SlopeLayout
from pymc_cylihmm.dynamics.inference import MarkovChain
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.formulas.predictor import Predictor
from pymc_cylihmm.formulas.stays import time_spent
from pymc_cylihmm.numerics.jit import EntryPoint
from pymc_cylihmm.numerics.maths import Value, backend
from pymc_cylihmm.numerics.prior_distributions import (
    BetaPrior,
    GammaPrior,
    NormalPrior,
    Parameter,
    PriorDistribution,
)

SCALARS = (
    Parameter("alpha", GammaPrior, (3.0, 1.0), "how closely transitions follow the weights"),
    Parameter("gamma", GammaPrior, (1.0, 30.0), "how readily new states appear"),
    Parameter("stickiness", BetaPrior, (1.0, 1.0), "share of alpha for staying", stem="sticky"),
)
SLOPES = Parameter(
    "slopes", NormalPrior, (0.0, 2.5), "of the log odds, on the design's terms", "slope"
)


class Slopes:
    """How covariates act on the transitions. Each state has a set of slopes for each *outcome*."""

    def outcomes(self, n_states: int) -> np.ndarray:
        """For each state, the destination that each of its sets favours."""
        return np.arange(n_states)[:, None]

    def is_free(self, n_states: int) -> np.ndarray:
        """Whether each of those is not fixed at 0."""
        return np.ones((n_states, 1), bool)

    def log_odds(self, matrix: np.ndarray) -> np.ndarray:
        """Of each state's outcomes, from transitions with a last column for unvisited states."""
        own = np.eye(*matrix.shape[-2:])
        staying, leaving = (np.sum(matrix * x, axis=-1, keepdims=True) for x in (own, 1 - own))
        return np.log(staying / leaving)

    def among(self, slopes: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """A draw's slopes, with these slots as the states."""
        return slopes[slots]

    def chances(self, sources: Value, transition: Value, logits: Value) -> Value:
        """Of all moves from each of these states, given its outcomes' log odds; also for graphs."""
        raise NotImplementedError

    def reported(
        self, transition: np.ndarray, slopes: np.ndarray, design: np.ndarray, sources: np.ndarray
    ) -> np.ndarray:
        """Those of a draw's log odds. `sources` is each state's chance of preceding each row."""
        return slopes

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


class _NoSlopes(Slopes):
    def __bool__(self) -> bool:
        return False


NO_SLOPES: Slopes = _NoSlopes()


class Updates(TypedDict, total=False):
    """The fields of `Rules` that say how it is sampled, where they are described."""

    update: EntryPoint[..., None]
    holds: bool
    fill_chances: EntryPoint[..., None]
    add_state: EntryPoint[..., None]
    divide_weight: EntryPoint[..., None]
    log_split_ratio: EntryPoint[..., float]
    weigh_slopes: EntryPoint[..., float]


class _Options(NamedTuple):
    sticky: bool = False
    layout: SlopeLayout | None = None  # for a finite chain with slopes
    predictor: Predictor | None = None  # by default every column of a design is a plain term
    initial: tuple[float, ...] = ()  # the chances of a sequence's first slot, if they are fixed


class Dynamics(_Options):
    name: ClassVar[str]
    all_parameters: ClassVar[tuple[Parameter, ...]]  # those whose hyperparameters are stored
    # For the sampler: whether it keeps the states that the path does not visit.
    is_finite: ClassVar[bool] = False
    has_gradient: ClassVar[bool] = False  # whether `unconstrained.py` knows its prior
    # How many draws from the prior stand for those that it does not keep. With any, the number of
    # states is an unknown, and new rows may enter a state that no fitted row is in.
    n_unvisited: ClassVar[int] = 0
    slopes: ClassVar[Slopes] = NO_SLOPES
    parts: ClassVar[Updates]

    @property
    def learns_count(self) -> bool:
        """Whether the number of states is an unknown."""
        return self.n_unvisited > 0

    @property
    def by_stay(self) -> np.ndarray:
        """As in `Predictor`, or one row of no terms."""
        by_stay = self.predictor.by_stay if self.predictor else None
        return np.zeros((1, 0)) if by_stay is None else by_stay

    @property
    def max_stay(self) -> int:
        """From this many steps in a state on, the chances of leaving it are the same."""
        return len(self.by_stay)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The scalars that it has. The others are 0."""
        raise NotImplementedError

    def draw_chain(
        self,
        rng: Generator,
        scalars: np.ndarray,
        priors: tuple[PriorDistribution, PriorDistribution],
        is_start: np.ndarray,
        n_slots: int,
        design: np.ndarray,
    ) -> list[np.ndarray]:
        """The weights, the transitions, a path and any slopes, from the prior.

        `priors` are those of the slopes and of their spreads.
        """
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
        With no others, a move to one goes to a visited state instead, by its weight.
        """
        return weights, transition

    def even_weights(self, is_visited: np.ndarray) -> np.ndarray:
        """Some that suit a path through these slots."""
        has_weight = np.r_[is_visited | self.is_finite, not self.is_finite]
        return has_weight / has_weight.sum()

    def for_states(self, design: Design, labels: list[Name], is_allowed: np.ndarray) -> Self:
        """With the formula's terms laid out over states of which the first have these labels."""
        return self._replace(predictor=design.predictor)

    def first_chances(self, weights: Value) -> Value:
        """Those of a sequence's first slot. Any first axes are batches."""
        return 0.0 * weights + backend(weights).asarray(self.initial) if self.initial else weights

    def emitting(self, n_states: int) -> np.ndarray:
        """For each inner state, the state as which it emits."""
        return np.repeat(np.arange(n_states), self.max_stay)

    def inner_path(self, path: np.ndarray, is_start: np.ndarray) -> np.ndarray:
        if self.max_stay == 1:
            return path
        spent = np.minimum(time_spent(path, is_start[:-1]), self.max_stay)
        return path.astype(int) * self.max_stay + spent - 1

    def along(self, design: Value, path: Value, is_start: Value) -> Value:
        """The design, with the time that this path had spent in its state before each move."""
        if self.predictor is None or self.max_stay == 1:
            return design
        return self.predictor.after(design, backend(path).roll(time_spent(path, is_start[:-1]), 1))

    def rows_from(self, sources: Value, transition: Value, slopes: Value, design: Value) -> Value:
        """The chances of all moves from a state for each row of the design; also for graphs."""
        if self.predictor is None:
            logits = (slopes[sources] * design[:, None]).sum(axis=-1)
        else:
            logits = self.predictor(slopes, sources, design)
        return self.slopes.chances(sources, transition, logits)

    def moves_by_stay(
        self, sources: np.ndarray, transition: np.ndarray, slopes: np.ndarray, design: np.ndarray
    ) -> np.ndarray:
        """The same after 1, 2, ... steps in that state: (rows, steps, destinations)."""
        if self.predictor is None or (count := self.max_stay) == 1:
            return self.rows_from(sources, transition, slopes, design)[:, None]
        rows = self.predictor.after(design[:, None], np.arange(1, count + 1))
        sources = np.repeat(np.broadcast_to(sources, len(design)), count)
        found = self.rows_from(sources, transition, slopes, rows.reshape(len(sources), -1))
        return found.reshape(len(design), count, -1)

    def mean_moves(
        self, sources: np.ndarray, transition: np.ndarray, slopes: np.ndarray, design: np.ndarray
    ) -> np.ndarray:
        """The same over all steps of a stay, if the row's covariates held throughout."""
        return semi_markov.over_a_stay(
            self.moves_by_stay(sources, transition, slopes, design), sources
        )

    def chain(
        self,
        initial: np.ndarray,
        transition: np.ndarray,
        slopes: np.ndarray | None,
        design: np.ndarray | None,
    ) -> MarkovChain:
        """That of one draw, on the steps of the design."""
        if self.max_stay == 1 or slopes is None or design is None:
            matrices = self.matrices(transition, slopes, design)
            return MarkovChain(initial, matrices, self.emitting(len(initial)))
        is_steady = design.shape[1] == 1 + self.by_stay.any(axis=0).sum()
        rows, states = np.eye(1, design.shape[1]) if is_steady else design, np.arange(len(initial))
        moves = np.stack(
            [self.moves_by_stay(k, transition, slopes, rows) for k in states[:, None]], 1
        )
        return semi_markov.chain(initial, moves)

    def staying(self, entering: np.ndarray, within: np.ndarray, n_steps: int) -> np.ndarray:
        """The chance that a stay in some states lasts at least 1, 2, ... steps: (steps, draws).

        The arguments are each draw's chances of entering by each, and of moving among them. Those
        may have an axis for the time spent, before their last.
        """
        return semi_markov.lasting(
            entering, within.reshape(*entering.shape, -1, within.shape[-1]), n_steps
        )

    def matrices(
        self, transition: np.ndarray, slopes: np.ndarray | None, design: np.ndarray | None
    ) -> np.ndarray:
        """A transition matrix for each row of the design, or one for all."""
        if slopes is None or design is None or not self.slopes:
            return transition[None]
        states = np.arange(len(transition))[:, None]
        return np.stack([self.mean_moves(k, transition, slopes, design) for k in states], 1)
