"""What the covariates do to the transitions."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.checks.range_checks import warn_of_other_units
from pymc_cylihmm.data.record import future_times
from pymc_cylihmm.data.report import Report, listing, warn_caller
from pymc_cylihmm.data.timing.timeline import last_of_each
from pymc_cylihmm.data.timing.times import as_times
from pymc_cylihmm.data.tracks.identifiers import find_track, positions_among
from pymc_cylihmm.data.values.frames import as_columns
from pymc_cylihmm.formulas.columns_read import ELAPSED, LONGITUDE, covariates_of
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.formulas.parsing import Formula
from pymc_cylihmm.formulas.penalised import NO_LEVEL
from pymc_cylihmm.spec.description import TRANSITIONS
from pymc_cylihmm.stored.result import Stored


def design_of(stored: Stored, purpose: str, of: str = TRANSITIONS) -> Design:
    if of in (designs := stored.description.designs):
        return designs[of]
    remedy = "Fit again with " + (
        "transition_formula=" if of == TRANSITIONS else "emission_formulas="
    )
    if designs:
        remedy = f"Choose one of {listing(list(designs))} with of="
    raise ValueError(f"{purpose} needs a formula for the {of}, and the model has none. {remedy}.")


def as_frame(values: Any, argument: str) -> pd.DataFrame:
    """A table of covariates, from a table or a mapping. Dates as its index are its times."""
    try:
        values = values if isinstance(values, pd.DataFrame) else as_columns(values) or values
        is_one_row = isinstance(values, dict) and not any(map(np.ndim, values.values()))
        frame = pd.DataFrame(values, [0] if is_one_row else None).rename(columns=str)
    except ValueError as error:
        raise ValueError(
            f"{argument} must be a DataFrame, or a mapping of equally long columns: {error}"
        ) from None
    if len(frame) == 0:
        raise ValueError(f"{argument} has no rows. Give at least one row of covariates.")
    if "time" not in frame and isinstance(frame.index, pd.DatetimeIndex):
        return frame.assign(time=frame.index)
    if "time" in frame and frame["time"].dtype.kind == "O":
        return frame.assign(time=as_times(frame["time"].astype(object), Report()))
    return frame


def like_the_fitted(
    values: Any, argument: str, formula: Formula, data: CylindricalData
) -> pd.DataFrame:
    """A user's covariates, under the names that the formula has for the fitted ones."""
    frame, name = as_frame(values, argument), data._contents.description.track_name
    if name in frame and "track" not in frame:
        frame = frame.assign(track=frame[name])
    if data.time is not None and data.time.name in frame and "time" not in frame:
        frame = as_frame(frame.assign(time=frame[data.time.name]), argument)
    own = {"time", "track", name, getattr(data.time, "name", "")}
    if unread := [x for x in frame if x not in (*formula.columns, *own)]:
        warn_caller(
            f"{argument} has {listing(unread)}, which no formula reads; they read "
            f"{listing(formula.inputs, 20) or 'nothing'}. Check the spelling, or leave it out."
        )
    return frame


def rows_at(values: Any, design: Design, data: CylindricalData) -> pd.DataFrame:
    """Those of `at`, at which a formula is to be shown."""
    frame = like_the_fitted(values, "at", design.formula, data)
    if "track" in frame and "track" not in design.formula.columns and not design.formula.is_solar:
        warn_caller(
            "at names a track, but the formula has no (1 | track), so all tracks are alike."
        )
    for name in set(design.formula.groups) & set(frame):
        labels = frame[name][positions_among([*design.levels[name], NO_LEVEL], frame[name]) < 0]
        if len(labels):
            warn_caller(
                f"at has {listing(pd.unique(labels))} in {name!r}, which the fit never saw, so "
                f"that is a new individual. The fitted ones are {listing(design.levels[name], 10)}."
            )
    warn_of_far_values(design, frame)
    if design.formula.is_solar and "time" in frame and getattr(frame["time"].dtype, "tz", None):
        frame = frame.assign(**{LONGITUDE: _longitudes(design, frame)})
    return frame


def _longitudes(design: Design, frame: pd.DataFrame) -> Any:
    """The mean of each row's track, or of all."""
    places = np.exp(1j * np.radians(design.rows[LONGITUDE]))
    if "track" not in frame or "track" not in design.rows:
        return np.angle(places.mean(), deg=True)
    means = places.groupby(design.rows["track"], observed=True).mean()
    return np.angle(
        np.r_[means, places.mean()][positions_among(means.index, frame["track"])], deg=True
    )


def warn_of_far_values(design: Design, frame: pd.DataFrame) -> None:
    counting = ELAPSED, "time", *design.levels, *design.pulls
    for name in (x for x in design.formula.columns if x in frame and x not in counting):
        values = pd.to_numeric(frame[name], "coerce").astype(float)
        warn_of_other_units(f"The covariate {name!r}", design.rows[name], values)


def future_rows(
    data: CylindricalData, formula: Formula, covariates: Any, horizon: int
) -> pd.DataFrame:
    """All that a formula reads of the steps after each track in turn."""
    times, last = future_times(data, horizon), last_of_each(data._contents.timeline.track_code)
    total = len(times) * horizon
    if covariates is not None and not formula.inputs:
        raise ValueError("covariates= needs a formula, and the model has none. Leave it out.")
    frame = pd.DataFrame(index=range(total))
    if covariates is not None:
        given = like_the_fitted(covariates, "covariates", formula, data)
        if (
            "time" in given
            and given["time"].dtype.kind == "M"
            and isinstance(times[0], pd.DatetimeIndex)
        ):
            given = _by_time(given, data, times)
        if "track" in given and data.track is not None:
            given = _by_track(given, data, horizon)
        if len(given) not in (1, horizon, total):
            raise ValueError(
                f"covariates has {len(given)} rows. Give one, one for each of the {horizon} steps, "
                f"or those of each track in turn, {total} in all."
            )
        frame = given.iloc[np.arange(total) % len(given)].reset_index(drop=True)
    if data.track is not None:
        frame["track"] = np.repeat(pd.unique(data.track), horizon)
    if times[0] is not None:
        frame["time"] = times[0].append(times[1:])
    past = covariates_of(data, formula).iloc[np.repeat(last, horizon)]
    # An animal stays the same animal, and its clock is that of its last position.
    for name in {*formula.groups, LONGITUDE} & set(past) - set(frame):
        frame[name] = past[name].to_numpy()
    if (
        ELAPSED in formula.columns
        and ELAPSED not in frame
        and ELAPSED not in getattr(data.covariates, "columns", ())
    ):
        frame[ELAPSED] = past[ELAPSED].to_numpy() + 1 + np.arange(total) % horizon
    return frame


def _by_time(given: pd.DataFrame, data: CylindricalData, times: list[Any]) -> pd.DataFrame:
    """The row of each future step, for each track in turn."""
    timeline, dates = data._contents.timeline, pd.DatetimeIndex(given["time"])
    zone, labels = times[0].tz, timeline.track_labels or ()
    dates = dates.tz_convert(zone) if dates.tz else dates.tz_localize(zone, "NaT", "NaT")
    owners = (
        [find_track(labels, x) for x in given["track"]] if "track" in given and labels else None
    )
    if owners is None and len(given) == len(times) * len(times[0]) and dates.has_duplicates:
        owners = np.repeat(range(len(times)), len(times[0])).tolist()
    reach, rows = timeline.time_step.length(times[0]) / 2, []  # type: ignore[union-attr]
    for code, steps in enumerate(times):
        own = np.flatnonzero(np.equal(code if owners is None else owners, code) & dates.notna())
        own = own[~dates[own].duplicated()]
        own = own[np.argsort(dates[own])]
        found = (
            dates[own]
            .as_unit("us")
            .get_indexer(steps.as_unit("us"), "nearest", tolerance=pd.Timedelta(reach * 0.999, "s"))
        )
        if (found < 0).any():
            raise ValueError(
                f"covariates has no row for {listing(steps[found < 0])}"
                f"{f' of the track {labels[code]!r}' if labels else ''}; its times run from "
                f"{dates.min()} to {dates.max()}. Give the forecast's own times, or none."
            )
        rows.append(own[found])
    return given.iloc[np.concatenate(rows)].drop(columns="track", errors="ignore")


def _by_track(given: pd.DataFrame, data: CylindricalData, horizon: int) -> pd.DataFrame:
    """The rows of each track in turn."""
    labels = data._contents.timeline.track_labels or ()
    codes, rows = np.array([find_track(labels, x) for x in given["track"]]), []
    for code, label in enumerate(labels):
        if len(own := np.flatnonzero(codes == code)) not in (1, horizon):
            raise ValueError(
                f"covariates has {len(own)} rows for the track {label!r}. Give one, or one for "
                f"each of the {horizon} steps."
            )
        rows.append(np.broadcast_to(own, horizon))
    return given.iloc[np.concatenate(rows)]
