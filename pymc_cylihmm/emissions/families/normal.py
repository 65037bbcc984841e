"""Normal values, such as temperatures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import (
    Linear,
    moments,
    normal_coefficients,
    normal_tails,
)
from pymc_cylihmm.emissions.families.supports import REAL, Scales
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.maths import Value
from pymc_cylihmm.numerics.prior_distributions import (
    GammaReciprocalPrior,
    NormalPrior,
    Parameter,
    PriorDistribution,
)


@dataclass(frozen=True)
class Normal(Linear):
    name, support = "normal", REAL
    parameters = (
        Parameter("mean", NormalPrior, (None, None), "mean"),
        Parameter("sd", GammaReciprocalPrior, (3.0, None), "standard deviation"),
    )

    centre: float = 0.0  # about which values are squared, so that their sums keep their precision

    @classmethod
    def suited_to(cls, column: Any) -> Self:
        return cls(float(column.mean()))

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        return {
            "mean_location": scales.typical,
            "mean_spread": scales.spread,
            "sd_rate": given["sd_shape"] / math.sqrt(scales.precision),
        }

    def features(self, x: Value) -> tuple[Value, ...]:
        return super().features(x - self.centre)

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        return normal_coefficients(theta[0] - self.centre, theta[1])

    def mean(self, theta: Theta) -> Value:
        return theta[0]

    mode = mean

    def log_tails(self, theta: Theta, value: Value) -> tuple[Value, Value]:
        return normal_tails((value - theta[0]) / theta[1])

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return rng.normal(theta[0], theta[1])

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        guesses = priors[0].first - self.centre, priors[1].second / priors[1].first
        mean, spread = moments(sums[0], sums[1], sums[2], *guesses)
        return mean + self.centre, spread
