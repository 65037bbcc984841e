"""Proportions. The usual shapes are ``mean * precision`` and ``(1 - mean) * precision``."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import betainc

from pymc_cylihmm.emissions.families.family import Linear, Theta
from pymc_cylihmm.emissions.families.supports import UNIT_INTERVAL, Scales
from pymc_cylihmm.numerics.maths import Value, exp, gammaln, log, log1p, maximum
from pymc_cylihmm.numerics.prior_distributions import (
    BetaPrior,
    GammaPrior,
    Parameter,
    PriorDistribution,
)


class Beta(Linear):
    name, support = "beta", UNIT_INTERVAL
    parameters = (
        Parameter("mean", BetaPrior, (1.0, 1.0), "mean"),
        Parameter("precision", GammaPrior, (1.0, None), "precision"),
    )

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        expected = scales.typical * (1 - scales.typical) * scales.precision
        return {"precision_rate": given["precision_shape"] / expected}

    def features(self, x: Value) -> tuple[Value, ...]:
        return log(x), log1p(-x)

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        a, b = _shapes(theta)
        return gammaln(theta[1]) - gammaln(a) - gammaln(b), a - 1.0, b - 1.0

    def mean(self, theta: Theta) -> Value:
        return theta[0]

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        return betainc(*_shapes(theta), value)

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return rng.beta(*_shapes(theta))

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        """The geometric means of x and 1 - x fall short of 1 by about half the variability."""
        count, prior = sums[0], priors[1]
        low, high = (exp(each / maximum(count, 1.0)) for each in sums[1:])
        precision = (prior.first + 0.5 * count) / (prior.second + count * abs(1.0 - low - high))
        return (count * low / (low + high) + 0.05) / (count + 0.1), precision


def _shapes(theta: Theta) -> tuple[Value, Value]:
    return theta[0] * theta[1], (1.0 - theta[0]) * theta[1]
