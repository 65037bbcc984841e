"""Metropolis moves on the true positions behind fixes with errors, and on the errors' scales.

Single positions move, and then stretches, which cross the gaps between fixes.
"""

import math

from numpy.random import Generator

from pymc_cylihmm.dynamics.states import set_stays
from pymc_cylihmm.emissions.kernel import emitter as emitting
from pymc_cylihmm.numerics.jit import EntryPoint, compiled, inlined
from pymc_cylihmm.numerics.variates import accept, draw_index
from pymc_cylihmm.sampler.kernel.bookkeeping import recount
from pymc_cylihmm.sampler.kernel.noisy_track import (
    CARRIED,
    EAST,
    FRACTION,
    NORTH,
    SCALE,
    STEPS,
    VARIANCE,
    NoisyTrack,
    of_fixes,
    rewrite,
    surprise,
    wander,
)
from pymc_cylihmm.sampler.kernel.records import Kernel
from pymc_cylihmm.sampler.tuning import work

# A coordinate of a step varies by about this much of the square of its state's usual length.
_VARIANCE = 0.3
_PIVOT_CHANCE, _SCALE_CHANCE = 0.3, 0.5
# Over single positions in a sweep; and the powers of 2 among which the length of a stretch is.
_PASSES, _WIDTHS = 2, 6


@EntryPoint
def move_track(rng: Generator, kernel: Kernel) -> None:
    track, n_steps = kernel.noisy, len(kernel.path)
    if rng.random() < _SCALE_CHANCE:
        _update_scales(rng, track, n_steps)
    _prepare(kernel)
    for _ in range(_PASSES):
        for t in range(n_steps):
            if rng.random() < _PIVOT_CHANCE:
                _pivot(rng, kernel, t)
            else:
                _shift(rng, kernel, t, t)
    width, first = 2 << int(_WIDTHS * rng.random() ** 2), 0
    end = 1 + draw_index(rng, width)
    for t in range(n_steps):
        if t + 1 == end or not track.has_step[t]:
            _shift(rng, kernel, first, t)
            first, end = t + 1, t + 1 + width
    _rewrite(kernel, 0, n_steps - 1)  # since a refused proposal leaves its rows with the streams
    recount(kernel, kernel.states, kernel.path)
    kernel.work += work.of_track(n_steps, len(track.fixes))


@inlined
def _rewrite(kernel: Kernel, first: int, last: int) -> float:
    span = first, last
    return rewrite(kernel.noisy, kernel.emitter, kernel.rules, kernel.states, kernel.path, span)


@compiled
def _prepare(kernel: Kernel) -> None:
    track, states, part = kernel.noisy, kernel.states, kernel.emitter.parts[STEPS]
    for k in range(states.count):
        emitting.set_column(kernel.emitter, k, states.emission[k])
        usual = part.peak(part.coefficients[k], states.emission[k, part.start :], track.blank[:, 0])
        track.variance[k] = _VARIANCE * math.exp(2.0 * min(max(usual, -100.0), 100.0))
    _set_variances(track)
    track.precision[0] = 0.0
    for t in range(len(kernel.path)):
        track.precision[t + 1], spread = 0.0, track.scales[len(track.scales) - 2] ** 2
        spread += track.scales[len(track.scales) - 1] ** 2 * track.variance[kernel.path[t]]
        for i in range(track.first_fix[t], track.first_fix[t + 1]):
            fix, f = track.fixes[i], track.fixes[i, FRACTION]
            precision = (1.0 - fix[CARRIED]) / (
                math.sqrt(fix[VARIANCE] * fix[VARIANCE + 1]) + f * (1.0 - f) * spread
            )
            track.precision[t] += (1.0 - f) ** 2 * precision
            track.precision[t + 1] += f * f * precision
    set_stays(kernel.rules, kernel.path)
    _rewrite(kernel, 0, len(kernel.path) - 1)


@inlined
def _keep(track: NoisyTrack, first: int, last: int, is_back: bool) -> None:
    """Save the rows that these positions act on, or put them back."""
    source, target = (track.saved, track.rows) if is_back else (track.rows, track.saved)
    for t in range(max(first - 1, 0), last + 2 + track.reach):
        for column in range(6):
            target[t, column] = source[t, column]


@inlined
def _decide(rng: Generator, kernel: Kernel, first: int, last: int, log_jacobian: float) -> None:
    if not accept(rng, _rewrite(kernel, first, last) + log_jacobian):
        _keep(kernel.noisy, first, last, True)


@compiled
def _shift(rng: Generator, kernel: Kernel, first: int, last: int) -> None:
    """Push the middle of a stretch. Each step gives way as much as its state's steps vary."""
    track, path, middle = kernel.noisy, kernel.path, first + draw_index(rng, last - first + 1)
    profile, precision = track.profile, 0.0
    for side, begin in ((1, first), (-1, last)):
        total = 0.0
        for t in range(begin, middle + side, side):
            outer = t - (side > 0)
            # The end of a sequence is free, and goes the whole way.
            total += track.variance[path[outer]] if track.has_step[outer] else 1e300
            profile[t] = total
        for t in range(begin, middle + side, side):
            profile[t] /= total
            precision += track.precision[t] * profile[t] ** 2 * (t != middle or side > 0)
        precision += 1.0 / total
    reach = (0.5 + 3.0 * rng.random() ** 2) / math.sqrt(precision)
    east, north = reach * rng.standard_normal(), reach * rng.standard_normal()
    _keep(track, first, last, False)
    for t in range(first, last + 1):
        track.rows[t, EAST] += profile[t] * east
        track.rows[t, NORTH] += profile[t] * north
    _decide(rng, kernel, first, last, 0.0)


@compiled
def _pivot(rng: Generator, kernel: Kernel, t: int) -> None:
    """Stretch and turn a step about its other end, which suits one that is far below the usual."""
    track, side, size = kernel.noisy, t - draw_index(rng, 2), rng.random()
    if track.has_step[side]:
        rows, stretch, turn = (
            track.rows,
            size * rng.standard_normal(),
            size * rng.uniform(-3.0, 3.0),
        )
        east = track.recorded[side, 0] + rows[side + 1, EAST] - rows[side, EAST]
        north = track.recorded[side, 1] + rows[side + 1, NORTH] - rows[side, NORTH]
        along, across = math.exp(stretch) * math.cos(turn) - 1.0, math.exp(stretch) * math.sin(turn)
        sign = -1.0 if side == t else 1.0
        _keep(track, t, t, False)
        rows[t, EAST] += sign * (along * east - across * north)
        rows[t, NORTH] += sign * (along * north + across * east)
        _decide(rng, kernel, t, t, 2.0 * stretch)


@compiled
def _set_variances(track: NoisyTrack) -> None:
    """Of what is new in each error. Where nothing carries over, that is all of it."""
    for i in range(len(track.fixes)):
        odds = track.scales[track.factor_of[3 * i + 2]] if track.previous[i] >= 0 else 0.0
        share = track.fixes[i, CARRIED] = odds / (1.0 + odds)
        for axis in range(2):
            scale = track.fixes[i, SCALE + axis] * track.scales[track.factor_of[3 * i + axis]]
            track.fixes[i, VARIANCE + axis] = scale * scale * (1.0 - share * share)


@compiled
def _update_scales(rng: Generator, track: NoisyTrack, n_steps: int) -> None:
    """The factors of one axis, or the carry-overs, are of different fixes, and move at once."""
    scales, (old, gains, counts) = (
        track.scales,
        (track.scale_sums[0], track.scale_sums[1], track.scale_sums[2]),
    )
    axis, n_factors = draw_index(rng, 3), len(scales) - 2
    gains[:] = counts[:] = 0.0
    _add_fixes(track, n_steps, axis, -1.0)
    for at in range(n_factors):
        old[at] = scales[at]
        if counts[at]:
            gains[at] += _propose_scale(rng, track, at, 3.0 / math.sqrt(counts[at] + 2.0))
    _add_fixes(track, n_steps, axis, 1.0)
    for at in range(n_factors):
        if not accept(rng, gains[at]):
            scales[at] = old[at]
    _set_variances(track)
    at, gain = n_factors + draw_index(rng, 2), 0.0
    old[at] = scales[at]
    for sign in (-1.0, 1.0):
        if sign > 0:
            gain += _propose_scale(rng, track, at, 2.0 * math.exp(-4.0 * rng.random()))
        for t in range(n_steps):
            gain += sign * of_fixes(track, t)
    if not accept(rng, gain):
        scales[at] = old[at]


@compiled
def _add_fixes(track: NoisyTrack, n_steps: int, axis: int, sign: float) -> None:
    """Their log densities and their number, by their factor on this axis."""
    _set_variances(track)
    for t in range(n_steps):
        spread = wander(track, t)
        for i in range(track.first_fix[t], track.first_fix[t + 1]):
            at = track.factor_of[3 * i + axis]
            if at >= 0:
                track.scale_sums[1, at] -= 0.5 * sign * math.log(surprise(track, t, i, spread))
                track.scale_sums[2, at] += 1.0


@compiled
def _propose_scale(rng: Generator, track: NoisyTrack, at: int, size: float) -> float:
    """Returns the change in the log prior of its logarithm."""
    step, spread = size * rng.standard_normal(), track.scale_priors[at, 1]
    before = math.log(track.scales[at]) - track.scale_priors[at, 0]
    track.scales[at] *= math.exp(step)
    return -0.5 * ((before + step) ** 2 - before**2) / spread**2
