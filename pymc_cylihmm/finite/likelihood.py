"""The likelihood of a series under given parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_data
from pymc_cylihmm.data.steps import follows_previous, on_steps, sequence_ends, start_flags
from pymc_cylihmm.dynamics.smoothing import predict
from pymc_cylihmm.families.context import Context, context_of
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.families.recorded import angle_logp, magnitude_logp
from pymc_cylihmm.finite.parameters import Parameters, emission_of, matrices_of


def loglik(parameters: Parameters, data: CylindricalData) -> float:
    """The log-likelihood, with the states summed out.

    Each sequence starts from ``parameters.initial``, and a missing component adds nothing. A
    rounded value adds the mean density over its interval.
    """
    table = emission_table(parameters, check_data(data, "data"))
    is_start = start_flags(sequence_ends(data))
    return float(
        predict(table, parameters.initial, matrices_of(parameters, data), is_start)[1].sum()
    )


def emission_table(
    p: Parameters, data: CylindricalData, shift: ArrayLike = 0.0, scale: ArrayLike = 1.0
) -> np.ndarray:
    """The log density of each step in each state."""
    return on_steps(data, np.add(*component_tables(p, data, shift, scale)), fill=0.0)


def component_tables(
    p: Parameters, data: CylindricalData, shift: ArrayLike, scale: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """That of each row's angle, and of its magnitude."""

    emission, theta = emission_of(p)

    of_angle, of_magnitude = contexts(emission, data, shift, scale)

    def circular(angle: np.ndarray, *context: np.ndarray) -> np.ndarray:
        width = data.angle_resolution
        return angle_logp(emission, theta, angle, width, Context(*context)) - np.log(width or 1.0)

    def linear(magnitude: np.ndarray, factor: np.ndarray, *context: np.ndarray) -> np.ndarray:
        width = data.magnitude_resolution
        per_unit = np.where(magnitude == 0, 0.0, np.log(width or 1.0))
        return (
            magnitude_logp(emission, theta, magnitude, width, factor, Context(*context)) - per_unit
        )

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return (
            by_distinct_rows(circular, data.angle - shift, *of_angle, missing=0.0),
            by_distinct_rows(linear, data.magnitude, scale, *of_magnitude, missing=0.0),
        )


def contexts(
    emission: Emission, data: CylindricalData, shift: ArrayLike, scale: ArrayLike
) -> tuple[Context, Context]:
    """For the angle and for the magnitude, each with only what it reads, so that more rows tie."""
    blank = Context(1.0, False, 1.0, False, 1.0, False)
    if not emission.is_conditional:
        return blank, blank
    whole = context_of(data.angle, data.magnitude, follows_previous(data), shift, scale)
    lasts = whole if emission.remembers else blank
    coupled = whole if emission.angle.is_coupled else blank
    return Context(*lasts[:2], *blank[2:4], *coupled[4:]), Context(
        *blank[:2], *lasts[2:4], *blank[4:]
    )


def by_distinct_rows(
    function: Callable[..., np.ndarray], values: np.ndarray, *others: ArrayLike, missing: float
) -> np.ndarray:
    """A (rows, states) table from a function of columns, computed once for tied rows."""
    is_missing = np.isnan(values)
    columns: list[Any] = [np.where(is_missing, 1.0, values), *others]
    codes = np.zeros(len(values), int)
    for column in filter(np.ndim, columns):
        own, distinct = pd.factorize(np.broadcast_to(column, len(values)))
        codes = pd.factorize(codes * len(distinct) + own)[0]
    rows = np.empty(codes.max() + 1, int)
    rows[codes] = np.arange(len(codes))
    table = function(
        *(np.broadcast_to(x, len(values))[rows, None] if np.ndim(x) else x for x in columns)
    )[codes]
    table[is_missing] = missing
    return table
