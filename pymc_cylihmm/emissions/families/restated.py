"""A family of positive values, stated by its mean or its standard deviation.

Those are then parameters like any other, which can be fixed, shared or given a formula.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import MagnitudeFamily
from pymc_cylihmm.emissions.families.supports import Scales
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.maths import Value, log
from pymc_cylihmm.numerics.prior_distributions import (
    NormalLogarithmPrior,
    Parameter,
    PriorDistribution,
    defaults_of,
)

MOMENTS = {
    name: Parameter(name, NormalLogarithmPrior, (None, None), meaning)
    for name, meaning in (("mean", "mean"), ("sd", "standard deviation"))
}


@dataclass(frozen=True)
class Restated(MagnitudeFamily):
    family: Any
    names: tuple[str, ...]  # the first sets the scale
    guides: tuple[PriorDistribution, ...]  # the family's usual priors, only for `estimate`

    @classmethod
    def holding(cls, family: Any, wanted: Collection[str], scales: Scales) -> Self | None:
        """One that has all of these among its parameters, if there is any."""
        form = family.parameters[1 - family.location[0]].name
        pairs = [("mean", form), *[("mean", "sd")] * bool(family.form_of), ("sd", form)]
        names = next((pair for pair in pairs if set(wanted) <= set(pair)), None)
        values = defaults_of(family.parameters)
        values |= family.priors_from_data(scales, values)
        guides = tuple(each.prior(values) for each in family.parameters)  # type: ignore[arg-type]
        return None if names is None else cls(family, names, guides)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        known = {each.name: each for each in self.family.parameters} | MOMENTS
        return tuple(known[name] for name in self.names)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.family.name

    @property
    def is_linear(self) -> bool:  # type: ignore[override]
        return self.family.is_linear

    def usual(self, theta: Theta) -> Theta:
        """The family's own parameters."""
        family, form = self.family, theta[1]
        if self.names[1] == "sd":
            form = family.form_of(theta[1] / theta[0])
        at_one = (form, 1.0) if family.location[0] else (1.0, form)
        return family.moved(at_one, log(theta[0] / family.derived(at_one)[self.names[0]]))

    def restate(self, usual: Theta) -> Theta:
        return tuple(self._all(usual)[name] for name in self.names)

    def _all(self, usual: Theta) -> dict[str, Value]:
        pairs = zip(self.family.parameters, usual, strict=True)
        return {each.name: value for each, value in pairs} | self.family.derived(usual)

    def derived(self, theta: Theta) -> dict[str, Value]:
        return self._all(self.usual(theta)) | dict(zip(self.names, theta, strict=True))

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        middle = math.log(scales.typical)
        return self.family.priors_from_data(scales, defaults_of(self.family.parameters) | given) | {
            "mean_location": middle,
            "mean_spread": scales.spread,
            "sd_location": middle - 0.5 * math.log(scales.precision),
            "sd_spread": math.hypot(scales.spread, 1.0),
        }

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        return self.restate(self.family.estimate(self.guides, *sums))

    def features(self, x: Value) -> tuple[Value, ...]:
        return self.family.features(x)

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        return self.family.coefficients(self.usual(theta))

    def log_density(self, c: Any, *features: Value) -> Value:
        return self.family.log_density(c, *features)

    def mean(self, theta: Theta) -> Value:
        return self.derived(theta)["mean"]

    def mode(self, theta: Theta) -> Value:
        return self.family.mode(self.usual(theta))

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        return self.family.cdf(self.usual(theta), value)

    def log_mass(self, theta: Theta, low: Value, high: Value) -> Value:
        return self.family.log_mass(self.usual(theta), low, high)

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return self.family.draw(rng, self.usual(theta))
