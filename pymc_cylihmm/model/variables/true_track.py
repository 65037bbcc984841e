"""The true positions behind fixes with errors, and the scales of those errors.

The offsets have no prior of their own: their density is that of the turns and steps which they
make. The observed variable holds it, with that of the fixes.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param

from pymc_cylihmm.data.tracks.plane import TrackPlane
from pymc_cylihmm.data.tracks.smoothing import DEGREES_OF_FREEDOM
from pymc_cylihmm.model.variables.seeded_draw import print_name, seeded_draw
from pymc_cylihmm.model.variables.symbolic import Tensor


class TrueTrackRV(SymbolicRandomVariable):
    name = "true_track"
    extended_signature = "[rng],(e,p),()->[rng],(t,a),(e)"


def true_track(plane: TrackPlane) -> list[Tensor]:
    """The unregistered offsets and scales."""
    inputs = [pt.constant(plane.scale_priors), pt.constant(len(plane.steps))]
    types = [
        pt.TensorType("float32", (len(plane.steps), 2)),
        pt.TensorType("float64", (len(plane.scale_names),)),
    ]
    rng, inner = normalize_rng_param(None), [value.type() for value in inputs]
    op = TrueTrackRV(inputs=[rng, *inner], outputs=seeded_draw(_draw, inner, types, rng))
    op._print_name = print_name("TrueTrack")
    return op(rng, *inputs)[1:]


def _draw(rng: Generator, priors: np.ndarray, count: np.ndarray) -> list[np.ndarray]:
    return [np.full((int(count), 2), np.nan), rng.lognormal(*priors.T)]


@_support_point.register(TrueTrackRV)
def _smoothed(op: Any, rv: Tensor, _: Any, priors: Any, *__: Any) -> Tensor:
    return pt.constant(
        np.zeros(rv.type.shape, rv.dtype) if rv.ndim == 2 else np.exp(priors.data[:, 0])
    )


@_logprob.register(TrueTrackRV)
def _logp(
    op: Any, values: list[Tensor], _: Any, priors: Tensor, *__: Any, **___: Any
) -> list[Tensor]:
    def of_scales(scales: Tensor) -> Tensor:
        standard = (pt.log(scales) - priors[:, 0]) / priors[:, 1]
        return -pt.sum(standard**2 / 2 + pt.log(scales * priors[:, 1] * np.sqrt(2 * np.pi)))

    return [pt.zeros(()) if each.ndim == 2 else of_scales(each) for each in values]


def turns_steps_and_fixes(plane: TrackPlane, offsets: Tensor, scales: Tensor) -> list[Tensor]:
    """By row: the true turn and step, and the log density that the fixes and the plane add."""
    offsets, has_step, entry = offsets.astype("float64"), plane.has_step, plane.entry
    change = pt.roll(offsets, -1, axis=0) - offsets
    east, north = plane.steps.real + change[:, 0], plane.steps.imag + change[:, 1]
    length, heading = pt.sqrt(east**2 + north**2), pt.arctan2(north, east)
    there = offsets[entry] + plane.fraction[:, None] * change[entry]
    east, north = plane.misses.real - there[:, 0], plane.misses.imag - there[:, 1]
    carried = (plane.previous >= 0) * (1 - 1 / (1 + scales[plane.factor_of[:, 2]]))
    east, north = (x - carried * x[plane.previous] for x in (east, north))
    along, across = plane.axes.real, plane.axes.imag
    misses = pt.stack([east * along + north * across, north * along - east * across], axis=1)
    wander = (scales[-2] ** 2 + (scales[-1] * length[entry]) ** 2) * (
        plane.fraction - plane.fraction**2
    )
    own = (np.column_stack(plane.errors[:2]) * scales[plane.factor_of[:, :2]]) ** 2
    variances = own * (1 - carried[:, None] ** 2) + wander[:, None]
    squares = pt.sum(misses**2 / variances, axis=1) / DEGREES_OF_FREEDOM
    of_fixes = -(DEGREES_OF_FREEDOM / 2 + 1) * pt.log1p(squares) - pt.log(variances).sum(axis=1) / 2
    return [
        pt.switch(has_step & np.roll(has_step, 1), heading - pt.roll(heading, 1), np.nan),
        pt.switch(has_step, length, np.nan),
        (-pt.log(pt.switch(has_step, length, 1.0)))[entry].inc(of_fixes - np.log(2 * np.pi)),
    ]
