"""Weibull magnitudes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import MagnitudeFamily, moments
from pymc_cylihmm.emissions.families.supports import Scales
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.maths import Value, backend, exp, gammaln, log, sqrt
from pymc_cylihmm.numerics.prior_distributions import (
    GammaPrior,
    NormalLogarithmPrior,
    Parameter,
    PriorDistribution,
)

# The standard deviation of the logarithm, times the shape.
_SPREAD = math.pi / math.sqrt(6)


class Weibull(MagnitudeFamily):
    name, location = "weibull", (1, 1)
    parameters = (
        Parameter("shape", GammaPrior, (2.0, None), "shape"),
        Parameter("scale", NormalLogarithmPrior, (None, None), "scale"),
    )

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        return {
            "shape_rate": given["shape_shape"] / (_SPREAD * math.sqrt(scales.precision)),
            "scale_location": math.log(scales.typical),
            "scale_spread": scales.spread,
        }

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        return log(theta[0]), theta[0], log(theta[1])

    def log_density(self, c: Any, *features: Value) -> Value:
        log_hazard = c[1] * (features[0] - c[2])
        return c[0] + log_hazard - features[0] - exp(log_hazard)

    def mode(self, theta: Theta) -> Value:
        return log(theta[1])

    def mean(self, theta: Theta) -> Value:
        return theta[1] * exp(gammaln(1 + 1 / theta[0]))

    def variation(self, theta: Theta) -> Value:
        return sqrt(exp(gammaln(1 + 2 / theta[0]) - 2 * gammaln(1 + 1 / theta[0])) - 1.0)

    def log_tails(self, theta: Theta, value: Value) -> tuple[Value, Value]:
        log_hazard = theta[0] * (log(value) - log(theta[1]))
        xp, is_tiny = backend(log_hazard), log_hazard < -40.0
        below = log(-xp.expm1(-exp(xp.where(is_tiny, 0.0, log_hazard))))
        return xp.where(is_tiny, log_hazard, below), -exp(log_hazard)

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return theta[1] * rng.weibull(theta[0])

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        expected = _SPREAD * priors[0].second / priors[0].first
        middle, spread = moments(sums[0], sums[1], sums[2], priors[1].first, expected)
        return _SPREAD / spread, exp(middle + np.euler_gamma * spread / _SPREAD)
