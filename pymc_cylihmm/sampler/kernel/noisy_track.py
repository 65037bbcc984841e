"""Fixes with errors as compiled code sees them, and the density of a stretch of true positions.

Given the positions, the steps and turns are exact, so every other update stays as it is.
"""

import math

import numpy as np

from pymc_cylihmm.data.tracks.smoothing import DEGREES_OF_FREEDOM
from pymc_cylihmm.dynamics.states import Rules, States, logit_of
from pymc_cylihmm.emissions.kernel.emitter import Emitter
from pymc_cylihmm.emissions.kernel.part import place
from pymc_cylihmm.numerics.jit import Flags, Floats, Ints, Matrix, Path, Struct, compiled, inlined
from pymc_cylihmm.numerics.random_effects import mean_of

# The columns of `NoisyTrack.fixes`. Those from the second to the fifth begin a pair.
FRACTION, MISS, AXIS, SCALE, VARIANCE, CARRIED = 0, 1, 3, 5, 7, 9
# Those of `NoisyTrack.rows`: the offset, the true step, and the row's terms in the log density.
EAST, NORTH, LOG_LENGTH, HEADING, OF_STEP, OF_TURN = range(6)
# What a term may read of each centre: see `_read_centres`.
N_FEATURES = 6
# Where the terms are that follow the positions: in the context of these parts, or in the design.
TURNS, STEPS, TRANSITIONS = range(3)
_POWER = int(DEGREES_OF_FREEDOM) + 2


class NoisyTrack(Struct):
    has_step: Flags  # by step, and false past the end
    recorded: Matrix  # the steps of the smoothed track
    rows: Matrix
    saved: Matrix  # those, before a proposal

    first_fix: Ints  # of each step
    fixes: Matrix
    entry: Ints
    previous: Ints  # the fix whose error each carries a share of, or -1
    factor_of: Ints  # three for each fix, among `scales`, as in `FixErrors.factors`
    scales: Floats  # the factors, and then the two wanders
    scale_priors: Matrix
    scale_sums: Matrix  # room for their update

    # Rows in the parts' contexts, or -1: of the last turn, of the last step, and of coupling.
    last_turn: int
    last_step: int
    log_ratio: int
    log_typical: float
    # For each term that reads centres: where it is, and by step its weight on each feature.
    term_place: Ints
    term_row: Ints
    term_weights: Matrix
    centres: Matrix  # by step: the vector to each
    features: Floats
    steers_moves: bool
    has_contexts: bool  # that follow the positions
    reach: int  # the further rows that those, or errors that carry over, make a position act on

    # For proposals. None depends on the positions.
    precision: Floats  # that the fixes give to each position
    variance: Floats  # of each state's steps
    profile: Floats
    blank: Matrix  # a context


@inlined
def measure(track: NoisyTrack, t: int) -> None:
    """The true step, from the offsets."""
    rows = track.rows
    east = track.recorded[t, 0] + rows[t + 1, EAST] - rows[t, EAST]
    north = track.recorded[t, 1] + rows[t + 1, NORTH] - rows[t, NORTH]
    rows[t, LOG_LENGTH] = 0.5 * math.log(east * east + north * north)
    rows[t, HEADING] = math.atan2(north, east)


@inlined
def wander(track: NoisyTrack, t: int) -> float:
    """The variance about the straight line, over ``fraction * (1 - fraction)``."""
    rows, scales = track.rows, track.scales
    east = track.recorded[t, 0] + rows[t + 1, EAST] - rows[t, EAST]
    north = track.recorded[t, 1] + rows[t + 1, NORTH] - rows[t, NORTH]
    return scales[len(scales) - 2] ** 2 + scales[len(scales) - 1] ** 2 * (
        east * east + north * north
    )


@inlined
def _error(track: NoisyTrack, t: int, i: int) -> tuple[float, float]:
    fixes, rows, f = track.fixes, track.rows, track.fixes[i, FRACTION]
    return (
        fixes[i, MISS] - (1.0 - f) * rows[t, EAST] - f * rows[t + 1, EAST],
        fixes[i, MISS + 1] - (1.0 - f) * rows[t, NORTH] - f * rows[t + 1, NORTH],
    )


@inlined
def surprise(track: NoisyTrack, t: int, i: int, spread: float) -> float:
    """Of a fix: the inverse square of its density, up to a constant. These multiply."""
    fixes, f, last = track.fixes, track.fixes[i, FRACTION], track.previous[i]
    east, north = _error(track, t, i)
    if last >= 0:
        earlier = _error(track, track.entry[last], last)
        east, north = east - fixes[i, CARRIED] * earlier[0], north - fixes[i, CARRIED] * earlier[1]
    along = east * fixes[i, AXIS] + north * fixes[i, AXIS + 1]
    across = north * fixes[i, AXIS] - east * fixes[i, AXIS + 1]
    first, second = (
        fixes[i, VARIANCE] + f * (1.0 - f) * spread,
        fixes[i, VARIANCE + 1] + f * (1.0 - f) * spread,
    )
    squares = (along * along * second + across * across * first) / (first * second)
    return first * second * (1.0 + squares / DEGREES_OF_FREEDOM) ** _POWER


@inlined
def of_fixes(track: NoisyTrack, t: int) -> float:
    """The log density of those within a step."""
    total, product, spread = 0.0, 1.0, wander(track, t)
    for i in range(track.first_fix[t], track.first_fix[t + 1]):
        product *= surprise(track, t, i, spread)
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return -0.5 * (total + math.log(product))


@compiled
def rewrite(
    track: NoisyTrack,
    emitter: Emitter,
    rules: Rules,
    states: States,
    path: Path,
    span: tuple[int, int],
) -> float:
    """After the positions from the first to the last have moved, the change in the log density.

    It writes their rows for the streams too. The states must be the candidates of their numbers.
    """
    turns, steps, features = emitter.parts[TURNS], emitter.parts[STEPS], emitter.features
    rows, has_step, (first, last), gain = track.rows, track.has_step, span, 0.0
    for t in range(max(first - 1, 0), min(last + 2 + track.reach, len(path))):
        if has_step[t] and t <= last:
            measure(track, t)
        if track.has_contexts:
            _write_contexts(track, emitter, rules, t)
        of_turn = 0.0
        if has_step[t] and has_step[t - 1]:
            turn = rows[t, HEADING] - rows[t - 1, HEADING]
            of_turn = place(turns, turns.coefficients[path[t]], features, t, 1.0, turn)
        if track.steers_moves and has_step[t - 1]:
            of_turn += _of_move(rules, states, path, t)
        gain, rows[t, OF_TURN] = gain + of_turn - rows[t, OF_TURN], of_turn
        if t <= last or track.reach:
            of_step, x = of_fixes(track, t), rows[t, LOG_LENGTH]
            if has_step[t]:  # polar coordinates divide by the length
                of_step += place(steps, steps.coefficients[path[t]], features, t, 1.0, x) - x
            gain, rows[t, OF_STEP] = gain + of_step - rows[t, OF_STEP], of_step
    return gain if gain < math.inf else -math.inf


@compiled
def _write_contexts(track: NoisyTrack, emitter: Emitter, rules: Rules, t: int) -> None:
    turns, steps, rows = emitter.parts[TURNS].context, emitter.parts[STEPS].context, track.rows
    if track.last_turn >= 0 and track.has_step[t - 1] and track.has_step[t - 2]:
        turns[track.last_turn, t] = rows[t - 1, HEADING] - rows[t - 2, HEADING]
    if track.last_step >= 0 and track.has_step[t - 1]:
        steps[track.last_step, t] = math.exp(rows[t - 1, LOG_LENGTH])
    if track.log_ratio >= 0 and track.has_step[t]:
        turns[track.log_ratio, t] = rows[t, LOG_LENGTH] - track.log_typical
    _read_centres(track, t)
    for term in range(len(track.term_row)):
        value, first = 0.0, term * len(track.features)
        for i in range(len(track.features)):
            value += track.term_weights[t, first + i] * track.features[i]
        at = track.term_place[term]
        target = turns if at == TURNS else steps if at == STEPS else rules.design
        target[track.term_row[term], t] = value


@inlined
def _read_centres(track: NoisyTrack, t: int) -> None:
    """After a constant, for each: its distance over the smoothed one, and the turn towards it."""
    for centre in range(len(track.features) // N_FEATURES):
        x, y = track.centres[t, 2 * centre], track.centres[t, 2 * centre + 1]
        east, north = x - track.rows[t, EAST], y - track.rows[t, NORTH]
        ratio = math.sqrt((east * east + north * north) / (x * x + y * y))
        turn = math.atan2(north, east) - track.rows[t - 1, HEADING]
        own = track.features[1 + N_FEATURES * centre :]
        own[0], own[1], own[2] = ratio, ratio * ratio, math.log(ratio)
        own[3], own[4], own[5] = (
            (turn + math.pi) % (2 * math.pi) - math.pi,
            math.cos(turn),
            math.sin(turn),
        )


@compiled
def _of_move(rules: Rules, states: States, path: Path, t: int) -> float:
    """The log chance of the move into a step, less what its terms do not change."""
    source, target = path[t - 1], path[t]
    if rules.holds:
        logit = logit_of(states, source, 0, rules.design, t)
        kept = np.logaddexp(logit, math.log(states.transition[source, source]))
        return (kept if source == target else 0.0) - np.logaddexp(logit, 0.0)
    made, log_mass = 0.0, 0.0
    for other in range(states.count):
        if rules.is_free[source, other * rules.n_terms]:
            slopes, logit = states.slopes[source, other * rules.n_terms :], 0.0
            for column, term in enumerate(rules.dense):
                logit += slopes[term] * rules.design[column, t]
            for group, first in enumerate(rules.first_level):
                logit += slopes[first + int(rules.level_index[group, t])]
                logit -= mean_of(slopes[first:], rules.n_levels[group])
            made, log_mass = logit if other == target else made, np.logaddexp(log_mass, logit)
    return made - log_mass
