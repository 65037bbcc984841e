"""Turning a column of times into an index of datetimes or numbers."""

import datetime

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.timing.dates import parse_times, read_compact_dates


def as_times(column: pd.Series, report: Report) -> pd.Index:
    """Return a DatetimeIndex, or an index of int64 or float64, with nothing missing."""
    column = column.infer_objects()
    refuse_missing_times(column, column.isna().to_numpy(), report)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    elif column.dtype.kind == "m":
        report.note(f"Read the durations in {column.name!r} as seconds.")
        column = column.dt.total_seconds()
    elif column.dtype.kind == "O":
        column = parse_times(column.map(str), report)
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy(dtype=float if column.dtype.kind == "f" else np.int64)
        refuse_missing_times(column, np.isinf(numbers), report)
        dates = read_compact_dates(numbers)
        if dates is None:
            return pd.Index(numbers, name=column.name, copy=True)
        report.note(
            f"Read the numbers in {column.name!r} as dates: {numbers[0]:.0f} is {dates[0]}."
        )
        return dates.rename(column.name)
    if column.dtype.kind != "M":
        raise ValueError(f"{column.name!r} must hold dates or numbers, but holds {column.dtype}.")
    return _with_named_zone(pd.DatetimeIndex(column, copy=True))


def refuse_missing_times(column: pd.Series, missing: np.ndarray, report: Report) -> None:
    if missing.any():
        raise ValueError(
            f"{column.name!r} has no time in {report.place(missing)}. Give every row a time, "
            "or remove those rows."
        )


def _with_named_zone(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Swap the time zone for one that `str` names, so that a stored result can restore it."""
    if times.tz is None:
        return times
    wall_clock = times.tz_localize(None)
    dateutil_name = getattr(times.tz, "_filename", "").rpartition("zoneinfo/")[2]
    fixed_offset = datetime.timezone(times[0].utcoffset())
    for name in (str(times.tz), dateutil_name, str(fixed_offset)):
        try:
            converted = times.tz_convert(name)
        except (KeyError, ValueError, IndexError, OSError):
            continue
        if converted.tz_localize(None).equals(wall_clock):
            return converted
    return times.tz_convert("UTC")
