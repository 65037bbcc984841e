"""Exact draws of the unrounded values behind rounded observations.

Given these values the model is the one without rounding, so every other update stays as it is.
"""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.compilation import compiled, inlined
from pymc_cylihmm.sampler.special import wrap
from pymc_cylihmm.sampler.structures import (
    COS,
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
    Cells,
    States,
)
from pymc_cylihmm.sampler.variates import accept, draw_log_gamma

_FLAT_TRIES = 6


@compiled
def impute(
    rng: Generator,
    states: States,
    path: np.ndarray,
    features: np.ndarray,
    cells: Cells,
    first: int,
    stride: int,
) -> None:
    """Redraw the features of steps ``first``, ``first + stride``, and so on."""
    for t in range(first, len(cells.angle), stride):
        if not math.isnan(cells.angle[t]):
            mu, kappa = states.emission[path[t], MU], states.emission[path[t], KAPPA]
            angle = mu + draw_offset(rng, kappa, wrap(cells.angle[t] - mu), cells.angle_width)
            features[t, COS], features[t, SIN] = math.cos(angle), math.sin(angle)
    for t in range(first, len(cells.magnitude), stride):
        middle, half_width = cells.magnitude[t], 0.5 * cells.magnitude_width[t]
        if math.isnan(middle):
            continue
        emission = states.emission[path[t]]
        shape, rate = emission[SHAPE], emission[RATE]
        if middle > half_width:
            value = draw_between(rng, shape, rate, middle - half_width, middle + half_width)
            log_value = math.log(value)
        else:
            p_zero = emission[P_ZERO] if middle == 0.0 else 0.0
            log_value = draw_log_below(rng, shape, rate, p_zero, middle + half_width)
            value = math.exp(log_value)
        is_zero = log_value == -math.inf
        features[t, IS_ZERO], features[t, IS_POSITIVE] = is_zero, not is_zero
        features[t, MAGNITUDE], features[t, LOG_MAGNITUDE] = value, 0.0 if is_zero else log_value


@inlined
def draw_offset(rng: Generator, kappa: float, middle: float, width: float) -> float:
    """A von Mises variate about 0, within an arc whose middle is in [-pi, pi]."""
    low, high = middle - 0.5 * width, middle + 0.5 * width
    peak = min(max(0.0, low), high)
    turn = peak if peak == 0.0 else min(max(math.copysign(math.pi, middle), low), high)
    return _draw_in_cell(rng, True, kappa, 0.0, low, high, peak, turn)


@inlined
def draw_between(rng: Generator, shape: float, rate: float, low: float, high: float) -> float:
    """A Gamma variate between two positive bounds."""
    peak = min(max((shape - 1.0) / rate, low), high)
    return _draw_in_cell(rng, False, shape - 1.0, rate, low, high, peak, peak)


@compiled
def draw_log_below(rng: Generator, shape: float, rate: float, p_zero: float, high: float) -> float:
    """The logarithm of a magnitude below a bound; minus infinity for a true zero."""
    reach = rate * high
    slope = shape - reach
    # In log space the Gamma density is concave. Where it still rises at the bound, the tangent
    # there is a tighter envelope than the whole density.
    log_mass = 0.0
    if slope > 1.0:
        log_mass = min(shape * math.log(reach) - reach - math.lgamma(shape) - math.log(slope), 0.0)
    positive = (1.0 - p_zero) * math.exp(log_mass)
    while True:
        if rng.random() * (p_zero + positive) < p_zero:
            return -math.inf
        if log_mass < 0.0:
            drop = -rng.standard_exponential() / slope
            if accept(rng, reach * (drop - math.expm1(drop))):
                return math.log(high) + drop
        else:
            log_value = draw_log_gamma(rng, shape) - math.log(rate)
            if log_value < math.log(high):
                return log_value


@inlined
def _height(circular: bool, power: float, rate: float, x: float) -> float:
    return power * math.cos(x) if circular else power * math.log(x) - rate * x


@inlined
def _draw_in_cell(
    rng: Generator,
    circular: bool,
    power: float,
    rate: float,
    low: float,
    high: float,
    peak: float,
    turn: float,
) -> float:
    """Draw from a density that is highest at ``peak`` and monotone on each side of ``turn``."""
    top = _height(circular, power, rate, peak)
    for _ in range(_FLAT_TRIES):
        x = low + (high - low) * rng.random()
        if accept(rng, _height(circular, power, rate, x) - top):
            return x
    return _draw_under_stairs(rng, circular, power, rate, low, high, turn, top)


@compiled
def _draw_under_stairs(
    rng: Generator,
    circular: bool,
    power: float,
    rate: float,
    low: float,
    high: float,
    turn: float,
    top: float,
) -> float:
    """For steep densities: an envelope of stairs that halve in width towards each summit."""
    while True:
        mass, x, ceiling = 0.0, turn, top
        for side in range(2):
            summit, foot = turn, high if side else low
            if _height(circular, power, rate, foot) > _height(circular, power, rate, summit):
                summit, foot = foot, summit
            summit_height = _height(circular, power, rate, summit)
            while foot != summit:
                edge = 0.5 * (summit + foot)
                height = _height(circular, power, rate, edge)
                if summit_height - height < 1.0 or edge == foot:
                    edge, height = summit, summit_height
                stair = abs(foot - edge) * math.exp(height - top)
                mass += stair
                if rng.random() * mass < stair:
                    x, ceiling = edge + (foot - edge) * rng.random(), height
                foot = edge
        if accept(rng, _height(circular, power, rate, x) - ceiling):
            return x
