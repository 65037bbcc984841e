"""The likelihood of a series under given parameters."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_data
from pymc_cylihmm.data.steps import on_steps, sequence_ends, start_flags
from pymc_cylihmm.dynamics.smoothing import predict
from pymc_cylihmm.families.recorded import angle_logp, magnitude_logp
from pymc_cylihmm.finite.parameters import Parameters, emission_of


def loglik(parameters: Parameters, data: CylindricalData) -> float:
    """The log-likelihood, with the states summed out.

    Each sequence starts from ``parameters.initial``, and a missing component adds nothing. A
    rounded value adds the mean density over its interval.
    """
    table = emission_table(parameters, check_data(data, "data"))
    is_start = start_flags(sequence_ends(data))
    return float(predict(table, parameters.initial, parameters.transition, is_start)[1].sum())


def emission_table(
    p: Parameters, data: CylindricalData, shift: ArrayLike = 0.0, scale: ArrayLike = 1.0
) -> np.ndarray:
    """The log density of each step in each state."""

    emission, theta = emission_of(p)

    def circular(angle: np.ndarray) -> np.ndarray:
        width = data.angle_resolution
        return angle_logp(emission, theta, angle, width) - np.log(width or 1.0)

    def linear(magnitude: np.ndarray, factor: np.ndarray) -> np.ndarray:
        width = data.magnitude_resolution
        per_unit = np.where(magnitude == 0, 0.0, np.log(width or 1.0))
        return magnitude_logp(emission, theta, magnitude, width, factor) - per_unit

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        table = by_distinct_rows(circular, data.angle - shift, missing=0.0)
        table += by_distinct_rows(linear, data.magnitude, scale, missing=0.0)
    return on_steps(data, table, fill=0.0)


def by_distinct_rows(
    function: Callable[..., np.ndarray], values: np.ndarray, *others: ArrayLike, missing: float
) -> np.ndarray:
    """A (rows, states) table from a function of columns, computed once for tied values."""
    is_missing = np.isnan(values)
    values = np.where(is_missing, 1.0, values)
    if any(np.ndim(other) for other in others):
        table = function(values[:, None], *(np.reshape(other, (-1, 1)) for other in others))
    else:
        distinct, index = np.unique(values, return_inverse=True)
        table = function(distinct[:, None], *others)[index]
    table[is_missing] = missing
    return table
