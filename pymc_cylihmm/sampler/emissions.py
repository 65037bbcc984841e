"""The von Mises-Gamma family: its features, its density and the updates of its parameters."""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.compilation import compiled
from pymc_cylihmm.sampler.concentration import draw_bessel_exponential
from pymc_cylihmm.sampler.lanes import LANES, add, load, load_splat, multiply, store
from pymc_cylihmm.sampler.special import TWO_PI, bessel, polygamma
from pymc_cylihmm.sampler.structures import (
    COS,
    HAS_ANGLE,
    IS_POSITIVE,
    IS_ZERO,
    KAPPA,
    LOG_MAGNITUDE,
    LOG_ZERO,
    MAGNITUDE,
    MU,
    ONE,
    P_ZERO,
    RATE,
    SHAPE,
    SIN,
    WIDEST,
    Prior,
    States,
    Trellis,
    aligned_zeros,
)
from pymc_cylihmm.sampler.variates import accept, draw_beta, draw_gamma, draw_von_mises


def features_of(angle: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """The features of each observation. A missing component leaves its own at 0."""
    features = aligned_zeros(len(angle) * LANES).reshape(-1, LANES)
    has_angle, is_positive = ~np.isnan(angle), magnitude > 0
    features[:, COS] = np.where(has_angle, np.cos(angle), 0.0)
    features[:, SIN] = np.where(has_angle, np.sin(angle), 0.0)
    features[:, HAS_ANGLE] = has_angle
    features[:, LOG_MAGNITUDE] = np.log(np.where(is_positive, magnitude, 1.0))
    features[:, MAGNITUDE] = np.where(is_positive, magnitude, 0.0)
    features[:, IS_POSITIVE] = is_positive
    features[:, IS_ZERO] = magnitude == 0
    features[:, ONE] = 1.0
    return features


@compiled
def _log(value: float) -> float:
    return math.log(value) if value > 0.0 else LOG_ZERO


@compiled
def set_coefficients(trellis: Trellis, column: int, emission: np.ndarray) -> None:
    """Write the weights that turn features into one state's log density."""
    mu, kappa, shape, rate = emission[MU], emission[KAPPA], emission[SHAPE], emission[RATE]
    weights = trellis.coefficients
    weights[COS, column] = kappa * math.cos(mu)
    weights[SIN, column] = kappa * math.sin(mu)
    weights[HAS_ANGLE, column] = -math.log(TWO_PI) - kappa - bessel(kappa)[0]
    weights[LOG_MAGNITUDE, column] = shape - 1.0
    weights[MAGNITUDE, column] = -rate
    normaliser = shape * _log(rate) - math.lgamma(shape) if shape > 0.0 else LOG_ZERO
    weights[IS_POSITIVE, column] = normaliser + _log(1.0 - emission[P_ZERO])
    weights[IS_ZERO, column] = _log(emission[P_ZERO])
    weights[ONE, column] = 0.0


@compiled
def fill_table(features: np.ndarray, n_rows: int, trellis: Trellis, table: np.ndarray) -> None:
    """The log density of the first rows under every candidate; padding gets none."""
    width, weights = trellis.width, trellis.coefficients
    for column in range(trellis.count, width):
        for feature in range(LANES):
            weights[feature, column] = LOG_ZERO if feature == ONE else 0.0
    for block in range(0, width, LANES):
        # Loaded here, because LLVM must assume that each store to the table changes them.
        held = (
            load(weights, COS * WIDEST + block),
            load(weights, SIN * WIDEST + block),
            load(weights, HAS_ANGLE * WIDEST + block),
            load(weights, LOG_MAGNITUDE * WIDEST + block),
            load(weights, MAGNITUDE * WIDEST + block),
            load(weights, IS_POSITIVE * WIDEST + block),
            load(weights, IS_ZERO * WIDEST + block),
            load(weights, ONE * WIDEST + block),
        )
        for t in range(n_rows):
            density = held[ONE]
            for feature in range(ONE):
                term = multiply(held[feature], load_splat(features, t * LANES + feature))
                density = add(density, term)
            store(table, t * width + block, density)


@compiled
def log_likelihood(states: States, trellis: Trellis) -> float:
    """The log density of the observations, given the path behind ``states.sums``."""
    density = 0.0
    for k in range(states.count):
        set_coefficients(trellis, k, states.emission[k])
        for feature in range(LANES):
            density += states.sums[k, feature] * trellis.coefficients[feature, k]
    return density


@compiled
def draw_emission(rng: Generator, prior: Prior, emission: np.ndarray) -> None:
    """Draw a state's parameters from the prior."""
    emission[MU] = draw_von_mises(rng, prior.mu_location, prior.mu_concentration)
    emission[KAPPA] = draw_bessel_exponential(rng, prior.kappa_rho, prior.kappa_chi)
    emission[SHAPE] = draw_gamma(rng, prior.shape_shape, prior.shape_rate)
    emission[RATE] = draw_gamma(rng, prior.rate_shape, prior.rate_rate)
    emission[P_ZERO] = draw_beta(rng, prior.zero_a, prior.zero_b)[0] if prior.has_zeros else 0.0


@compiled
def update_emission(rng: Generator, prior: Prior, sums: np.ndarray, emission: np.ndarray) -> None:
    """One pass over a state's full conditionals, given the sums of its features."""
    mu = emission[MU] = draw_mu(rng, prior, sums, emission[KAPPA])
    alignment = sums[COS] * math.cos(mu) + sums[SIN] * math.sin(mu)
    power = prior.kappa_rho + sums[HAS_ANGLE]
    emission[KAPPA] = draw_bessel_exponential(rng, power, prior.kappa_chi - alignment)
    if sums[IS_POSITIVE] > 0:
        emission[SHAPE] = update_shape(rng, prior, sums, emission[SHAPE], emission[RATE])
    else:
        emission[SHAPE] = draw_gamma(rng, prior.shape_shape, prior.shape_rate)
    draw_rate_and_zero(rng, prior, sums, emission)


@compiled
def mu_resultant(prior: Prior, sums: np.ndarray, kappa: float) -> tuple[float, float]:
    """The vector whose direction and length are those of the conditional of mu."""
    return (
        kappa * sums[COS] + prior.mu_concentration * math.cos(prior.mu_location),
        kappa * sums[SIN] + prior.mu_concentration * math.sin(prior.mu_location),
    )


@compiled
def draw_mu(rng: Generator, prior: Prior, sums: np.ndarray, kappa: float) -> float:
    east, north = mu_resultant(prior, sums, kappa)
    return draw_von_mises(rng, math.atan2(north, east), math.hypot(east, north))


@compiled
def draw_rate_and_zero(
    rng: Generator, prior: Prior, sums: np.ndarray, emission: np.ndarray
) -> None:
    shape = prior.rate_shape + sums[IS_POSITIVE] * emission[SHAPE]
    emission[RATE] = draw_gamma(rng, shape, prior.rate_rate + sums[MAGNITUDE])
    emission[P_ZERO] = 0.0
    if prior.has_zeros:
        zeros, others = prior.zero_a + sums[IS_ZERO], prior.zero_b + sums[IS_POSITIVE]
        emission[P_ZERO] = draw_beta(rng, zeros, others)[0]


@compiled
def update_shape(
    rng: Generator, prior: Prior, sums: np.ndarray, shape: float, rate: float
) -> float:
    """Update the shape with the mean ``shape / rate`` held fixed. The rate must follow."""
    count, mean = sums[IS_POSITIVE], shape / rate
    # Independent priors on the shape and the rate give the shape this prior, given the mean.
    power = prior.shape_shape + prior.rate_shape
    decay = prior.shape_rate + prior.rate_rate / mean
    decay += sums[MAGNITUDE] / mean - sums[LOG_MAGNITUDE] + count * (math.log(mean) - 1.0)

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
