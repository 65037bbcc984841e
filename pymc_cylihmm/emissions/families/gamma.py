"""Gamma magnitudes, with the paper's updates."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import Linear, MagnitudeFamily
from pymc_cylihmm.emissions.families.supports import Scales
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Matrix, compiled
from pymc_cylihmm.numerics.maths import Value, backend, exp, gammaln, log, maximum, sqrt
from pymc_cylihmm.numerics.prior_distributions import (
    GammaPrior,
    Parameter,
    Prior,
    PriorDistribution,
    prior_at,
)
from pymc_cylihmm.numerics.quadrature import gamma_log_interval
from pymc_cylihmm.numerics.special import gamma_log_density, log_rising, polygamma
from pymc_cylihmm.numerics.variates import accept, draw_gamma

# The proposal is this much less precise than the curvature says, so that it covers the tails.
_CAUTION = 0.8


class Gamma(Linear, MagnitudeFamily):
    name, location = "gamma", (1, -1)
    parameters = (
        Parameter("shape", GammaPrior, (2.0, None), "shape"),
        Parameter("rate", GammaPrior, (1.0, None), "rate"),
    )

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        shape = scales.precision
        return {
            "shape_rate": given["shape_shape"] / shape,
            "rate_rate": given["rate_shape"] / (shape / scales.typical),
        }

    def features(self, x: Value) -> tuple[Value, ...]:
        return x, exp(x)

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        shape, rate = theta[0], theta[1]
        return shape * log(rate) - gammaln(shape), shape - 1.0, -rate

    def mode(self, theta: Theta) -> Value:
        return log(theta[0] / theta[1])

    def mean(self, theta: Theta) -> Value:
        return theta[0] / theta[1]

    def variation(self, theta: Theta) -> Value:
        return 1.0 / sqrt(theta[0])

    def form_of(self, variation: Value) -> Value:
        return 1.0 / variation**2

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        return backend().gammainc(theta[0], theta[1] * value)

    def log_mass(self, theta: Theta, low: Value, high: Value) -> Value:
        return gamma_log_interval(low, high, theta[0], theta[1])

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return rng.gamma(theta[0], 1 / theta[1])

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        (of_shape, of_rate), (count, logarithms, values) = priors, sums
        mean = (of_rate.second + values) / maximum(count, 1.0)
        decay = of_shape.second + maximum(count * log(mean) - logarithms, 0.0)
        shape = (of_shape.first + 0.5 * count) / decay + count / (count + 2.0) / 6
        return shape, (of_rate.first + count * shape) / (of_rate.second + values)

    @staticmethod
    @EntryPoint
    def update(rng: Generator, priors: Matrix, sums: Floats, theta: Floats) -> None:
        of_shape, of_rate, mean = prior_at(priors, 0), prior_at(priors, 1), theta[0] / theta[1]
        if sums[0] > 0:
            # Independent priors on the shape and the rate give the shape this one, given the mean.
            power, decay = of_shape.first + of_rate.first, of_shape.second + of_rate.second / mean
            theta[0] = update_shape(rng, sums, theta[0], mean, power, decay)
        else:
            theta[0] = draw_gamma(rng, of_shape.first, of_shape.second)
        shape = of_rate.first + sums[0] * theta[0]
        theta[1] = draw_gamma(rng, shape, of_rate.second + sums[2])

    @staticmethod
    @EntryPoint
    def weigh(rng: Generator, priors: Matrix, sums: Floats, theta: Floats, is_fresh: bool) -> float:
        """The rate is integrated out, and the shape comes from a Gamma approximation."""
        of_shape, of_rate, count = prior_at(priors, 0), prior_at(priors, 1), sums[0]
        power, decay = _shape_proposal(of_shape, of_rate, count, sums[1], sums[2])
        shape = theta[0] = draw_gamma(rng, power, decay) if is_fresh else theta[0]
        pooled, total = of_rate.first + count * shape, of_rate.second + sums[2]
        if is_fresh:
            theta[1] = draw_gamma(rng, pooled, total)
        weight = gamma_log_density(shape, of_shape.first, of_shape.second)
        weight += (shape - 1.0) * sums[1] - count * math.lgamma(shape)
        weight += of_rate.first * math.log(of_rate.second) - pooled * math.log(total)
        weight += log_rising(of_rate.first, count * shape)
        return weight - gamma_log_density(shape, power, decay)


@compiled
def update_shape(
    rng: Generator, sums: Floats, shape: float, mean: float, power: float, decay: float
) -> float:
    """Update the shape with the mean held fixed, under a Gamma(power, decay) prior."""
    count = sums[0]
    decay += sums[2] / mean - sums[1] + count * (math.log(mean) - 1.0)
    miller_shape, miller_rate = _miller_approximation(count, power, decay)
    current = _shape_log_density(shape, count, power, decay)
    proposal = draw_gamma(rng, miller_shape, miller_rate)
    proposed = _shape_log_density(proposal, count, power, decay)
    correction = miller_shape * math.log(shape / proposal) - miller_rate * (shape - proposal)
    if accept(rng, proposed - current + correction):
        shape, current = proposal, proposed

    # Miller's right tail is lighter than the target's: a random walk frees a chain caught there.
    # Its scale lies anywhere between 1 and the conditional's own.
    scale = (2.0 / math.sqrt(miller_shape)) ** rng.random()
    proposal = shape * math.exp(scale * rng.standard_normal())
    if accept(rng, _shape_log_density(proposal, count, power, decay) - current):
        return proposal
    return shape


@compiled
def _shape_log_density(shape: float, count: float, power: float, decay: float) -> float:
    """The conditional density of the shape's logarithm, up to a constant."""
    log_shape = math.log(shape)
    likelihood = count * (shape * (log_shape - 1.0) - math.lgamma(shape))
    return likelihood + power * log_shape - decay * shape


@compiled
def _miller_approximation(count: float, power: float, decay: float) -> tuple[float, float]:
    """The Gamma density that matches two derivatives of the conditional at its own mean."""
    shape, rate = power + 0.5 * count, decay
    for _ in range(20):
        point = shape / rate
        digamma, trigamma = polygamma(point)
        shape = power + count * point * (point * trigamma - 1.0)
        rate = decay + (shape - power) / point + count * (digamma - math.log(point))
        if abs(point * rate / shape - 1.0) < 1e-3:
            break
    return shape, rate


@compiled
def _shape_proposal(
    of_shape: Prior, of_rate: Prior, count: float, logarithms: float, magnitudes: float
) -> tuple[float, float]:
    """Shape and rate of a Gamma density near the shape's conditional, the rate integrated out."""
    decay = of_shape.second - logarithms + count * math.log(of_rate.second + magnitudes)
    power = of_shape.first + 0.5 * count
    shape = power / max(decay - count * math.log(max(count, 1.0)), of_shape.second)
    for _ in range(8):
        digamma, trigamma = polygamma(shape)
        pooled_digamma, pooled_trigamma = polygamma(of_rate.first + count * shape)
        slope = of_shape.first + shape * (count * (pooled_digamma - digamma) - decay)
        power = of_shape.first + count * shape * shape * (trigamma - count * pooled_trigamma)
        power = max(power, of_shape.first)
        step = max(-1.0, min(slope / power, 1.0))
        shape *= math.exp(step)
        if step * step * power < 0.05:
            break
    return _CAUTION * power, _CAUTION * power / shape
