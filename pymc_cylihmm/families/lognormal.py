"""Log-normal magnitudes."""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.component import Theta
from pymc_cylihmm.families.family import Linear, MagnitudeFamily, log_moments
from pymc_cylihmm.families.laws import GammaReciprocal, Normal, Parameter
from pymc_cylihmm.families.scales import Scales
from pymc_cylihmm.numerics.maths import Value, backend, exp, log


class LogNormal(Linear, MagnitudeFamily):  # type: ignore[misc]
    name = "lognormal"
    parameters = (
        Parameter("meanlog", Normal, (None, None), "mean logarithm"),
        Parameter("sdlog", GammaReciprocal, (3.0, None), "standard deviation of the logarithm"),
    )

    @staticmethod
    def priors_from_data(scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        return {
            "meanlog_location": math.log(scales.typical),
            "meanlog_spread": scales.log_range,
            "sdlog_rate": given["sdlog_shape"] / math.sqrt(scales.log_precision),
        }

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        middle, precision = theta[0], 1.0 / (theta[1] * theta[1])
        constant = 0.5 * (log(precision / (2 * math.pi)) - precision * middle * middle)
        return constant, precision * middle - 1.0, -0.5 * precision

    def mode(self, theta: Theta) -> Value:
        return theta[0]

    def mean(self, theta: Theta) -> Value:
        return exp(theta[0] + theta[1] ** 2 / 2)

    def log_tails(self, theta: Theta, magnitude: Value) -> tuple[Value, Value]:
        standard = (log(magnitude) - theta[0]) / theta[1]
        return backend(standard).log_ndtr(standard), backend(standard).log_ndtr(-standard)

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return rng.lognormal(theta[0], theta[1])

    def estimate(self, count: float, first: float, second: float, theta: np.ndarray) -> None:
        expected = self.priors[1].second / self.priors[1].first
        theta[0], theta[1] = log_moments(count, first, second, self.priors[0].first, expected)
