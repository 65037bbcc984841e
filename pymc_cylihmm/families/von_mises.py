"""Von Mises angles, with the paper's conjugate updates."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import i0e, i1e

from pymc_cylihmm.families.component import Theta
from pymc_cylihmm.families.family import MEAN_DIRECTION, AngleFamily, Linear
from pymc_cylihmm.families.generic import Sample
from pymc_cylihmm.families.laws import BesselExponential, Law, Parameter
from pymc_cylihmm.families.scales import Scales
from pymc_cylihmm.numerics.bessel_exponential import draw_bessel_exponential
from pymc_cylihmm.numerics.compilation import compiled
from pymc_cylihmm.numerics.maths import Value, cos, log_i0e, sin
from pymc_cylihmm.numerics.quadrature import von_mises_log_arc, von_mises_winding
from pymc_cylihmm.numerics.special import bessel, gamma_log_density
from pymc_cylihmm.numerics.variates import draw_gamma, draw_von_mises

# The proposal is this much less precise than the curvature says, so that it covers the tails.
_CAUTION = 0.8


class VonMises(Linear, AngleFamily):  # type: ignore[misc]
    name = "von_mises"
    parameters = (
        MEAN_DIRECTION,
        Parameter("kappa", BesselExponential, (0.0, None), "concentration"),
    )

    @staticmethod
    def priors_from_data(scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        return {"kappa_chi": 1 / scales.angle_precision}

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        mu, kappa = theta[0], theta[1]
        return -math.log(2 * math.pi) - kappa - log_i0e(kappa), kappa * cos(mu), kappa * sin(mu)

    def resultant(self, theta: Theta) -> np.ndarray:
        return i1e(theta[1]) / i0e(theta[1])

    def winding(self, theta: Theta, angle: Value) -> Value:
        return von_mises_winding(angle - theta[0], theta[1])

    def log_mass(self, theta: Theta, middle: Value, width: Value) -> Value:
        return von_mises_log_arc(middle - theta[0], width, theta[1])

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return rng.vonmises(theta[0], theta[1])

    def estimate(self, count: float, first: float, second: float, theta: np.ndarray) -> None:
        shape, rate = _kappa_proposal(self.priors[1], count, math.hypot(first, second))
        theta[0], theta[1] = math.atan2(second, first), shape / rate

    def update(self, rng: Generator, sample: Sample, theta: np.ndarray) -> None:  # type: ignore[override]
        prior, cosines, sines = self.priors[1], sample.first_sum, sample.second_sum
        east, north = _pull(self.priors[0], theta[1] * cosines, theta[1] * sines)
        mu = theta[0] = draw_von_mises(rng, math.atan2(north, east), math.hypot(east, north))
        alignment = cosines * math.cos(mu) + sines * math.sin(mu)
        theta[1] = draw_bessel_exponential(rng, prior.first + sample.size, prior.second - alignment)

    def weigh(self, rng: Generator, sample: Sample, theta: np.ndarray, is_fresh: bool) -> float:  # type: ignore[override]
        """The mean direction is integrated out, and kappa comes from a Gamma approximation."""
        direction, prior = self.priors[0], self.priors[1]
        length = math.hypot(sample.first_sum, sample.second_sum)
        shape, rate = _kappa_proposal(prior, sample.size, length)
        kappa = theta[1] = draw_gamma(rng, shape, rate) if is_fresh else theta[1]
        east, north = _pull(direction, kappa * sample.first_sum, kappa * sample.second_sum)
        pull = math.hypot(east, north)
        if is_fresh:
            theta[0] = draw_von_mises(rng, math.atan2(north, east), pull)
        weight = bessel(pull)[0] + pull - bessel(direction.second)[0] - direction.second
        weight -= (prior.first + sample.size) * (bessel(kappa)[0] + kappa)
        weight -= prior.second * kappa + prior.log_normaliser + sample.size * math.log(2 * math.pi)
        return weight - gamma_log_density(kappa, shape, rate)


@compiled
def _pull(prior: Law, east: float, north: float) -> tuple[float, float]:
    """The vector whose direction and length are those of the conditional of mu."""
    return east + prior.second * math.cos(prior.first), north + prior.second * math.sin(prior.first)


@compiled
def _kappa_proposal(prior: Any, count: float, length: float) -> tuple[float, float]:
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
