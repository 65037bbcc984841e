"""Von Mises angles, with the paper's conjugate updates."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import i0e, i1e

from pymc_cylihmm.emissions.families.family import MEAN_DIRECTION, AngleFamily, Linear
from pymc_cylihmm.emissions.families.supports import Scales
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.bessel_exponential import draw_bessel_exponential
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Matrix, compiled
from pymc_cylihmm.numerics.maths import Value, arctan2, cos, log_i0e, maximum, sin, sqrt
from pymc_cylihmm.numerics.prior_distributions import (
    BesselExponentialPrior,
    Parameter,
    Prior,
    PriorDistribution,
    prior_at,
)
from pymc_cylihmm.numerics.quadrature import von_mises_log_arc, von_mises_winding
from pymc_cylihmm.numerics.special import bessel, gamma_log_density
from pymc_cylihmm.numerics.variates import draw_gamma, draw_von_mises

# The proposal is this much less precise than the curvature says, so that it covers the tails.
_CAUTION = 0.8


class VonMises(Linear, AngleFamily):
    name = "von_mises"
    parameters = (
        MEAN_DIRECTION,
        Parameter("kappa", BesselExponentialPrior, (0.0, None), "concentration"),
    )

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        return {"kappa_chi": 1 / scales.precision}

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        mu, kappa = theta[0], theta[1]
        return -math.log(2 * math.pi) - kappa - log_i0e(kappa), kappa * cos(mu), kappa * sin(mu)

    def resultant(self, theta: Theta) -> np.ndarray:
        return i1e(theta[1]) / i0e(theta[1])

    def winding(self, theta: Theta, angle: Value) -> Value:
        return von_mises_winding(angle - theta[0], theta[1])

    def log_cell(self, theta: Theta, middle: Value, width: Value) -> Value:
        return von_mises_log_arc(middle - theta[0], width, theta[1])

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return rng.vonmises(theta[0], theta[1])

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        (count, east, north), prior = sums, priors[1]
        power = prior.first + count
        length = maximum(sqrt(east * east + north * north) - prior.second, 0.0) / maximum(
            power, 1.0
        )
        kappa = length * (2.0 - length**2) / (1.0 - length**2)
        return arctan2(north, east), kappa + 1.0 / (sqrt(power) + abs(prior.second))

    @staticmethod
    @EntryPoint
    def update(rng: Generator, priors: Matrix, sums: Floats, theta: Floats) -> None:
        prior, count, cosines, sines = prior_at(priors, 1), sums[0], sums[1], sums[2]
        east, north = _pull(prior_at(priors, 0), theta[1] * cosines, theta[1] * sines)
        mu = theta[0] = draw_von_mises(rng, math.atan2(north, east), math.hypot(east, north))
        alignment = cosines * math.cos(mu) + sines * math.sin(mu)
        theta[1] = draw_bessel_exponential(rng, prior.first + count, prior.second - alignment)

    @staticmethod
    @EntryPoint
    def weigh(rng: Generator, priors: Matrix, sums: Floats, theta: Floats, is_fresh: bool) -> float:
        """The mean direction is integrated out, and kappa comes from a Gamma approximation."""
        direction, prior, count = prior_at(priors, 0), prior_at(priors, 1), sums[0]
        length = math.hypot(sums[1], sums[2])
        shape, rate = _kappa_proposal(prior, count, length)
        kappa = theta[1] = draw_gamma(rng, shape, rate) if is_fresh else theta[1]
        east, north = _pull(direction, kappa * sums[1], kappa * sums[2])
        pull = math.hypot(east, north)
        if is_fresh:
            theta[0] = draw_von_mises(rng, math.atan2(north, east), pull)
        weight = bessel(pull)[0] + pull - bessel(direction.second)[0] - direction.second
        weight -= (prior.first + count) * (bessel(kappa)[0] + kappa)
        weight -= prior.second * kappa + prior.log_normaliser + count * math.log(2 * math.pi)
        return weight - gamma_log_density(kappa, shape, rate)


@compiled
def _pull(prior: Prior, east: float, north: float) -> tuple[float, float]:
    """The vector whose direction and length are those of the conditional of mu."""
    return east + prior.second * math.cos(prior.first), north + prior.second * math.sin(prior.first)


@compiled
def _kappa_proposal(prior: Prior, count: float, length: float) -> tuple[float, float]:
    """Shape and rate of a Gamma density near the conditional of kappa with mu integrated out."""
    power, chi = prior.first + count, prior.second
    decay = power + chi - length
    # Newton's method for the mode of log kappa, from the usual estimate.
    resultant = max(length - chi, 0.0) / max(power, 1.0)
    kappa = resultant * (2.0 - resultant**2) / (1.0 - resultant**2)
    kappa += 1.0 / (math.sqrt(power) + abs(chi))
    precision = 1.0
    for _ in range(6):
        gap, mu_gap = bessel(kappa)[1], bessel(kappa * length)[1]
        slope = 1.0 + kappa * (power * gap - length * mu_gap - decay)
        variance = gap * (2.0 - gap) - (1.0 - gap) / kappa
        mu_variance = length * (length * mu_gap * (2.0 - mu_gap) - (1.0 - mu_gap) / kappa)
        precision = max(1.0 + kappa * kappa * (power * variance - mu_variance), 1.0)
        step = max(-1.0, min(slope / precision, 1.0))
        kappa *= math.exp(step)
        if step * step * precision < 0.05:
            break
    return _CAUTION * precision, _CAUTION * precision / kappa
