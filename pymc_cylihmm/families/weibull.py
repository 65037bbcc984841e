"""Weibull magnitudes."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.component import Theta
from pymc_cylihmm.families.family import MagnitudeFamily, log_moments
from pymc_cylihmm.families.laws import GammaLaw, NormalLogarithm, Parameter
from pymc_cylihmm.families.scales import Scales
from pymc_cylihmm.numerics.maths import Value, backend, exp, gammaln, log

# The standard deviation of the logarithm, times the shape.
_SPREAD = math.pi / math.sqrt(6)


class Weibull(MagnitudeFamily):
    name = "weibull"
    parameters = (
        Parameter("shape", GammaLaw, (2.0, None), "shape"),
        Parameter("scale", NormalLogarithm, (None, None), "scale"),
    )

    @staticmethod
    def priors_from_data(scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        return {
            "shape_rate": given["shape_shape"] / (_SPREAD * math.sqrt(scales.log_precision)),
            "scale_location": math.log(scales.typical),
            "scale_spread": scales.log_range,
        }

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        return log(theta[0]), theta[0], log(theta[1])

    def log_density(self, c: Any, first: Value, second: Value) -> Value:
        log_hazard = c[1] * (first - c[2])
        return c[0] + log_hazard - first - exp(log_hazard)

    def mode(self, theta: Theta) -> Value:
        return log(theta[1])

    def mean(self, theta: Theta) -> Value:
        return theta[1] * exp(gammaln(1 + 1 / theta[0]))

    def log_tails(self, theta: Theta, magnitude: Value) -> tuple[Value, Value]:
        log_hazard = theta[0] * (log(magnitude) - log(theta[1]))
        xp, is_tiny = backend(log_hazard), log_hazard < -40.0
        below = log(-xp.expm1(-exp(xp.where(is_tiny, 0.0, log_hazard))))
        return xp.where(is_tiny, log_hazard, below), -exp(log_hazard)

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return theta[1] * rng.weibull(theta[0])

    def draw_log(self, rng: Generator, theta: Theta) -> float:
        return math.log(theta[1]) + math.log(rng.standard_exponential()) / theta[0]

    def estimate(self, count: float, first: float, second: float, theta: np.ndarray) -> None:
        expected = _SPREAD * self.priors[0].second / self.priors[0].first
        middle, spread = log_moments(count, first, second, self.priors[1].first, expected)
        theta[0] = _SPREAD / spread
        theta[1] = math.exp(middle + np.euler_gamma / theta[0])
