"""Log-normal magnitudes."""

import math
from collections.abc import Sequence

from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import (
    Linear,
    MagnitudeFamily,
    moments,
    normal_coefficients,
    normal_tails,
)
from pymc_cylihmm.emissions.families.supports import Scales
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.maths import Value, exp, log, log1p, sqrt
from pymc_cylihmm.numerics.prior_distributions import (
    GammaReciprocalPrior,
    NormalPrior,
    Parameter,
    PriorDistribution,
)


class LogNormal(Linear, MagnitudeFamily):
    name = "lognormal"
    parameters = (
        Parameter("meanlog", NormalPrior, (None, None), "mean logarithm"),
        Parameter(
            "sdlog", GammaReciprocalPrior, (3.0, None), "standard deviation of the logarithm"
        ),
    )

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        return {
            "meanlog_location": math.log(scales.typical),
            "meanlog_spread": scales.spread,
            "sdlog_rate": given["sdlog_shape"] / math.sqrt(scales.precision),
        }

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        constant, linear, square = normal_coefficients(theta[0], theta[1])
        return constant, linear - 1.0, square

    def mode(self, theta: Theta) -> Value:
        return theta[0]

    def mean(self, theta: Theta) -> Value:
        return exp(theta[0] + theta[1] ** 2 / 2)

    def variation(self, theta: Theta) -> Value:
        return sqrt(exp(theta[1] ** 2) - 1.0)

    def form_of(self, variation: Value) -> Value:
        return sqrt(log1p(variation**2))

    def log_tails(self, theta: Theta, value: Value) -> tuple[Value, Value]:
        return normal_tails((log(value) - theta[0]) / theta[1])

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return rng.lognormal(theta[0], theta[1])

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        expected = priors[1].second / priors[1].first
        return moments(sums[0], sums[1], sums[2], priors[0].first, expected)
