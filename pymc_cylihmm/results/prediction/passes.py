"""Run posterior draws over a series: the common part of decoding, scoring and residuals."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_data, warn_of_other_order
from pymc_cylihmm.data.report import listing, warn_caller
from pymc_cylihmm.data.steps import sequence_ends, start_flags, starts_sequence
from pymc_cylihmm.dynamics.inference import Inference
from pymc_cylihmm.emissions.stream import EFFECTS
from pymc_cylihmm.given.likelihood import Densities
from pymc_cylihmm.results.labels.alignment import Aligned
from pymc_cylihmm.results.prediction.extension import Extended, effect_draws, extended_draws
from pymc_cylihmm.results.prediction.new_rows import like_the_fit
from pymc_cylihmm.results.prediction.newcomers import NewEffects, Proposal, new_individuals
from pymc_cylihmm.stored.result import Stored, evenly_spaced

_FEWEST_DRAWS, _STEPS_IN_ALL = 40, 400_000
_MORE_FOR_NEWCOMERS = 6
# The draws of each round in which the proposal is fitted: for each individual, and at most.
_FOR_A_NEWCOMER, _FOR_ALL_NEWCOMERS, _ROUNDS = 50, 400, 3
LOG_IMPOSSIBLE = -1e4


class Pass(NamedTuple):
    """One draw, ready to filter a series."""

    position: int  # among the draws that were asked for
    number: int  # among all draws
    draw: Extended
    densities: Densities
    inference: Inference
    new_effects: np.ndarray  # those of a new individual
    log_ratio: float  # their weight before any of its rows

    @property
    def theta(self) -> np.ndarray:
        return self.draw.theta


class Passes:
    """A series, the fitted one by default, under evenly spaced posterior draws."""

    def __init__(
        self,
        stored: Stored,
        data: CylindricalData | None,
        covariates: tuple[ArrayLike | None, ...],
        *,
        is_quiet: bool = False,
    ) -> None:
        self.stored = stored
        if data is None:
            self.data = stored.completed()
            covariates = tuple(
                stored.variable(name).values if given is None and name in stored else given
                for name, given in zip(EFFECTS.values(), covariates, strict=True)
            )
        else:
            self.data = like_the_fit(check_data(data, "data"), stored)
        for name, given in zip(EFFECTS.values(), covariates, strict=True):
            warn_of_other_order(name, given, self.data)
        self.effects = effect_draws(stored, covariates, len(self.data))
        self.densities = Densities(stored.emission, self.data)
        if not is_quiet:
            warn_of_children(stored)
        self.design = None if stored.design is None else stored.design.on_steps(self.data)
        self.newcomers = None if data is None else new_individuals(stored, self.data)

    def recalled(self) -> dict[str, np.ndarray]:
        """What each stream's memory holds after each row."""
        streams, is_new = self.stored.emission.streams, starts_sequence(self.data)
        return {x.name: x.recall(self.densities.columns[x.name], is_new) for x in streams}

    def log_weights(self, each: Pass, *, is_ahead: bool, lead: int = 0) -> np.ndarray:
        """A draw's weight at each step: 1, unless the step is of a new individual.

        Each draw has an effect for it, which is weighted by how well it fits the individual's
        rows: all of them, or if `is_ahead` only the earlier ones, and with a `lead` of 1 the step's
        own.
        """
        if self.newcomers is None:
            return np.zeros(len(each.inference.table))
        densities = pd.Series(np.maximum(each.inference.log_density, LOG_IMPOSSIBLE))
        grouped = densities.groupby(self.newcomers)
        sums = grouped.cumsum() - (1 - lead) * densities if is_ahead else grouped.transform("sum")
        return np.where(self.newcomers < 0, 0.0, sums + each.log_ratio)

    def __call__(
        self,
        indices: np.ndarray | None = None,
        slots: np.ndarray | None = None,
        most: int | None = 400,
    ) -> Iterator[Pass]:
        ends = sequence_ends(self.data)
        if indices is None:
            indices = np.arange(len(self.stored.visited))
        affordable = max(
            _STEPS_IN_ALL // (ends[-1] * (1 + 9 * self.densities.has_cells)), _FEWEST_DRAWS
        )
        count = len(indices) if most is None else min(affordable, most)
        if self.newcomers is None:
            return self._passes(indices, slots, evenly_spaced(len(indices), count), Proposal())
        # Weighted draws count for less, and so each may serve several times.
        count *= 1 if most is None else _MORE_FOR_NEWCOMERS
        some = np.linspace(0, len(indices) - 1, count).round().astype(int)
        return self._passes(indices, slots, some, self._proposal)

    @cached_property
    def _proposal(self) -> Proposal:
        """Fitted to the new individuals in a few short rounds."""
        assert self.newcomers is not None
        owners, steps = np.unique(self.newcomers, return_index=True)
        steps, indices, proposal = (
            steps[owners >= 0],
            np.arange(len(self.stored.visited)),
            Proposal(),
        )
        count = min(_FOR_A_NEWCOMER * (len(steps) + 1), _FOR_ALL_NEWCOMERS)
        for _ in range(_ROUNDS):
            some = np.linspace(0, len(indices) - 1, count).astype(int)
            found = [
                (each.new_effects, self.log_weights(each, is_ahead=False)[steps])
                for each in self._passes(indices, None, some, proposal)
            ]
            proposal = Proposal.fitted(*map(np.array, zip(*found, strict=True)))
        return proposal

    @cached_property
    def _matched_slots(self) -> np.ndarray:
        """An individual's effect belongs to a state, whichever slot that has in a draw."""
        return Aligned(self.stored).slots

    def _passes(
        self, indices: np.ndarray, slots: np.ndarray | None, some: np.ndarray, proposal: Proposal
    ) -> Iterator[Pass]:
        stored, is_start = self.stored, start_flags(sequence_ends(self.data))
        # Seeding the unvisited states from the draws makes the result a function of its arguments.
        seeds = [stored.draws(each.name)[indices[some]] for each in stored.dynamics.parameters[:1]]
        rng = np.random.default_rng(np.r_[np.ravel(seeds), proposal.means.ravel()].view(np.uint32))
        draws = extended_draws(rng, stored, indices[some], None if slots is None else slots[some])
        places = NewEffects(stored)
        for position, index, draw in zip(some, indices[some], draws, strict=True):
            new, log_ratio = np.zeros(0), 0.0
            if self.newcomers is not None:
                order = self._matched_slots[index] if places.are_by_state else np.zeros(1, int)
                if slots is not None and places.are_by_state:
                    order = np.argsort(slots[position])[order]
                new, standard, log_ratio = proposal.draw(rng, places.population(draw, order))
                draw = places.placed(draw, order, standard)
            effects = {name: values[index] for name, values in self.effects.items()}
            densities = (
                Densities(stored.emission, self.data, effects) if effects else self.densities
            )
            chain = stored.dynamics.chain(draw.initial, draw.transition, draw.slopes, self.design)
            inference = chain.given(densities.by_step(draw.theta), is_start)
            yield Pass(position, index, draw, densities, inference, new, log_ratio)


class Mean:
    """Of arrays by step, over draws whose weights differ from step to step."""

    def __init__(self) -> None:
        self._log_mass: Any = -np.inf
        self.value: Any = 0.0

    def add(self, log_weights: np.ndarray, values: np.ndarray) -> None:
        self._log_mass = np.logaddexp(self._log_mass, log_weights)
        self.value += np.exp(log_weights - self._log_mass)[:, None] * (values - self.value)


def warn_of_children(stored: Stored) -> None:
    if children := stored.children:
        warn_caller(
            f"The model's states also explain {listing(children)}, which a result cannot evaluate. "
            "So this is computed as if that had not been observed, and tells the states apart less "
            "well. To have it count, make it a covariate of the data and name it in streams=."
        )
