"""The observed series given the states: with zeros, missing values, rounding and covariates."""

import functools
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Constant

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.snapping import grid_of
from pymc_cylihmm.data.steps import follows_previous
from pymc_cylihmm.families.context import context_of
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.families.recorded import angle_logp, magnitude_logp
from pymc_cylihmm.families.series import Rows, draw_series
from pymc_cylihmm.model.callers import warn_of_comparison
from pymc_cylihmm.model.seeded_draw import print_name, seeded_draw
from pymc_cylihmm.model.symbolic import Tensor, as_float, components


class ObservationsRV(SymbolicRandomVariable):
    name = "cylindrical_observations"
    extended_signature = "[rng],(t),(p,s),(a),(b)->[rng],(t,2)"
    emission: Emission
    widths: tuple[float, float]
    follows: np.ndarray


def observations(
    data: CylindricalData,
    emission: Emission,
    states: Tensor,
    theta: list[Tensor],
    shift: Any,
    scale: Any,
) -> Tensor:
    """The unregistered variable. `theta` holds the emission's parameters by slot."""
    inputs = [states, pt.stack(theta), as_float(shift), as_float(scale)]
    rng, inner = normalize_rng_param(None), [value.type() for value in inputs]
    follows = follows_previous(data)
    draw = functools.partial(_draw, emission, Rows(grid_of(data), follows))
    outputs = seeded_draw(draw, inner, [pt.TensorType("float64", (len(data), 2))], rng)
    op = ObservationsRV(inputs=[rng, *inner], outputs=outputs)
    op.emission, op.widths = emission, (data.angle_resolution, data.magnitude_resolution)
    families = emission.angle.family, emission.magnitude.family
    op.follows, op._print_name = follows, print_name("".join(type(x).__name__ for x in families))
    return op(rng, *inputs)


def _draw(emission: Emission, rows: Rows, rng: Generator, *inputs: np.ndarray) -> list[np.ndarray]:
    states, theta, shift, scale = inputs
    rows = rows._replace(shift=shift, scale=scale)
    return [np.column_stack(draw_series(rng, emission, theta[:, states], rows))]


@_logprob.register(ObservationsRV)
def _logp(op: ObservationsRV, values: list[Tensor], *inputs: Tensor, **_: Any) -> Tensor:
    """One term for each row."""
    warn_of_comparison()
    (_, states, stacked, shift, scale), (angle_width, width) = inputs, op.widths  # type: ignore[assignment]
    emission, states = op.emission, states.astype("int64")
    theta = [stacked[index] for index in range(len(emission.parameters))]
    has_angle, angle, has_magnitude, magnitude = components(values[0])

    context = context_of(values[0][:, 0], values[0][:, 1], op.follows, shift, scale)
    is_fixed = isinstance(shift, Constant) and isinstance(values[0], Constant)
    if angle_width and is_fixed and not (shift.data.any() or emission.is_conditional):
        # Few distinct values occur, so the quadrature is done once for each of them.
        cells, cell_of_row = np.unique(np.nan_to_num(values[0].data[:, 0]), return_inverse=True)
        circular = angle_logp(emission, theta, cells[:, None], angle_width)[cell_of_row, states]
    else:
        circular = angle_logp(emission, theta, angle - shift, angle_width, context, states)
    linear = magnitude_logp(emission, theta, magnitude, width, scale, context, states)
    return pt.switch(has_angle, circular, 0.0) + pt.switch(has_magnitude, linear, 0.0)
