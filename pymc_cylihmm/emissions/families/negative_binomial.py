"""Counts that vary more than a Poisson's: the variance is ``mean + mean**2 / size``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import betainc

from pymc_cylihmm.emissions.families.family import Family
from pymc_cylihmm.emissions.families.poisson import Poisson
from pymc_cylihmm.emissions.families.supports import COUNTS, Scales
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.maths import Value, gammaln, log, log1p, maximum
from pymc_cylihmm.numerics.prior_distributions import (
    NormalLogarithmPrior,
    Parameter,
    PriorDistribution,
)


class NegativeBinomial(Family):
    name, support = "negative_binomial", COUNTS
    parameters = (*Poisson.parameters, Parameter("size", NormalLogarithmPrior, (1.0, 1.5), "size"))

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        return Poisson().priors_from_data(scales, given)

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        mean, size = theta[0], theta[1]
        return -size * log1p(mean / size) - gammaln(size), log(mean / (mean + size)), size

    def log_density(self, c: Any, *features: Value) -> Value:
        return c[0] + c[1] * features[0] + gammaln(features[0] + c[2]) - gammaln(features[0] + 1.0)

    def mean(self, theta: Theta) -> Value:
        return theta[0]

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        below = betainc(theta[1], np.floor(np.maximum(value, 0)) + 1, theta[1] / sum(theta))
        return np.where(value < 0, 0.0, below)

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return rng.poisson(rng.gamma(theta[1], theta[0] / theta[1]))

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        (mean,), count = Poisson().estimate(priors, *sums), sums[0]
        excess = maximum(sums[2] - sums[1] * (mean + 1.0), 0.0)
        return mean, (count + 3.0) / (excess / mean**2 + 1.0 + 0.03 * count)
