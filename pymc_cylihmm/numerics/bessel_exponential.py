"""Exact draws from the density proportional to ``I0(kappa)^-power exp(-tilt kappa)``."""

import math

from numpy.random import Generator

from pymc_cylihmm.numerics.jit import compiled
from pymc_cylihmm.numerics.special import bessel
from pymc_cylihmm.numerics.variates import accept, draw_gamma


@compiled
def draw_bessel_exponential(rng: Generator, power: float, tilt: float) -> float:
    """Draw one value. The density is proper for ``power >= 0`` and ``power + tilt > 0``."""
    if not (power >= 0.0 and 0.0 < power + tilt < math.inf):
        raise ValueError("The density of kappa is improper: it needs rho >= 0 and rho + chi > 0.")
    if power == 0.0:
        return rng.standard_exponential() / tilt
    # Forbes and Mardia's working point misses the mode by a few percent, so beyond some thousands
    # of observations their sampler almost never accepts.
    if 0.5 <= power <= 2000.0 and -0.999999 <= tilt / power <= 10.0:
        return _forbes_mardia(rng, power, tilt / power)
    return _concave_rejection(rng, power, power + tilt)


@compiled
def _forbes_mardia(rng: Generator, power: float, beta0: float) -> float:
    """The shifted-Gamma rejection sampler, in the notation of the paper's supplement."""
    tilt = power * beta0
    lower = 2.0 / (tilt + math.sqrt(2.0 * power + tilt * tilt))
    upper = (2.0 + 1.0 / power) / (tilt + beta0 + math.sqrt(2.0 * power + 1.0 + tilt * tilt))
    blend = 0.5 + (1.0 - 0.5 / power) / (2.0 * power)
    centre = (1.0 - blend) * lower + blend * upper
    log_bessel, ratio_gap = bessel(centre)

    # omega = beta0 + 1 - shortfall: differences from 1 keep their precision at large kappa.
    excess = max(beta0 - 0.25 / power + 2.0 / (3.0 * math.sqrt(power)), 0.0)
    slope = ratio_gap / (1.0 + 40.0 * power * excess * excess)
    shortfall = ratio_gap - slope
    gap = _lambert_gap(-(log_bessel / centre + shortfall) / slope)
    shift = centre * math.exp(-gap) / -math.expm1(-gap)
    q = slope * (centre + shift)
    while True:
        shifted = draw_gamma(rng, power * q + 1.0, power * (beta0 + 1.0 - shortfall))
        kappa = shifted - shift
        if kappa > 0.0:
            log_ratio = -shortfall * (kappa - centre) - q * math.log(shifted / (centre + shift))
            if accept(rng, power * (log_ratio - bessel(kappa)[0] + log_bessel)):
                return kappa


@compiled
def _lambert_gap(c: float) -> float:
    """``c + W0(-c exp(-c))`` for c > 1: the positive root of ``z = c (1 - exp(-z))``."""
    root = min(c, 2.0 * (c - 1.0))
    for _ in range(50):
        decay = math.expm1(-root)
        step = (root + c * decay) / (1.0 - c - c * decay)
        root -= step
        if step < 1e-13 * root:
            break
    return root


@compiled
def _log_density(kappa: float, power: float, decay: float) -> float:
    return -power * bessel(kappa)[0] - decay * kappa


@compiled
def _concave_rejection(rng: Generator, power: float, decay: float) -> float:
    """Any parameters. The log density is concave, so a flat top and two chords bound it."""
    mode = 0.0
    if decay < power:
        below, above = 0.0, power / decay
        for _ in range(100):
            mode = 0.5 * (below + above)
            if power * bessel(mode)[1] > decay:
                below = mode
            else:
                above = mode
    top = _log_density(mode, power, decay)

    # Widen each side until the density has fallen by a factor of e.
    left = right = 0.5 / (power + decay)
    while top - _log_density(mode + right, power, decay) < 1.0:
        right *= 2.0
    while left < mode and top - _log_density(mode - left, power, decay) < 1.0:
        left *= 2.0
    left = min(left, mode)
    right_drop = top - _log_density(mode + right, power, decay)
    left_drop = top - _log_density(mode - left, power, decay)
    right_mass = right * math.exp(-right_drop) / right_drop
    left_mass = left * math.exp(-left_drop) / left_drop if left < mode else 0.0
    while True:
        position = rng.random() * (left + right + right_mass + left_mass)
        kappa, drop = mode - left + position, 0.0
        if position >= left + right + right_mass:
            drop = left_drop + rng.standard_exponential()
            kappa = mode - left * drop / left_drop
        elif position >= left + right:
            drop = right_drop + rng.standard_exponential()
            kappa = mode + right * drop / right_drop
        if kappa > 0.0 and accept(rng, _log_density(kappa, power, decay) - top + drop):
            return kappa
