"""A formula on a stream: in every state, one parameter follows its terms through the usual link.

A penalised term's coefficient is its spread times a standard normal parameter. So a spread near 0
makes no funnel.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pymc_cylihmm.emissions.families.family import Family
from pymc_cylihmm.emissions.theta import Theta, level_effect
from pymc_cylihmm.emissions.wrappers.wrapper import Context, Wrapper
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.formulas.predictor import PLAIN, SPREAD, Group, Predictor
from pymc_cylihmm.numerics.maths import Value, arctan2, cos, exp, sin
from pymc_cylihmm.numerics.prior_distributions import (
    GammaPrior,
    NormalPrior,
    Parameter,
    PriorDistribution,
)

CONCENTRATION = "concentration"
EFFECTS = Parameter("effect", NormalPrior, (0.0, 1.0), "on a whitened term", "effect")
SPREADS = Parameter("spread", GammaPrior, (1.0, 1.0), "of a penalised term's effects", "spread")
_STANDARD = Parameter("effect", NormalPrior, (0.0, 1.0), "in units of their spread", "standard")
FIRST_SPREAD = 0.3
# In `Regression.at`.
OF_ZEROS = -1


@dataclass(frozen=True)
class OfColumns(Wrapper):
    """A wrapper whose context is the columns of a design, after the intercept."""

    design: Design = field(compare=False)
    whiten: bool = field(compare=False)

    def terms(self, rows: np.ndarray) -> Context:
        return dict(zip(self.reads, rows.T[1:], strict=True))


@dataclass(frozen=True)
class Trials(OfColumns):
    """Each row's number of them."""

    parameters, reads = (), ("trials",)

    def given(
        self, family: Family, theta: Theta, strengths: Theta, context: Context
    ) -> tuple[Family, Theta]:
        return family, (*theta, context["trials"])

    def statistics(self, x: Value, context: Context) -> tuple[Value, ...]:
        return (context["trials"],)

    def estimate(
        self, family: Family, sums: Sequence[Value], own: Sequence[Value]
    ) -> tuple[Sequence[Value], Sequence[Value]]:
        return (*own, *sums[1:]), []


@dataclass(frozen=True)
class Regression(OfColumns):
    """Its strengths are the predictor's coefficients after the intercept."""

    of: str  # its key in `emission_formulas`
    stem: str  # of its parameters' names
    at: int  # where the parameter that it moves is in the stream's `theta`
    predictor: Predictor
    is_pull: tuple[bool, ...]  # by dense term
    unit: float  # what the parameter's link gains from a shift of 1
    radians: float  # in one unit of a pull's term
    is_used: Any = field(compare=False)  # by state and strength; None if all states have all

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        kinds = ({PLAIN: EFFECTS, SPREAD: SPREADS}.get(x, _STANDARD) for x in self.spread_of)
        return tuple(x._replace(name=f"{self.stem}{x.name}_{i}") for i, x in enumerate(kinds))

    @cached_property
    def reads(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(f"{self.of} {i}" for i in range(len(self.is_pull) - 1 + len(self.groups)))

    @cached_property
    def spread_of(self) -> list[int]:
        """As in the predictor, but by strength. So are `groups`."""
        return [at - (at > 0) for at in self.predictor.spread_of[1:]]

    @cached_property
    def groups(self) -> list[Group]:
        return [each.shifted(-1) for each in self.predictor.groups]

    def effect(self, strengths: Theta, i: int) -> Value:
        """Of a term, with a spread in its own place."""
        return strengths[i] if (at := self.spread_of[i]) < 0 else strengths[i] * strengths[at]

    def moved(
        self, link: type[PriorDistribution], value: Value, strengths: Theta, context: Context
    ) -> Value:
        """The parameter in each row."""
        columns, dense = [context[name] for name in self.reads], self.predictor.dense[1:] - 1
        shift, pulls = 0.0, []
        for i, column, is_pull in zip(dense.tolist(), columns, self.is_pull[1:], strict=False):
            if is_pull:
                pulls.append((self.effect(strengths, i), self.radians * column))
            else:
                shift = shift + self.effect(strengths, i) * column
        for group, index in zip(self.groups, columns[len(dense) :], strict=True):
            levels = strengths[group.first : group.spread]
            shift = shift + strengths[group.spread] * level_effect(levels, index)
        if not pulls:
            return link.moved(value, self.unit * shift)
        east, north = (
            wave(value + shift) + sum(weight * wave(towards) for weight, towards in pulls)
            for wave in (cos, sin)
        )
        return arctan2(north, east)

    @property
    def dense_reads(self) -> tuple[str, ...]:
        return self.reads[: len(self.is_pull) - 1]

    def factor(self, strengths: Theta, changes: Sequence[Value]) -> Value:
        """What these changes of the dense terms do to a positive mean."""
        pairs = zip((self.predictor.dense[1:] - 1).tolist(), changes, strict=True)
        return exp(sum(self.effect(strengths, i) * change for i, change in pairs))

    def typical(self, link: type[PriorDistribution], value: Value, strengths: Theta) -> Value:
        """The parameter for the middle of the population, and without any pull."""
        means = (strengths[x.spread] * np.mean(strengths[x.first : x.new], 0) for x in self.groups)
        return link.moved(value, -self.unit * sum(means))

    def estimate(
        self, family: Family, sums: Sequence[Value], own: Sequence[Value]
    ) -> tuple[Sequence[Value], Sequence[Value]]:
        return sums, [FIRST_SPREAD * (each == SPREAD) for each in self.spread_of]
