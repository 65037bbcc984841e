"""Tracks whose positions were rounded: their shape for the sampler, and their density by row.

The true positions tie neighbouring rows together, which the sampler respects. A table of densities
cannot, so each row's is averaged over the cells of its own three positions. That approximation
serves scores, new rows and residuals, and never the posterior.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.steps import follows_previous, on_steps
from pymc_cylihmm.emissions.emission import Columns, Emission
from pymc_cylihmm.emissions.kernel.position_updates import Track
from pymc_cylihmm.emissions.stream import ANGLE, MAGNITUDE, OWN_STREAMS
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.emissions.wrappers.wrapper import Coupling
from pymc_cylihmm.numerics.maths import Value, backend, log, where

# Between steps of more cells than this, a position is taken to be the middle of its cell.
_LONG = 50
_LOG_NODES = 5


def obstacle(emission: Emission, has_effects: bool = False) -> str:
    """The option, if any, under which positions must be taken as exact."""
    if any(isinstance(each, Coupling) for each in emission[ANGLE].wrappers):
        return "coupled=True"
    return "angle_shift or magnitude_scale" if has_effects else ""


def is_rounded(data: CylindricalData) -> bool:
    return any(data.position_resolution)


class _Shape(NamedTuple):
    """The fields of `Track` that do not change, by row."""

    has_step: np.ndarray
    recorded: np.ndarray
    twist: np.ndarray
    cell: np.ndarray


def _shape(data: CylindricalData) -> _Shape:
    positions = data._contents.positions
    assert positions is not None
    length, leaving, arriving = (np.append(x, np.nan) for x in positions.moves())
    has_step = np.append(follows_previous(data)[1:], False) & ~np.isnan(length)
    length, twist = (
        np.where(has_step, length, 0.0),
        np.where(has_step & (length > 0), arriving - leaving, 0),
    )
    cell = positions.cells()
    is_short = has_step & (length < _LONG * cell.max(axis=1))
    heading = np.nan_to_num(leaving)
    recorded = length[:, None] * np.c_[np.cos(heading), np.sin(heading)]
    return _Shape(has_step, recorded, twist, cell * (is_short | np.roll(is_short, 1))[:, None])


def new_track(data: CylindricalData) -> Track:
    """Any positions within their cells will do for a start."""
    shape = _Shape(*(on_steps(data, x, 0.0) for x in _shape(data)))
    offset = shape.cell * np.random.default_rng(0).uniform(-0.5, 0.5, shape.cell.shape)
    east, north = (shape.recorded + np.diff(offset, axis=0, append=0.0)).T
    return Track(
        **shape._asdict() | {"has_step": np.append(shape.has_step > 0, False)},
        offset=offset,
        log_length=np.log(np.where(shape.has_step, np.hypot(east, north), 1.0)),
        heading=np.arctan2(north, east),
    )


def with_true_steps(columns: Columns, track: Track) -> Columns:
    has_step = track.has_step[:-1]
    turns = track.heading - np.roll(track.heading + track.twist, 1)
    true = {
        ANGLE: np.where(has_step & np.roll(has_step, 1), turns, columns[ANGLE].values),
        MAGNITUDE: np.where(has_step, np.exp(track.log_length), columns[MAGNITUDE].values),
    }
    return columns | {name: columns[name]._replace(values=x) for name, x in true.items()}


class Nodes(NamedTuple):
    """Turns and steps that each row may truly have, by row and node. NaN is missing."""

    values: dict[str, np.ndarray]
    log_weight: np.ndarray  # which makes the density one per radian and per unit of length


def nodes_of(data: CylindricalData) -> Nodes:
    """Each row has its own, or a state could collapse onto one that tied rows share."""
    (has_step, recorded, twist, cell), rng = _shape(data), np.random.default_rng(0)
    levels = qmc.Sobol(6, scramble=False).random_base2(_LOG_NODES) + rng.random((len(data), 1, 6))
    before, here, after = (
        (levels[..., 2 * i : 2 * i + 2] % 1 - 0.5) * np.roll(cell, 1 - i, axis=0)[:, None] @ [1, 1j]
        for i in range(3)
    )
    vector = (recorded @ [1, 1j])[:, None]
    entering, leaving = np.roll(vector, 1) + here - before, vector + after - here
    turn = np.angle(leaving * entering.conj()) - np.roll(twist, 1)[:, None]
    has_turn, has_step = (has_step & np.roll(has_step, 1))[:, None], has_step[:, None]
    step = np.where(
        has_step, abs(leaving), np.where(data.magnitude > 0, data.magnitude, np.nan)[:, None]
    )
    usual = np.maximum(abs(vector), 0.4 * cell.mean(axis=1, keepdims=True))
    return Nodes(
        {ANGLE: np.where(has_turn, turn, data.angle[:, None]), MAGNITUDE: step},
        np.log(np.where(has_step, usual / step, 1.0)),
    )


def node_densities(
    emission: Emission, theta: Theta, nodes: Nodes, columns: Columns, follows: np.ndarray
) -> Value:
    """Of the turn and the step together, by row and node. `theta` may vary by row and node."""
    density, thetas = nodes.log_weight, emission.split(theta)
    for name in OWN_STREAMS:
        stream, values = emission[name], nodes.values[name]
        context = {k: v[:, None] for k, v in emission.context_of(stream, columns, follows).items()}
        family, own = stream.given(thetas[name], context)
        x = stream.support.coordinate(np.nan_to_num(values, nan=stream.support.filler))
        density = density + where(np.isnan(values), 0.0, family.log_pdf(own, x))
    return density


def mean_over_nodes(densities: Value) -> Value:
    xp = backend(densities)
    peak = xp.without_gradient(xp.maximum(densities.max(axis=1), np.array(-1e300)))
    return peak + log(xp.exp(densities - peak[:, None]).mean(axis=1))
