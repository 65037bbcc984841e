"""What the covariates do to the transitions."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.record import future_times
from pymc_cylihmm.data.report import Report, listing
from pymc_cylihmm.data.timing.timeline import last_of_each
from pymc_cylihmm.data.timing.times import as_times
from pymc_cylihmm.data.tracks.identifiers import find_track
from pymc_cylihmm.data.values.frames import as_columns
from pymc_cylihmm.formulas.columns_read import ELAPSED, LONGITUDE, covariates_of
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.formulas.parsing import Formula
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
        given = as_frame(covariates, "covariates")
        if "time" in given and given["time"].dtype.kind == "M":
            given = (
                given.sort_values("time", kind="stable")
                if "track" in given or len(given) == horizon
                else given
            )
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
