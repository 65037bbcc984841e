"""The observed series given the states: with zeros, missing values, rounding and covariates."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Constant
from pytensor.tensor.random.basic import uniform

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.snapping import as_recorded
from pymc_cylihmm.model.callers import warn_of_comparison
from pymc_cylihmm.model.compat import draw_with_next_rng
from pymc_cylihmm.model.densities import (
    Tensor,
    as_float,
    components,
    gamma_logp,
    log_i0e,
    von_mises_logp,
)
from pymc_cylihmm.model.distributions import draw_cylindrical
from pymc_cylihmm.sampler.quadrature import gamma_log_interval, von_mises_log_arc


class ObservationsRV(SymbolicRandomVariable):
    name = "cylindrical_observations"
    extended_signature = "[rng],(t),(s),(s),(s),(s),(s),(a),(b),(),()->[rng],(t,2)"
    _print_name = ("VonMisesGamma", "\\operatorname{VonMisesGamma}")


def observations(
    data: CylindricalData, states: Tensor, emission: list[Tensor], shift: Any, scale: Any
) -> Tensor:
    """The unregistered variable. `emission` holds mu, kappa, shape, rate and p_zero by slot."""
    widths = data.angle_resolution, data.magnitude_resolution
    inputs = [states, *emission, *map(as_float, (shift, scale, *widths))]
    rng, inner = normalize_rng_param(None), [value.type() for value in inputs]
    mu, kappa, shape, rate, p_zero = (by_slot[inner[0].astype("int64")] for by_slot in inner[1:6])
    next_rng, angle, magnitude = draw_cylindrical(rng, mu + inner[6], kappa, shape, rate / inner[7])
    next_rng, chance = draw_with_next_rng(uniform, 0.0, 1.0, size=(len(data),), rng=next_rng)
    angle, magnitude = as_recorded(data, angle, magnitude, pt)
    draws = pt.stack([angle, pt.switch(chance < p_zero, 0.0, magnitude)], axis=-1)
    outputs = [next_rng, pt.specify_shape(draws, (len(data), 2))]
    return ObservationsRV(inputs=[rng, *inner], outputs=outputs)(rng, *inputs)


@_logprob.register(ObservationsRV)
def _logp(op: Any, values: list[Tensor], *inputs: Tensor, **_: Any) -> Tensor:
    """One term for each row."""
    warn_of_comparison()
    _, states, mu, kappa, shape, rate, p_zero, shift, scale, angle_width, width = inputs
    states = states.astype("int64")
    has_angle, angle, has_magnitude, magnitude = components(values[0])

    if angle_width.data == 0:
        offset = angle - shift - mu[states]
        circular = von_mises_logp(offset, kappa[states], log_i0e(kappa)[states])
    elif isinstance(shift, Constant) and isinstance(values[0], Constant) and not shift.data.any():
        # Few distinct values occur, so the quadrature is done once for each of them.
        cells, cell_of_row = np.unique(np.nan_to_num(values[0].data[:, 0]), return_inverse=True)
        table = von_mises_log_arc(cells[:, None] - mu, angle_width, kappa, pt, log_i0e)
        circular = table[cell_of_row, states]
    else:
        offset = angle - shift - mu[states]
        circular = von_mises_log_arc(offset, angle_width, kappa[states], pt, log_i0e)

    is_zero, rates = pt.eq(magnitude, 0), rate[states] / scale
    if width.data == 0:
        positive = pt.switch(is_zero, 1.0, magnitude)
        linear = gamma_logp(positive, shape[states], rates, pt.gammaln(shape)[states])
        at_zero = p_zero[states]
    else:
        low, high = pt.maximum(magnitude - width / 2, 0.0), magnitude + width / 2
        linear = gamma_log_interval(low, high, shape[states], rates, pt, pt)
        at_zero = p_zero[states] + (1.0 - p_zero[states]) * pt.exp(linear)
    zero_logp = pt.log(pt.switch(is_zero, at_zero, 1.0))
    linear = pt.switch(is_zero, zero_logp, linear + pt.log1p(-p_zero)[states])
    return pt.switch(has_angle, circular, 0.0) + pt.switch(has_magnitude, linear, 0.0)
