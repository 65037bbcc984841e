"""Exact draws of the unrounded values behind rounded observations, for any stream.

Given these values the model is the one without rounding, so every other update stays as it is.
Each trial value is written into its step at once, so the last one tried is the draw.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from pymc_cylihmm.emissions.kernel.emitter import Emitter
from pymc_cylihmm.emissions.kernel.part import Part, place
from pymc_cylihmm.numerics.jit import EntryPoint, Matrix, Path, compiled, inlined
from pymc_cylihmm.numerics.special import wrap
from pymc_cylihmm.numerics.variates import accept

_FLAT_TRIES = 6


class _Spot(NamedTuple):
    emitter: Emitter
    part: Part
    t: int
    state: int


@EntryPoint
def impute(
    rng: Generator, emitter: Emitter, thetas: Matrix, path: Path, first: int, stride: int
) -> None:
    """Redraw every so many steps. The states must be the candidates of their own numbers."""
    for p in range(len(emitter.parts)):
        part = emitter.parts[p]
        for t in range(first, len(part.high), stride):
            low, high, k = part.low[t], part.high[t], int(path[t])
            if math.isnan(high):
                continue
            spot = _Spot(emitter, part, t, k)
            mode = part.peak(part.coefficients[k], thetas[k, part.start :], part.context[:, t])
            if low == -math.inf:
                is_calm = len(part.is_calm) > 0 and part.is_calm[t]
                zeros = emitter.parts[p + is_calm]
                p_zero = (
                    math.exp(_log_density(_Spot(emitter, zeros, t, k), 1.0)) if is_calm else 0.0
                )
                is_zero = _draw_below(rng, spot, p_zero, min(mode, high), high)
                if is_calm:
                    place(zeros, zeros.c, emitter.features, t, 1.0, 1.0 * is_zero)
                continue
            antimode = mode
            if part.is_circular:
                middle = 0.5 * (low + high)
                mode = middle + wrap(mode - middle)
                antimode = mode + math.copysign(math.pi, middle - mode)
            peak = min(max(mode, low), high)
            _draw_in_cell(
                rng, spot, low, high, peak, peak if peak == mode else min(max(antimode, low), high)
            )


@inlined
def _log_density(spot: _Spot, x: float) -> float:
    """The log density of the coordinate."""
    emitter, part, t, state = spot
    return place(part, part.coefficients[state], emitter.features, t, 1.0, x) + part.tilt * x


@compiled
def _top(spot: _Spot, peak: float) -> float:
    top = _log_density(spot, peak)
    if not abs(top) < 1e290:
        # No draw would ever be accepted.
        raise FloatingPointError(
            "A state's density at a rounded value is beyond floating point. Check the data for "
            "extreme magnitudes, or narrow the priors."
        )
    return top


@compiled
def _reach(spot: _Spot, peak: float, top: float, step: float, most: float) -> tuple[float, float]:
    """How far from the peak, up to `most`, the density has dropped a little, and by how much."""
    length = min(1.0, most)
    drop = top - _log_density(spot, peak + step * length)
    while drop > 8.0 and length > 1e-14:
        length *= 0.25
        drop = top - _log_density(spot, peak + step * length)
    while drop < 0.5 and length < most:
        length = min(2.0 * length, most)
        drop = top - _log_density(spot, peak + step * length)
    return length, drop


@compiled
def _draw_below(rng: Generator, spot: _Spot, p_zero: float, peak: float, high: float) -> bool:
    """A logarithm below a bound, or a true zero. A flat top and two chords bound the density."""
    top = _top(spot, peak)
    left, left_drop = _reach(spot, peak, top, -1.0, math.inf)
    right, right_drop = _reach(spot, peak, top, 1.0, high - peak) if peak < high else (0.0, 0.0)
    below = left * math.exp(-left_drop) / left_drop
    above = right * math.exp(-right_drop) / right_drop if right < high - peak else 0.0
    mass = below + left + right + above
    while True:
        if rng.random() * (p_zero + (1.0 - p_zero) * mass * math.exp(top)) < p_zero:
            place(spot.part, spot.part.c, spot.emitter.features, spot.t, 0.0, 0.0)
            return True
        position = rng.random() * mass
        x, drop = peak - left + position, 0.0
        if position >= left + right + above:
            drop = left_drop + rng.standard_exponential()
            x = peak - left * drop / left_drop
        elif position >= left + right:
            drop = right_drop + rng.standard_exponential()
            x = peak + right * drop / right_drop
        if x < high and accept(rng, _log_density(spot, x) - top + drop):
            return False


@inlined
def _draw_in_cell(
    rng: Generator, spot: _Spot, low: float, high: float, peak: float, turn: float
) -> None:
    """Draw from a density that is highest at ``peak`` and monotone on each side of ``turn``."""
    top = _top(spot, peak)
    for _ in range(_FLAT_TRIES):
        if accept(rng, _log_density(spot, low + (high - low) * rng.random()) - top):
            return
    _draw_under_stairs(rng, spot, low, high, turn, top)


@compiled
def _draw_under_stairs(
    rng: Generator, spot: _Spot, low: float, high: float, turn: float, top: float
) -> None:
    """For steep densities: an envelope of stairs that halve in width towards each summit."""
    while True:
        x, ceiling, mass = turn, top, 0.0
        for side in range(2):
            summit, foot = turn, high if side else low
            at_summit, log_density = _log_density(spot, summit), _log_density(spot, foot)
            if log_density > at_summit:
                summit, foot, at_summit = foot, summit, log_density
            while foot != summit:
                edge = 0.5 * (summit + foot)
                log_density = _log_density(spot, edge)
                if at_summit - log_density < 1.0 or edge == foot:
                    edge, log_density = summit, at_summit
                stair = abs(foot - edge) * math.exp(log_density - top)
                mass += stair
                if rng.random() * mass < stair:
                    x, ceiling = edge + (foot - edge) * rng.random(), log_density
                foot = edge
        if accept(rng, _log_density(spot, x) - ceiling):
            return
