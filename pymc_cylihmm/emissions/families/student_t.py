"""Values with heavier tails than a normal's: Student's t."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import Family, moments
from pymc_cylihmm.emissions.families.supports import REAL, Scales
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.maths import Value, backend, exp, gammaln, log, log1p
from pymc_cylihmm.numerics.prior_distributions import (
    GammaPrior,
    GammaReciprocalPrior,
    NormalPrior,
    Parameter,
    PriorDistribution,
)

_FIRST_DF, _CENTRE = 6.0, 1e-4


@dataclass(frozen=True)
class StudentT(Family):
    name, support = "student_t", REAL
    parameters = (
        Parameter("mean", NormalPrior, (None, None), "centre"),
        Parameter("scale", GammaReciprocalPrior, (3.0, None), "scale"),
        Parameter("df", GammaPrior, (2.0, 0.1), "degrees of freedom"),
    )
    centre: float = 0.0  # about which values are squared, so that their sums keep their precision

    @classmethod
    def suited_to(cls, column: Any) -> Self:
        return cls(float(column.median()))

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        return {
            "mean_location": scales.typical,
            "mean_spread": scales.spread,
            "scale_rate": given["scale_shape"] / math.sqrt(scales.precision),
        }

    def features(self, x: Value) -> tuple[Value, ...]:
        return super().features(x - self.centre)

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        power, squared = 0.5 * (theta[2] + 1.0), theta[2] * theta[1] ** 2
        constant = gammaln(power) - gammaln(0.5 * theta[2]) - 0.5 * log(math.pi * squared)
        return constant, power, theta[0] - self.centre, 1.0 / squared

    def log_density(self, c: Any, *features: Value) -> Value:
        return c[0] - c[1] * log1p(c[3] * (features[0] - c[2]) ** 2)

    def mean(self, theta: Theta) -> Value:
        return theta[0]

    mode = mean

    def log_tails(self, theta: Theta, value: Value) -> tuple[Value, Value]:
        standard, df = (value - theta[0]) / theta[1], theta[2]
        xp = backend(standard, df)
        # At the centre the incomplete beta function has no finite slope, but the tail is straight.
        is_central = abs(standard) < _CENTRE
        away = xp.where(is_central, 1.0, standard)
        peak = exp(gammaln(0.5 * df + 0.5) - gammaln(0.5 * df) - 0.5 * log(math.pi * df))
        outer = xp.where(
            is_central,
            0.5 - peak * xp.where(standard < 0, -standard, standard),
            0.5 * xp.betainc(0.5 * df, 0.5, df / (df + away**2)),
        )
        far, near = log(outer), log1p(-outer)
        return xp.where(standard < 0, far, near), xp.where(standard < 0, near, far)

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return theta[0] + theta[1] * rng.standard_t(theta[2] + 0.0 * theta[0])

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        guesses = priors[0].first - self.centre, priors[1].second / priors[1].first
        mean, spread = moments(sums[0], sums[1], sums[2], *guesses)
        return mean + self.centre, spread * math.sqrt(1 - 2 / _FIRST_DF), _FIRST_DF
