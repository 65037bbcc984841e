"""Rounded positions: each true one lies anywhere in its cell, and is sampled.

Given the true positions, the steps and turns are exact, so every other update stays as it is.
A position shapes the steps on both sides of it, and three turns.
"""

import math

from numpy.random import Generator

from pymc_cylihmm.emissions.kernel.emitter import Emitter
from pymc_cylihmm.emissions.kernel.part import place
from pymc_cylihmm.numerics.jit import EntryPoint, Flags, Floats, Matrix, Path, Struct, compiled
from pymc_cylihmm.numerics.variates import accept

_TRIES = 2
# Steps of fewer cells than this may truly be of any shortness.
_SHORT = 1.5


class Track(Struct):
    """By step. The columns of a matrix are east and north, in the unit of the steps."""

    has_step: Flags  # whether the next position is known too; false past the end
    recorded: Matrix  # from the middle of a cell to that of the next
    twist: Floats  # how far the heading turns along that step, on a globe
    cell: Matrix  # 0 for a position that is taken as exact
    offset: Matrix  # of the true position from the middle of its cell
    # Of the true step.
    log_length: Floats
    heading: Floats


@EntryPoint
def move_positions(
    rng: Generator, emitter: Emitter, track: Track, path: Path, first: int, stride: int
) -> None:
    """Metropolis steps for every so many. The states must be the candidates of their numbers."""
    offset = track.offset
    for t in range(first, len(path), stride):
        if track.cell[t, 0] == 0.0:
            continue
        log_density, is_placed = _log_density(emitter, track, path, t), True
        for _ in range(_TRIES):
            east, north = offset[t, 0], offset[t, 1]
            log_jacobian = _propose(rng, track, t)
            if (
                max(abs(offset[t, 0]) / track.cell[t, 0], abs(offset[t, 1]) / track.cell[t, 1])
                < 0.5
            ):
                _measure(track, t)
                proposed = _log_density(emitter, track, path, t)
                is_placed = accept(rng, proposed - log_density + log_jacobian)
                if is_placed:
                    log_density = proposed
                    continue
            offset[t, 0], offset[t, 1] = east, north
        if not is_placed:
            _measure(track, t)
            _log_density(emitter, track, path, t)


@compiled
def _propose(rng: Generator, track: Track, t: int) -> float:
    """Anywhere in the cell, nearby, or round a close neighbour. Returns the log Jacobian."""
    offset, cell, choice = track.offset, track.cell, rng.random()
    side = t - (rng.random() < 0.5)
    east, north = track.recorded[side, 0], track.recorded[side, 1]
    is_short = (
        track.has_step[side] and max(abs(east) / cell[t, 0], abs(north) / cell[t, 1]) < _SHORT
    )
    if choice < 0.4 or not is_short:
        keep, reach = (0.0, 1.0) if choice < 0.4 else (1.0, rng.random())
        for axis in range(2):
            offset[t, axis] = keep * offset[t, axis] + reach * cell[t, axis] * (rng.random() - 0.5)
        return 0.0
    east += offset[side + 1, 0] - offset[side, 0]
    north += offset[side + 1, 1] - offset[side, 1]
    stretch, turn = rng.standard_normal(), 2 * math.pi * (rng.random() - 0.5) * rng.random()
    along, across = math.exp(stretch) * math.cos(turn) - 1.0, math.exp(stretch) * math.sin(turn)
    sign = -1.0 if side == t else 1.0
    offset[t, 0] += sign * (along * east - across * north)
    offset[t, 1] += sign * (along * north + across * east)
    return 2.0 * stretch


@compiled
def _measure(track: Track, t: int) -> None:
    for s in range(t - 1, t + 1):
        if track.has_step[s]:
            east = track.recorded[s, 0] + track.offset[s + 1, 0] - track.offset[s, 0]
            north = track.recorded[s, 1] + track.offset[s + 1, 1] - track.offset[s, 1]
            track.log_length[s] = 0.5 * math.log(east * east + north * north)
            track.heading[s] = math.atan2(north, east)


@compiled
def _log_density(emitter: Emitter, track: Track, path: Path, t: int) -> float:
    """Write the steps and turns about a position, and return its log density on the plane."""
    turns, steps, features, log_density = emitter.parts[0], emitter.parts[1], emitter.features, 0.0
    for s in range(t - 1, t + 2):
        if not track.has_step[s]:
            continue
        if s <= t:
            x = track.log_length[s]
            log_density += place(steps, steps.coefficients[path[s]], features, s, 1.0, x) - x
        if track.has_step[s - 1]:
            turn = track.heading[s] - track.heading[s - 1] - track.twist[s - 1]
            log_density += place(turns, turns.coefficients[path[s]], features, s, 1.0, turn)
    return log_density if log_density < math.inf else -math.inf
