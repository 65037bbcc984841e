"""Wrapped Cauchy angles: a sharper peak than the von Mises, and heavier tails."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import MEAN_DIRECTION, AngleFamily
from pymc_cylihmm.emissions.families.supports import Scales
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.maths import Value, arctan2, backend, cos, log, log1p, sin, sqrt
from pymc_cylihmm.numerics.prior_distributions import GammaOddsPrior, Parameter, PriorDistribution


class WrappedCauchy(AngleFamily):
    name = "wrapped_cauchy"
    # Under a Beta prior, two equal angles would make the posterior of rho improper.
    parameters = (MEAN_DIRECTION, Parameter("rho", GammaOddsPrior, (1.0, None), "concentration"))

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        # The peak's width is about the reciprocal of the odds.
        return {"rho_rate": given["rho_shape"] / math.sqrt(scales.precision)}

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        mu, rho = theta[0], theta[1]
        return log1p(-rho * rho) - math.log(2 * math.pi), rho * cos(mu), rho * sin(mu)

    def log_density(self, c: Any, *features: Value) -> Value:
        east, north = features[0] - c[1], features[1] - c[2]
        return c[0] - log(east * east + north * north)

    def resultant(self, theta: Theta) -> np.ndarray:
        return theta[1]

    def winding(self, theta: Theta, angle: Value) -> Value:
        offset, rho = angle - theta[0], theta[1]
        lead = backend(offset, rho).arctan(rho * sin(offset) / (1.0 - rho * cos(offset)))
        return (offset / 2 + lead) / math.pi

    def draw(self, rng: Generator, theta: Theta) -> Value:
        mu, rho = theta[0], theta[1]
        return mu + 2 * np.arctan((1 - rho) / (1 + rho) * rng.standard_cauchy(np.shape(mu)))

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        count, east, north = sums
        return arctan2(north, east), (sqrt(east * east + north * north) + 0.5) / (count + 1.5)
