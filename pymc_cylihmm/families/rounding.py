"""Exact draws of the unrounded values behind rounded observations, for any family.

Given these values the model is the one without rounding, so every other update stays as it is.
All draws are of a family's coordinate, and are returned as its features.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.numerics.compilation import compiled, inlined
from pymc_cylihmm.numerics.special import wrap
from pymc_cylihmm.numerics.variates import accept

_FLAT_TRIES = 6
_CHORD = 1e-4


class Cells(NamedTuple):
    """The intervals that rounded values stand for. An exact component has no rows."""

    angle: np.ndarray  # middles; NaN where missing
    angle_width: float
    log_low: np.ndarray  # of the magnitude; minus infinity if the interval reaches 0
    log_high: np.ndarray  # NaN where missing
    is_calm: np.ndarray


def cells_of(
    angle: np.ndarray, magnitude: np.ndarray, angle_width: float, magnitude_width: Any
) -> Cells:
    rows = slice(None if np.any(magnitude_width) else 0)
    with np.errstate(divide="ignore"):
        low = np.log(np.maximum(magnitude - magnitude_width / 2, 0)[rows])
        high = np.log((magnitude + magnitude_width / 2)[rows])
    middles = np.array(angle if angle_width else [], float)
    return Cells(middles, float(angle_width), low, high, magnitude[rows] == 0)


@inlined
def impute_angle(
    rng: Generator, family: Any, c: Any, mu: float, middle: float, width: float
) -> tuple[float, float]:
    offset = wrap(middle - mu)
    low, high = mu + offset - 0.5 * width, mu + offset + 0.5 * width
    peak = min(max(mu, low), high)
    turn = peak if peak == mu else min(max(mu + math.copysign(math.pi, offset), low), high)
    return _draw_in_cell(rng, family, c, 0.0, low, high, peak, turn)


@inlined
def impute_magnitude(
    rng: Generator, family: Any, c: Any, theta: np.ndarray, p_zero: float, low: float, high: float
) -> tuple[float, float, float]:
    """Whether it is positive, and its features."""
    if low > -math.inf:
        peak = min(max(family.mode(theta), low), high)
        first, second = _draw_in_cell(rng, family, c, 1.0, low, high, peak, peak)
        return 1.0, first, second
    x = _draw_below(rng, family, c[:4], theta, p_zero, high)
    if x == -math.inf:
        return 0.0, 0.0, 0.0
    first, second = family.features(x)
    return 1.0, first, second


@inlined
def _height(family: Any, c: Any, tilt: float, x: float) -> float:
    """The log density of the coordinate. `tilt` is 1 for a logarithm, whose Jacobian it gives."""
    first, second = family.features(x)
    return family.log_density(c, first, second) + tilt * x


@compiled
def _draw_below(
    rng: Generator, family: Any, c: Any, theta: np.ndarray, p_zero: float, high: float
) -> float:
    """The logarithm of a magnitude below a bound; minus infinity for a true zero."""
    # The height is concave. Where it still rises at the bound, the chord from there onwards is a
    # tighter envelope than the whole density.
    top = _height(family, c, 1.0, high)
    slope = (_height(family, c, 1.0, high + _CHORD) - top) / _CHORD
    log_mass = min(top - math.log(slope), 0.0) if slope > 0.0 else 0.0
    positive = (1.0 - p_zero) * math.exp(log_mass)
    while True:
        if rng.random() * (p_zero + positive) < p_zero:
            return -math.inf
        if log_mass < 0.0:
            drop = rng.standard_exponential()
            x = high - drop / slope
            if accept(rng, _height(family, c, 1.0, x) - top + drop):
                return x
        else:
            x = family.draw_log(rng, theta)
            if x < high:
                return x


@inlined
def _draw_in_cell(
    rng: Generator,
    family: Any,
    c: Any,
    tilt: float,
    low: float,
    high: float,
    peak: float,
    turn: float,
) -> tuple[float, float]:
    """Draw from a density that is highest at ``peak`` and monotone on each side of ``turn``."""
    top = _height(family, c, tilt, peak)
    for _ in range(_FLAT_TRIES):
        x = low + (high - low) * rng.random()
        first, second = family.features(x)
        if accept(rng, family.log_density(c, first, second) + tilt * x - top):
            return first, second
    return family.features(_draw_under_stairs(rng, family, c[:4], tilt, low, high, turn, top))


@compiled
def _draw_under_stairs(
    rng: Generator,
    family: Any,
    c: Any,
    tilt: float,
    low: float,
    high: float,
    turn: float,
    top: float,
) -> float:
    """For steep densities: an envelope of stairs that halve in width towards each summit."""
    if not abs(top) < math.inf:
        # No draw would ever be accepted.
        raise FloatingPointError(
            "A state's density at a rounded value is beyond floating point. Check the data for "
            "extreme magnitudes, or narrow the priors."
        )
    while True:
        x, ceiling, mass = turn, top, 0.0
        for side in range(2):
            summit, foot = turn, high if side else low
            summit_height, height = _height(family, c, tilt, summit), _height(family, c, tilt, foot)
            if height > summit_height:
                summit, foot, summit_height = foot, summit, height
            while foot != summit:
                edge = 0.5 * (summit + foot)
                height = _height(family, c, tilt, edge)
                if summit_height - height < 1.0 or edge == foot:
                    edge, height = summit, summit_height
                stair = abs(foot - edge) * math.exp(height - top)
                mass += stair
                if rng.random() * mass < stair:
                    x, ceiling = edge + (foot - edge) * rng.random(), height
                foot = edge
        if accept(rng, _height(family, c, tilt, x) - ceiling):
            return x
