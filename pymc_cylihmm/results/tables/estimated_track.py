"""Where the animals were, from a fit to fixes with errors."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report, listing, warn_caller
from pymc_cylihmm.data.timing.times import as_times
from pymc_cylihmm.data.tracks.fix_errors import CARRY_OVER
from pymc_cylihmm.data.tracks.fixes import Fixes
from pymc_cylihmm.data.tracks.plane import WANDERS, TrackPlane
from pymc_cylihmm.data.tracks.smoothing import DEGREES_OF_FREEDOM
from pymc_cylihmm.data.values.frames import in_pandas
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Result, Stored
from pymc_cylihmm.stored.rhat_and_ess import quantiles


def positions(idata: Result, at: Any = None, *, name: str | None = None) -> pd.DataFrame:
    """The true position at each step, and how sure that is.

    Parameters
    ----------
    idata, name
        As in `summary`. The data must have been made with `error`, `argos_class` or
        `error_ellipse`.
    at : DataFrame or mapping, optional
        Other times, as `time`, with `track` if there are several. The rows come back in this order
        and with this index. One that lies outside its track, or in a long gap, has no position.

    Returns
    -------
    DataFrame
        `track` if the data have tracks, `time`, the posterior means `x` and `y`, and the standard
        deviations `sd_x` and `sd_y`. For longitude and latitude, those two are in metres.
    """
    stored = Stored(idata, name)
    data, plane = stored.data, plane_of(stored)
    asked = (
        Fixes(data.row, data.track, data.time, np.empty(0), None)
        if at is None
        else _read(at, stored)
    )
    entry, fraction = asked.places_in(data._contents.timeline)
    if (is_outside := entry < 0).any():
        warn_caller(
            f"The times in rows {listing(asked.row[is_outside])} of at lie outside their tracks, "
            "or in long gaps, and have no position."
        )
    mean, covariance = moments(stored, entry, np.where(is_outside, 0.0, fraction))
    values = np.c_[mean, np.sqrt(covariance[:, [0, 1], [0, 1]])]
    values[is_outside] = np.nan
    labels = {"track": asked.track, "time": asked.time}
    columns = {k: x for k, x in labels.items() if x is not None}
    frame = pd.DataFrame(columns | dict(zip(("x", "y", "sd_x", "sd_y"), values.T, strict=True)))
    frame.attrs["lonlat"] = plane.positions.lonlat
    return frame.set_axis(pd.Index(asked.row, name="row") if at is None else asked.row)


def error_scales(idata: Result, *, name: str | None = None) -> pd.DataFrame:
    """The scales of the fixes' errors, as they were learnt.

    Parameters
    ----------
    idata, name
        As in `positions`.

    Returns
    -------
    DataFrame
        The `median`, `lower` and `upper` (95%) of each. That of a class, of `error` and of `wander`
        is a length. That of an ellipse's axis is the factor on the recorded one. A carry-over is
        the share of the last Argos fix's error that the next one inherits.
    """
    stored = Stored(idata, name)
    plane, draws = plane_of(stored), stored.draws(layout.ERROR_SCALES).copy()
    for at, scale in enumerate(plane.scale_names[: -len(WANDERS)]):
        if scale.endswith(CARRY_OVER):
            draws[:, at] /= 1 + draws[:, at]
        elif not scale.endswith("axis"):
            draws[:, at] *= np.median(plane.errors.first[(plane.factor_of == at).any(axis=1)])
    table = quantiles(draws, [0.5, 0.025, 0.975]).T
    return pd.DataFrame(
        table, pd.Index(plane.scale_names, name="scale"), ["median", "lower", "upper"]
    )


def plane_of(stored: Stored) -> TrackPlane:
    if stored.plane is None:
        raise ValueError(
            "This fit took its positions as they were recorded. To estimate them, make the data "
            "with error=, argos_class= or error_ellipse=, and fit again."
        )
    return stored.plane


def moments(
    stored: Stored, entry: np.ndarray, fraction: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean coordinates at these places, and the covariance of east and north."""
    plane, offsets = plane_of(stored), stored.offsets
    steps = np.nan_to_num(plane.true_steps(offsets)[:, entry])
    there = offsets[:, entry] + fraction * steps
    spread = (there - there.mean(axis=0)) / plane.rotation[entry]
    pairs = np.stack([spread.real, spread.imag], axis=-1)
    covariance = np.einsum("dti,dtj->tij", pairs, pairs) / max(len(pairs) - 1, 1)
    constant, by_length = np.mean(stored.draws(layout.ERROR_SCALES)[:, -2:] ** 2, axis=0)
    wander = fraction * (1 - fraction) * (constant + by_length * np.mean(abs(steps) ** 2, axis=0))
    covariance += wander[:, None, None] * np.eye(2) * DEGREES_OF_FREEDOM / (DEGREES_OF_FREEDOM - 2)
    return plane.places(entry, there.mean(axis=0)), covariance


def estimated_track(stored: Stored) -> np.ndarray | None:
    """The coordinates of each entry: as recorded, or their posterior means. None if it has none."""
    if stored.plane is None:
        return getattr(stored.data._contents.positions, "xy", None)
    return stored.plane.places(np.arange(len(stored.data)), stored.offsets.mean(axis=0))


def _read(at: Any, stored: Stored) -> Fixes:
    data, frame = stored.data, pd.DataFrame(in_pandas(at))
    timeline, grid = data._contents.timeline, data._contents.timeline.time
    assert grid is not None
    spelt = {grid.name: "time", data._contents.description.track_name: "track"}
    frame = frame.rename(columns={old: new for old, new in spelt.items() if new not in frame})
    labels = timeline.track_labels or ()
    if "time" not in frame or (len(labels) > 1 and "track" not in frame):
        raise ValueError(
            f"at needs the column time{', and track' * (len(labels) > 1)}, but it has "
            f"{listing(frame.columns, 20)}. Rename its columns."
        )
    time = as_times(frame["time"].reset_index(drop=True), Report())
    if isinstance(time, pd.DatetimeIndex) != isinstance(grid, pd.DatetimeIndex) or (
        getattr(time, "tz", None) is None
    ) != (getattr(grid, "tz", None) is None):
        raise ValueError(
            f"The times in at are like {time[0]}, but the fitted ones are like {grid[0]}. Give "
            "them in the same way: as numbers, or as dates with a time zone or without one."
        )
    time = time.as_unit(grid.unit) if isinstance(grid, pd.DatetimeIndex) else time
    track = frame["track"].to_numpy() if "track" in frame else np.repeat(labels, len(frame))
    asked = Fixes(frame.index, track if labels else None, time, np.empty(0), None)
    if (is_new := asked.codes_in(timeline) < 0).any():
        raise ValueError(
            f"at names the tracks {listing(pd.unique(track[is_new]))}, but the fit has "
            f"{listing(labels, 20)}."
        )
    return asked
