"""A formula on a stream: every state's mean, direction or concentration follows its terms.

A penalised term's coefficient is its spread times a standard normal parameter. So a spread near 0
makes no funnel.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pymc_cylihmm.emissions.families.family import Family, Theta
from pymc_cylihmm.emissions.families.supports import CIRCLE
from pymc_cylihmm.emissions.wrappers.wrapper import Context, Wrapper, concentrated
from pymc_cylihmm.formulas.design import PLAIN, SPREAD, Design
from pymc_cylihmm.numerics.maths import Value, arctan2, cos, exp, sin
from pymc_cylihmm.numerics.prior_distributions import GammaPrior, NormalPrior, Parameter

CONCENTRATION = "concentration"
EFFECTS = Parameter("effect", NormalPrior, (0.0, 1.0), "on a whitened term", "effect")
SPREADS = Parameter("spread", GammaPrior, (1.0, 1.0), "of a penalised term's effects", "spread")
_STANDARD = Parameter("effect", NormalPrior, (0.0, 1.0), "in units of their spread", "standard")
_FIRST_SPREAD = 0.3


@dataclass(frozen=True)
class Regression(Wrapper):
    """It has the design's terms after the intercept."""

    of: str  # its key in `emission_formulas`
    stem: str  # of its parameters' names
    spread_of: tuple[int, ...]  # as in `Design`
    is_pull: tuple[bool, ...]
    unit: float  # of a change in the mean, where that has the values' own; or of a pull's term
    design: Design = field(compare=False)
    is_used: Any = field(compare=False)  # by state and term; None if all states have all
    whiten: bool = field(default=True, compare=False)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        kinds = ({PLAIN: EFFECTS, SPREAD: SPREADS}.get(x, _STANDARD) for x in self.spread_of)
        return tuple(x._replace(name=f"{self.stem}{x.name}_{i}") for i, x in enumerate(kinds))

    @cached_property
    def reads(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(f"{self.of} {i}" for i in range(len(self.spread_of)))

    def terms(self, matrix: np.ndarray) -> Context:
        """From rows of the design."""
        return dict(zip(self.reads, matrix.T[1:], strict=True))

    def effects(self, strengths: Theta) -> list[Value]:
        """Of each term, with a spread in its own place."""
        pairs = zip(strengths, self.spread_of, strict=True)
        return [x if at < 0 else x * strengths[at] for x, at in pairs]

    def given(
        self, family: Family, theta: Theta, strengths: Theta, context: Context
    ) -> tuple[Family, Theta]:
        terms, effects = [context[name] for name in self.reads], self.effects(strengths)
        is_added = [
            x != SPREAD and not y for x, y in zip(self.spread_of, self.is_pull, strict=True)
        ]
        shift = sum(effects[i] * terms[i] for i in np.flatnonzero(is_added))
        if self.of == CONCENTRATION and family.support is CIRCLE:
            return family, concentrated(family, theta, exp(shift))
        if family.support is CIRCLE:
            direction, pulls = theta[0] + shift, np.flatnonzero(self.is_pull)
            if len(pulls):
                east, north = (
                    wave(direction) + sum(effects[i] * wave(self.unit * terms[i]) for i in pulls)
                    for wave in (cos, sin)
                )
                direction = arctan2(north, east)
            return family, (direction, *theta[1:])
        assert family.location is not None
        at, sign = family.location
        moved = family.parameters[at].distribution.moved(theta[at], sign * self.unit * shift)
        return family, (*theta[:at], moved, *theta[at + 1 :])

    def typical(self, family: Family, theta: Theta, strengths: Theta) -> Theta:
        """The family's parameters for the middle of the population, and without any pull."""
        unpulled = [x * (not is_pull) for x, is_pull in zip(strengths, self.is_pull, strict=True)]
        return self.given(family, theta, unpulled, self.terms(self.design.typical))[1]

    def estimate(
        self, family: Family, sums: Sequence[Value], own: Sequence[Value]
    ) -> tuple[Sequence[Value], Sequence[Value]]:
        return sums, [_FIRST_SPREAD * (each == SPREAD) for each in self.spread_of]
