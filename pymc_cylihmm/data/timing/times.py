"""Turning a column of times into an index of datetimes or numbers."""

import datetime
import re

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.timing.dates import parse_times, read_compact_dates

SPREADSHEET_EPOCH = pd.Timestamp("1899-12-30")
SPREADSHEET_DAYS = (20_000, 55_000)  # the likely ones: 1954 to 2050
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def as_times(column: pd.Series, report: Report) -> pd.Index:
    """Return a DatetimeIndex, or an index of int64 or float64, with nothing missing."""
    column = column.infer_objects()
    refuse_missing_times(column, column.isna().to_numpy(), report)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    elif column.dtype.kind == "m":
        report.note(f"Read the durations in {column.name!r} as seconds.")
        column = column.dt.total_seconds()
    elif getattr(column.iloc[0], "calendar", _REAL_CALENDARS[0]) not in _REAL_CALENDARS:
        column = _in_days(column, report)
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


def _in_days(column: pd.Series, report: Report) -> pd.Series:
    """A climate model's dates, some of which the real calendar lacks."""
    origin = column.iloc[0].replace(year=1970, month=1, day=1, hour=0, minute=0, second=0)
    origin = origin.replace(microsecond=0)
    year = (origin.replace(year=1974) - origin).days / 4
    report.note(
        f"Read the dates in {column.name!r} as days since 1970 in their calendar, "
        f"{origin.calendar}. In a formula, write the daily cycle as cos(2*pi*time) + "
        f"sin(2*pi*time), and the yearly one with time/{year:g}."
    )
    return column.map(lambda date: (date - origin).total_seconds() / 86400).astype(float)


def note_day_numbers(times: pd.Index, report: Report) -> None:
    """They could be any other numbers, so they are left as they are."""
    if times.dtype.kind not in "if" or len(numbers := np.unique(times)) < 3:
        return
    minutes, name = np.median(np.diff(numbers)) * 1440, str(times.name).lower()
    is_round = any(abs(minutes / x - 1) < 0.02 for x in (1, 2, 5, 10, 15, 20, 30, 60, 120, 180))
    is_named = minutes in (360, 720) or (minutes == 1440 and re.search("day|date", name))
    if SPREADSHEET_DAYS[0] < numbers[0] < numbers[-1] < SPREADSHEET_DAYS[1] and (
        is_round or is_named
    ):
        report.note(
            f"The times in {times.name!r} are taken as plain numbers. If they are a spreadsheet's "
            f"dates, from {SPREADSHEET_EPOCH + pd.Timedelta(days=numbers[0]):%d %B %Y} on, read "
            'the file with time_format="spreadsheet", or convert them with '
            'pandas.to_datetime(time, unit="D", origin="1899-12-30").round("s").'
        )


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
