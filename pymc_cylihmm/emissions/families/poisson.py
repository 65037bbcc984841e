"""Counts."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import gammaincc

from pymc_cylihmm.emissions.families.family import Linear
from pymc_cylihmm.emissions.families.supports import COUNTS, Scales
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.maths import Value, exp, gammaln, log
from pymc_cylihmm.numerics.prior_distributions import (
    NormalLogarithmPrior,
    Parameter,
    PriorDistribution,
)


class Poisson(Linear):
    name, support = "poisson", COUNTS
    parameters = (Parameter("mean", NormalLogarithmPrior, (None, None), "mean"),)

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        # Counts of 0 hide how low a state's mean may be.
        return {"mean_location": math.log(scales.typical), "mean_spread": max(scales.spread, 2.0)}

    def features(self, x: Value) -> tuple[Value, ...]:
        return x, gammaln(x + 1.0)

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        return -theta[0], log(theta[0]), 0.0 * theta[0] - 1.0

    def mean(self, theta: Theta) -> Value:
        return theta[0]

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        return np.where(value < 0, 0.0, gammaincc(np.maximum(value, 0) + 1, theta[0]))

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return rng.poisson(theta[0])

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        return ((sums[1] + 0.5) / (sums[0] + 0.5 * exp(-priors[0].first)),)
