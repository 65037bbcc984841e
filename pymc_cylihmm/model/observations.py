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
from pymc_cylihmm.data.snapping import as_recorded
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.families.family import of_states
from pymc_cylihmm.families.recorded import angle_logp, draw_values, magnitude_logp
from pymc_cylihmm.model.callers import warn_of_comparison
from pymc_cylihmm.model.seeded_draw import print_name, seeded_draw
from pymc_cylihmm.model.symbolic import Tensor, as_float, components


class ObservationsRV(SymbolicRandomVariable):
    name = "cylindrical_observations"
    extended_signature = "[rng],(t),(p,s),(a),(b)->[rng],(t,2)"
    emission: Emission
    widths: tuple[float, float]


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
    draw, column = functools.partial(_draw, emission), pt.TensorType("float64", (len(data),))
    next_rng, angle, exact = seeded_draw(draw, inner[:2], [column, column], rng)
    angle, magnitude = as_recorded(data, (angle + inner[2]) % (2 * np.pi), exact * inner[3], pt)
    draws = pt.stack([angle, pt.switch(exact > 0, magnitude, 0.0)], axis=-1)
    outputs = [next_rng, pt.specify_shape(draws, (len(data), 2))]
    op = ObservationsRV(inputs=[rng, *inner], outputs=outputs)
    op.emission, op.widths = emission, (data.angle_resolution, data.magnitude_resolution)
    op._print_name = print_name(type(emission.angle).__name__ + type(emission.magnitude).__name__)
    return op(rng, *inputs)


def _draw(emission: Emission, rng: Generator, states: np.ndarray, theta: np.ndarray) -> Any:
    return draw_values(rng, emission, of_states(theta, states))


@_logprob.register(ObservationsRV)
def _logp(op: ObservationsRV, values: list[Tensor], *inputs: Tensor, **_: Any) -> Tensor:
    """One term for each row."""
    warn_of_comparison()
    (_, states, stacked, shift, scale), (angle_width, width) = inputs, op.widths  # type: ignore[assignment]
    emission, states = op.emission, states.astype("int64")
    theta = [stacked[index] for index in range(len(emission.parameters))]
    has_angle, angle, has_magnitude, magnitude = components(values[0])

    is_fixed = isinstance(shift, Constant) and isinstance(values[0], Constant)
    if angle_width and is_fixed and not shift.data.any():
        # Few distinct values occur, so the quadrature is done once for each of them.
        cells, cell_of_row = np.unique(np.nan_to_num(values[0].data[:, 0]), return_inverse=True)
        circular = angle_logp(emission, theta, cells[:, None], angle_width)[cell_of_row, states]
    else:
        circular = angle_logp(emission, theta, angle - shift, angle_width, states)
    linear = magnitude_logp(emission, theta, magnitude, width, scale, states)
    return pt.switch(has_angle, circular, 0.0) + pt.switch(has_magnitude, linear, 0.0)
