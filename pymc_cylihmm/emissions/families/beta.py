"""Proportions. The usual shapes are ``mean * precision`` and ``(1 - mean) * precision``.

They describe the values between 0 and 1. Each of those two ends may have a chance of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy.special import betainc

from pymc_cylihmm.emissions.families.family import Linear
from pymc_cylihmm.emissions.families.supports import UNIT_INTERVAL, Scales
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.maths import Value, exp, gammaln, log, log1p, maximum, where
from pymc_cylihmm.numerics.prior_distributions import (
    BetaPrior,
    GammaPrior,
    Parameter,
    PriorDistribution,
)

END_NAMES = "zero", "one"
_INSIDE = (
    Parameter("mean", BetaPrior, (1.0, 1.0), "mean"),
    Parameter("precision", GammaPrior, (1.0, None), "precision"),
)


@dataclass(frozen=True)
class Beta(Linear):
    name, support = "beta", UNIT_INTERVAL
    ends: tuple[int, ...] = ()  # those of 0 and 1 that occur

    @classmethod
    def suited_to(cls, column: Any) -> Self:
        return cls(tuple(end for end in (0, 1) if (column.astype(float) == end).any()))

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        """With both ends, the three chances are uniform a priori."""
        return _INSIDE + tuple(
            Parameter(f"p_{name}", BetaPrior, (1.0, len(self.ends) - i), name, name, i > 0)
            for i, name in enumerate(END_NAMES[end] for end in self.ends)
        )

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        expected = (scales.typical * (1 - scales.typical) or 0.25) * scales.precision
        return {"precision_rate": given["precision_shape"] / expected}

    def features(self, x: Value) -> tuple[Value, ...]:
        if not self.ends:
            return log(x), log1p(-x)
        at_ends = [where(abs(x - end) > 0, 0.0, 1.0) for end in self.ends]
        inside = 1.0 - sum(at_ends)
        x = where(inside > 0, x, 0.5)
        return inside * log(x), inside * log1p(-x), inside, *at_ends

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        a, b = _shapes(theta)
        constant = gammaln(theta[1]) - gammaln(a) - gammaln(b)
        if not self.ends:
            return constant, a - 1.0, b - 1.0
        chances = list(theta[2:])
        return 0.0 * a, a - 1.0, b - 1.0, constant + log1p(-sum(chances)), *map(log, chances)

    def log_density(self, c: Any, *features: Value) -> Value:
        """A chance of 0 must not spoil the values elsewhere."""
        pairs = zip(c[3:], features[2:], strict=True)
        smooth = c[0] + c[1] * features[0] + c[2] * features[1]
        return smooth + sum(where(flag > 0, own, 0.0) for own, flag in pairs)

    def mean(self, theta: Theta) -> Value:
        return theta[0]

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        below = (1.0 - sum(theta[2:])) * betainc(*_shapes(theta), np.clip(value, 0, 1))
        return below + sum(p * (value >= end) for p, end in zip(theta[2:], self.ends, strict=True))

    def draw(self, rng: Generator, theta: Theta) -> Value:
        values: Value = rng.beta(*_shapes(theta))
        level = rng.random(np.shape(values)) if self.ends else 0.0
        for chance, end in zip(theta[2:], self.ends, strict=True):
            values, level = np.where((level >= 0) & (level < chance), end, values), level - chance
        return values

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        """The geometric means of x and 1 - x fall short of 1 by about half the variability."""
        count, prior = sums[3 if self.ends else 0], priors[1]
        low, high = (exp(each / maximum(count, 1.0)) for each in sums[1:3])
        precision = (prior.first + 0.5 * count) / (prior.second + count * abs(1.0 - low - high))
        chances = [(x + 0.5) / (count + sum(sums[4 + i :]) + 1.0) for i, x in enumerate(sums[4:])]
        return (count * low / (low + high) + 0.05) / (count + 0.1), precision, *chances


def _shapes(theta: Theta) -> tuple[Value, Value]:
    return theta[0] * theta[1], (1.0 - theta[0]) * theta[1]
