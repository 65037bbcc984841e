"""Emission parameters proposed afresh for a set of observations, with their importance weight.

A split or merge cannot keep the old parameters. The mean direction, the rate and the probability
of zero are integrated out in closed form; kappa and the shape come from Gamma approximations.
"""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.compilation import compiled
from pymc_cylihmm.sampler.emissions import draw_mu, draw_rate_and_zero, mu_resultant
from pymc_cylihmm.sampler.special import (
    bessel,
    gamma_log_density,
    log_beta_function,
    log_rising,
    polygamma,
)
from pymc_cylihmm.sampler.structures import (
    COS,
    HAS_ANGLE,
    IS_POSITIVE,
    IS_ZERO,
    KAPPA,
    LOG_MAGNITUDE,
    MAGNITUDE,
    MU,
    P_ZERO,
    RATE,
    SHAPE,
    SIN,
    Prior,
)
from pymc_cylihmm.sampler.variates import draw_gamma

# Proposals are this much less precise than the curvature says, so that they cover the tails.
_CAUTION = 0.8


@compiled
def _kappa_proposal(prior: Prior, sums: np.ndarray) -> tuple[float, float]:
    """Shape and rate of a Gamma density near the conditional of kappa with mu integrated out."""
    power = prior.kappa_rho + sums[HAS_ANGLE]
    length = math.hypot(sums[COS], sums[SIN])
    decay = power + prior.kappa_chi - length
    # Newton's method for the mode of log kappa, from the usual estimate.
    resultant = max(length - prior.kappa_chi, 0.0) / max(power, 1.0)
    kappa = resultant * (2.0 - resultant**2) / (1.0 - resultant**2)
    kappa += 1.0 / (math.sqrt(power) + abs(prior.kappa_chi))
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


@compiled
def _shape_proposal(prior: Prior, sums: np.ndarray) -> tuple[float, float]:
    """Shape and rate of a Gamma density near the shape's conditional, the rate integrated out."""
    count = sums[IS_POSITIVE]
    decay = prior.shape_rate - sums[LOG_MAGNITUDE]
    decay += count * math.log(prior.rate_rate + sums[MAGNITUDE])
    power = prior.shape_shape + 0.5 * count
    shape = power / max(decay - count * math.log(max(count, 1.0)), prior.shape_rate)
    for _ in range(8):
        digamma, trigamma = polygamma(shape)
        pooled_digamma, pooled_trigamma = polygamma(prior.rate_shape + count * shape)
        slope = prior.shape_shape + shape * (count * (pooled_digamma - digamma) - decay)
        power = prior.shape_shape + count * shape * shape * (trigamma - count * pooled_trigamma)
        power = max(power, prior.shape_shape)
        step = max(-1.0, min(slope / power, 1.0))
        shape *= math.exp(step)
        if step * step * power < 0.05:
            break
    return _CAUTION * power, _CAUTION * power / shape


@compiled
def estimate_emission(prior: Prior, sums: np.ndarray, emission: np.ndarray) -> None:
    """Typical parameters for these observations, as a function of their sums alone."""
    numerator, denominator = _kappa_proposal(prior, sums)
    emission[KAPPA] = numerator / denominator
    emission[MU] = math.atan2(sums[SIN], sums[COS])
    numerator, denominator = _shape_proposal(prior, sums)
    emission[SHAPE] = numerator / denominator
    emission[RATE] = prior.rate_shape + sums[IS_POSITIVE] * emission[SHAPE]
    emission[RATE] /= prior.rate_rate + sums[MAGNITUDE]
    emission[P_ZERO] = 0.0
    if prior.has_zeros:
        zeros = prior.zero_a + sums[IS_ZERO]
        emission[P_ZERO] = zeros / (zeros + prior.zero_b + sums[IS_POSITIVE])


@compiled
def propose_emission(rng: Generator, prior: Prior, sums: np.ndarray, emission: np.ndarray) -> None:
    shape, rate = _kappa_proposal(prior, sums)
    emission[KAPPA] = draw_gamma(rng, shape, rate)
    emission[MU] = draw_mu(rng, prior, sums, emission[KAPPA])
    shape, rate = _shape_proposal(prior, sums)
    emission[SHAPE] = draw_gamma(rng, shape, rate)
    draw_rate_and_zero(rng, prior, sums, emission)


@compiled
def log_weight(prior: Prior, sums: np.ndarray, emission: np.ndarray) -> float:
    """Prior times likelihood over the density of ``propose_emission``.

    Factors that are the same for every partition of the observations are left out.
    """
    kappa, shape, count = emission[KAPPA], emission[SHAPE], sums[IS_POSITIVE]
    east, north = mu_resultant(prior, sums, kappa)
    length = math.hypot(east, north)
    weight = bessel(length)[0] + length - bessel(prior.mu_concentration)[0] - prior.mu_concentration
    weight -= (prior.kappa_rho + sums[HAS_ANGLE]) * (bessel(kappa)[0] + kappa)
    weight -= prior.kappa_chi * kappa + prior.kappa_log_normaliser
    proposal_shape, proposal_rate = _kappa_proposal(prior, sums)
    weight -= gamma_log_density(kappa, proposal_shape, proposal_rate)

    weight += gamma_log_density(shape, prior.shape_shape, prior.shape_rate)
    weight += shape * sums[LOG_MAGNITUDE] - count * math.lgamma(shape)
    weight += prior.rate_shape * math.log(prior.rate_rate)
    weight += log_rising(prior.rate_shape, count * shape)
    weight -= (prior.rate_shape + count * shape) * math.log(prior.rate_rate + sums[MAGNITUDE])
    proposal_shape, proposal_rate = _shape_proposal(prior, sums)
    weight -= gamma_log_density(shape, proposal_shape, proposal_rate)

    if prior.has_zeros:
        weight += log_beta_function(prior.zero_a + sums[IS_ZERO], prior.zero_b + count)
        weight -= log_beta_function(prior.zero_a, prior.zero_b)
    return weight
