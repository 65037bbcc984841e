"""One-step-ahead pseudo-residuals."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.input_rows import for_the_user, row_frame
from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.emissions.families.supports import UNIT_INTERVAL
from pymc_cylihmm.emissions.stream import ANGLE, MAGNITUDE, Recorded, Stream
from pymc_cylihmm.emissions.wrappers.wrapper import Context, Coupling
from pymc_cylihmm.given.likelihood import Densities
from pymc_cylihmm.results.labels.angles import about, circular_mean
from pymc_cylihmm.results.prediction.passes import Mean, Passes
from pymc_cylihmm.results.prediction.unrounding import with_plausible_steps
from pymc_cylihmm.stored.result import Result, Stored

# A probability this near 0 or 1 is rounding error; it is reported as a residual of 7.9.
_RESOLUTION = 1e-15
# Distribution functions are costly, and vary little between draws.
_MOST_DRAWS, _ROWS_IN_ALL, _FEWEST_DRAWS = 50, 500_000, 8
# A state less likely than this in every row adds nothing that a residual could show.
_NEGLIGIBLE = 1e-4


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
        Zeros, counts, labels and rounded values get a uniform place within the probability
        that they cover.

    Returns
    -------
    DataFrame
        Rows as in `decode`, with `angle`, `magnitude` and any other stream. NaN if missing.
    """
    stored = Stored(idata, name)
    passes = Passes(stored, data, (angle_shift, magnitude_scale))
    frame = row_frame(passes.data, residuals_by_stream(passes, random_seed))
    return for_the_user(passes.data, frame, index)


def residuals_by_stream(passes: Passes, random_seed: Any) -> dict[str, np.ndarray]:
    data, emission = passes.data, passes.stored.emission
    fitted, steps = emission.read(passes.stored.data), step_of_row(passes.data)
    # A child stream, which is unrelated to data simulated from the same seed.
    rng = np.random.default_rng(random_seed).spawn(1)[0]
    places, true = rng.random((len(emission.streams), len(data))), None
    means = [Mean() for _ in emission.streams]
    for each in passes(most=int(np.clip(_ROWS_IN_ALL // len(data), _FEWEST_DRAWS, _MOST_DRAWS))):
        weights, densities = np.exp(each.inference.log_predicted()[steps]), each.densities
        matters = weights.max(axis=0) > _NEGLIGIBLE
        weights, theta = weights[:, matters], each.theta[:, matters]
        if densities.has_cells:
            densities = true = true or with_plausible_steps(rng, each)
        log_weights = passes.log_weights(each, is_ahead=True)[steps]
        for stream, place, mean in zip(emission.streams, places, means, strict=True):
            given = (
                _given_the_magnitude(densities, theta, weights) if stream.name == ANGLE else weights
            )
            low, high = _levels(densities, stream, theta, fitted[stream.name].values)
            below = np.sum(given * (low + place[:, None] * (high - low)), axis=1)
            mean.add(log_weights, np.c_[below, given.sum(axis=1)])
    found = {}
    for stream, mean in zip(emission.streams, means, strict=True):
        below, mass = mean.value.T
        recorded = passes.densities.columns[stream.name]
        # An interval across the cut wraps round.
        level = below / mass % 1 if stream.is_circular and recorded.width else below / mass
        level = np.clip(level, _RESOLUTION, 1 - _RESOLUTION)
        found[stream.name] = np.where(np.isnan(recorded.values), np.nan, special.ndtri(level))
    return found


def _given_the_magnitude(
    densities: Densities, theta: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The states' weights, given what an angle's distribution takes as known."""
    emission, magnitude = densities.emission, densities.emission[MAGNITUDE]
    if any(isinstance(each, Coupling) for each in emission[ANGLE].wrappers):
        with np.errstate(divide="ignore"):
            return special.softmax(np.log(weights) + densities.of_stream(magnitude, theta), axis=1)

    def calm(recorded: Recorded, context: Context) -> np.ndarray:
        bound = np.full(recorded.values.shape, recorded.width / 2) / recorded.effect
        return magnitude.cdf(emission.split(theta)[MAGNITUDE], bound, context)

    # An angle is only seen when it is not calm, which makes calm states less likely.
    values, width, *_ = densities.columns[MAGNITUDE]
    if not (width or magnitude.has_zeros):
        return weights
    return weights * np.where(
        (values > 0)[:, None], 1 - densities.tabulate(magnitude, calm, 0.0), 1.0
    )


def _levels(
    densities: Densities, stream: Stream, theta: np.ndarray, fitted: np.ndarray
) -> np.ndarray:
    """For each row and state, the probabilities below a value's interval and up to its end."""
    own, support = densities.emission.split(theta)[stream.name], stream.support
    centre = float(circular_mean(fitted)) if stream.is_circular else 0.0

    def levels(recorded: Recorded, context: Context) -> np.ndarray:
        def up_to(bound: Any) -> np.ndarray:
            return stream.cdf(own, support.without(recorded.effect, bound), context)

        values = about(recorded.values, centre) if stream.is_circular else recorded.values
        high = up_to(values + recorded.width / 2)
        reach = 0.5 if support.is_discrete else recorded.width / 2
        low = up_to(values - reach) if reach else high
        if support is UNIT_INTERVAL:  # whose ends may have chances of their own
            low = np.where(values % 1 == 0, up_to(np.nextafter(values, -1.0)), low)
        if support.tilt:
            low = np.where(values > 0, np.maximum(low, stream.p_zero(own, context)), 0.0)
        return np.array([low, high]) - (
            up_to(np.full((1, 1), centre - np.pi)) if stream.is_circular else 0.0
        )

    return densities.tabulate(stream, levels, np.nan)
