"""One-step-ahead pseudo-residuals."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.data.tracing import for_the_user, row_frame
from pymc_cylihmm.dynamics.smoothing import predict
from pymc_cylihmm.families.context import Context
from pymc_cylihmm.finite.likelihood import by_distinct_rows, component_tables, contexts
from pymc_cylihmm.finite.parameters import emission_of
from pymc_cylihmm.results.angles import about, circular_mean
from pymc_cylihmm.results.passes import Pass, Passes
from pymc_cylihmm.stored.result import Result, Stored

# A probability this near 0 or 1 is rounding error; it is reported as a residual of 7.9.
_RESOLUTION = 1e-15
# Distribution functions are costly, and vary little between draws.
_MOST_DRAWS = 50


def residuals(
    idata: Result,
    data: CylindricalData | None = None,
    *,
    name: str | None = None,
    index: Any = None,
    magnitude_scale: ArrayLike | None = None,
    angle_shift: ArrayLike | None = None,
    random_seed: Any = 0,
) -> pd.DataFrame:
    """Pseudo-residuals: standard normal and uncorrelated if the model is right.

    Each is the normal quantile of a value's place in its predictive distribution, given the
    earlier rows of its sequence and averaged over draws. The circle is cut opposite the fitted
    data's mean direction. Values further out than 7.9 are reported as 7.9.

    Parameters
    ----------
    idata, data, name, index, magnitude_scale, angle_shift
        As in `decode`.
    random_seed : int or numpy.random.Generator
        Zeros and rounded values get a uniform place within the probability that they cover.

    Returns
    -------
    DataFrame
        Rows as in `decode`, with `angle` and `magnitude`; NaN where the value is missing.
    """
    stored = Stored(idata, name)
    passes = Passes(stored, data, (angle_shift, magnitude_scale))
    frame = row_frame(passes.data, residuals_by_component(passes, random_seed))
    return for_the_user(passes.data, frame, index)


def residuals_by_component(passes: Passes, random_seed: Any) -> dict[str, np.ndarray]:
    data, fitted = passes.data, passes.stored.data.angle
    centre = float(circular_mean(fitted[~np.isnan(fitted)]))
    # A child stream, which is unrelated to data simulated from the same seed.
    rng = np.random.default_rng(random_seed).spawn(1)[0]
    angle_place, magnitude_place = rng.random((2, len(data)))
    sums = np.zeros((4, len(data)))
    for each in passes(most=_MOST_DRAWS):
        weights = np.exp(predict(*each.problem)[0][step_of_row(data)])
        below, calm = _magnitude_levels(each, data, magnitude_place)
        # An angle is only seen when it is not calm, which makes calm states less likely.
        moving = weights * np.where((data.magnitude > 0)[:, None], 1 - calm, 1.0)
        if passes.stored.emission.choices["coupled"]:
            moving = _given_the_magnitude(each, data, weights)
        around = _angle_levels(each, data, centre, angle_place)
        sums += [table.sum(axis=1) for table in (moving * around, moving, weights * below, weights)]
    levels = {"angle": sums[0] / sums[1], "magnitude": sums[2] / sums[3]}
    if data.angle_resolution:
        # An interval across the cut wraps round.
        levels["angle"] %= 1
    bounded = {key: np.clip(value, _RESOLUTION, 1 - _RESOLUTION) for key, value in levels.items()}
    return {key: special.ndtri(value) for key, value in bounded.items()}


def _given_the_magnitude(each: Pass, data: CylindricalData, weights: np.ndarray) -> np.ndarray:
    """A coupled angle's distribution is known given the magnitude, so the states' must be too."""
    table = component_tables(each.parameters, data, each.shift, each.scale)[1]
    with np.errstate(divide="ignore"):
        return special.softmax(np.log(weights) + table, axis=1)


def _angle_levels(
    each: Pass, data: CylindricalData, centre: float, place: np.ndarray
) -> np.ndarray:
    """For each row and state, the probability from the cut to the angle."""
    (emission, theta), half_width = emission_of(each.parameters), data.angle_resolution / 2
    own = emission.split(theta)[0]

    context = contexts(emission, data, each.shift, each.scale)[0]

    def winding(angle: np.ndarray, *of_rows: np.ndarray) -> np.ndarray:
        family, values = emission.angle.given(own, Context(*of_rows))
        return family.winding(values, angle)

    def up_to(angle: np.ndarray) -> np.ndarray:
        return by_distinct_rows(winding, angle - each.shift, *context, missing=np.nan)

    angle = about(data.angle, centre)
    level = up_to(angle - half_width)
    if half_width:
        level += place[:, None] * (up_to(angle + half_width) - level)
    return level - up_to(np.full(len(data), centre - np.pi))


def _magnitude_levels(
    each: Pass, data: CylindricalData, place: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row and state, the probability up to the magnitude, and that of a calm."""
    (emission, theta), half_width = emission_of(each.parameters), data.magnitude_resolution / 2
    _, own, p_zero = emission.split(theta)

    context = contexts(emission, data, each.shift, each.scale)[1]

    def cdf(magnitude: np.ndarray, *of_rows: np.ndarray) -> np.ndarray:
        family, values = emission.magnitude.given(own, Context(*of_rows))
        return family.cdf(values, magnitude)

    def up_to(magnitude: np.ndarray) -> np.ndarray:
        positive = by_distinct_rows(cdf, magnitude / each.scale, *context, missing=np.nan)
        return p_zero + (1 - p_zero) * positive

    high = up_to(data.magnitude + half_width)
    low = up_to(np.maximum(data.magnitude - half_width, 0)) if half_width else high
    low = np.where((data.magnitude == 0)[:, None], 0.0, low)
    return low + place[:, None] * (high - low), up_to(np.full(len(data), half_width))
