"""What a formula can read of each row, and the checks of that."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.report import counted, listing
from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.formulas.parsing import Formula

LONGITUDE, ELAPSED = "(longitude)", "elapsed"


def covariates_of(
    data: CylindricalData, formula: Formula, *, has_clock: bool = True
) -> pd.DataFrame:
    """Each entry's covariates, with its track, its time, and all else that a formula needs."""
    frame = pd.DataFrame(index=pd.Index(data.row, name="row"))
    codes = data._contents.timeline.track_code
    if data.track is not None:
        frame["track"] = pd.Categorical(data.track, pd.unique(data.track))
    if data.time is not None:
        frame["time"] = data.time
    if ELAPSED in formula.columns:
        frame[ELAPSED] = step_of_row(data) - step_of_row(data)[np.searchsorted(codes, codes)]
        frame[ELAPSED] += np.take(data._contents.elapsed, codes) if data._contents.elapsed else 0
    for name, column in {}.items() if (own := data.covariates) is None else own.items():
        frame[name] = (data._labels(name) if name in formula.categorical else column).array
        if data._contents.has_errors and name in set(formula.columns) - set(
            steering(formula, data)
        ):
            frame[name] = _between_fixes(frame[name], codes, name in formula.categorical)
    if formula.is_solar and has_clock:
        if (positions := data._contents.positions) is None or not positions.lonlat:
            raise ValueError(
                "solar=True needs each row's longitude. Make the data from positions, with "
                "lonlat=True, or leave solar out."
            )
        longitude = np.nan_to_num(data._contents.timeline.filled(positions.xy[:, 0]))
        frame[LONGITUDE] = (longitude + 180) % 360 - 180
    return frame


def _between_fixes(column: pd.Series, codes: np.ndarray, is_label: bool) -> Any:
    """For the steps without a value: a straight line between numbers, and else the last label."""
    if column.dtype.kind == "f" and not is_label:
        column = column.groupby(codes).transform(pd.Series.interpolate)
    return column.groupby(codes).ffill().groupby(codes).bfill().array


def steering(formula: Formula, data: CylindricalData) -> list[str]:
    """The columns that it reads which depend on where a track has got to."""
    positions = data._contents.positions
    made = positions.to_centres(np.zeros(len(data))) if positions else {}
    return [name for name in made if name in formula.columns] + [LONGITUDE] * formula.is_solar


def check_columns(formula: Formula, frame: pd.DataFrame) -> None:
    if absent := [name for name in formula.columns if name not in frame]:
        cyclic = " For the hour or the day of the year, write s(daily) or s(yearly)."
        raise ValueError(
            f"{formula.argument} names {listing(absent)}, but the rows have "
            f"{listing(frame.columns, 20) or 'no covariates'}. Add what is lacking, with "
            "covariates= when the data are made. Put a name with spaces or signs between "
            f"backticks.{cyclic * bool(formula.smooths)}"
        )
    if formula.cycles and ("time" not in frame or frame["time"].dtype.kind != "M"):
        raise ValueError(
            f"{formula.cycles[0]}() needs the rows' dates and times, as time=. For times "
            "that are numbers, write the cycle out: cos(2*pi*time/24) + sin(2*pi*time/24)."
        )
    for name in formula.columns:
        if frame[name].dtype.kind == "M":
            raise ValueError(
                f"{formula.argument} names {name!r}, which holds dates. Use daily() or yearly(), "
                f"or {ELAPSED} for the steps since the start of the track."
            )
    for name in formula.inputs:
        if (is_missing := frame[name].isna()).any():
            raise ValueError(
                f"The covariate {name!r} is missing in {place(frame, is_missing)}. Fill it "
                "in, as by frame.interpolate() or frame.ffill(), or leave those rows out."
            )


def standard_time(time: Any) -> datetime.timezone:
    """That of winter, in either hemisphere."""
    days = (pd.Timestamp(time.min().year, month, 15, 12, tz=time.tz) for month in (1, 7))
    return datetime.timezone(min(day.utcoffset() for day in days))


def place(frame: pd.DataFrame, mask: Any) -> str:
    return f"{counted(int(mask.sum()), 'row')} ({listing(frame.index[np.asarray(mask)])})"
