"""Making one time for each row out of one or several columns of text."""

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.timing.dates import (
    as_duration,
    in_standard_time,
    parse_times,
    seconds_of_day,
)
from pymc_cylihmm.data.timing.times import (
    SPREADSHEET_DAYS,
    SPREADSHEET_EPOCH,
    as_times,
    refuse_missing_times,
)
from pymc_cylihmm.data.values.numbers import MISSING_WORDS, as_numbers, is_number

_PARTS = ("year", "month", "day", "hour", "minute", "second")
_DAY_OF_YEAR_NAMES = ("doy", "yday", "jday", "julian", "dayofyear", "day_of_year", "day of year")
# The seconds in an hour, a minute and a second, and the most there can be of each.
_CLOCK_PARTS = ((3600, 24), (60, 59.999), (1, 59.999999))


def read_times(
    columns: list[pd.Series], dayfirst: bool | None, time_format: str | None, report: Report
) -> pd.Series:
    for column in columns:
        refuse_missing_times(column, column.str.lower().isin(MISSING_WORDS).to_numpy(), report)
    if time_format == "spreadsheet":
        days = sum(as_numbers(column, report) for column in columns)
        return _from_days(pd.Series(days, name=columns[0].name))
    if time_format is not None:
        return _parse_with_format(_joined(columns, " "), time_format, report)
    if len(columns) == 1:
        return _read_one_column(columns[0], dayfirst, report)
    if all(str(column.name).lower() in _PARTS for column in columns):
        columns = sorted(columns, key=lambda column: _PARTS.index(str(column.name).lower()))
    if len(columns) == 2 and ":" in columns[1].iloc[0] and not _is_year(columns[0]):
        return parse_times(_joined(columns, " "), report, dayfirst).rename("time")
    dates, clock_columns = _take_dates(columns, dayfirst, report)
    if dates.dtype.kind != "M" or len(clock_columns) > len(_CLOCK_PARTS):
        raise ValueError(
            f"The columns {', '.join(repr(column.name) for column in columns)} do not make a "
            "time. List them in the order year, month, day, hour, minute, second, or as a date "
            "and a time of day; or pass time_format."
        )
    if clock_columns:
        dates = dates + as_duration(_seconds(clock_columns, report))
    return dates.rename("time")


def localize(times: pd.Series, zone: str, track: pd.Series | None, report: Report) -> pd.Series:
    """Place local times in their zone. Of an hour that occurs twice, the first is the earlier."""
    if times.dtype.kind != "M":
        raise ValueError(f"timezone needs dates, but {times.name!r} holds plain numbers.")
    try:
        pd.Timestamp(0, tz=zone)
    except (KeyError, ValueError, IndexError, OSError) as error:
        raise ValueError(f'timezone={zone!r} is unknown. Use a name like "Europe/Rome".') from error
    if times.dt.tz is not None:
        return times.dt.tz_convert(zone)
    newest_first = (times.diff() < pd.Timedelta(0)).mean() > 0.5
    keys = pd.DataFrame({"time": times, "track": 0 if track is None else track})
    is_earlier = ~keys.duplicated(keep="last" if newest_first else "first").to_numpy()
    placed = times.dt.tz_localize(zone, ambiguous=is_earlier, nonexistent="NaT")
    if placed.hasnans:
        raise ValueError(
            f"The clocks in {zone} skipped "
            f"{report.cite(times.astype(str).to_numpy(), placed.isna().to_numpy())}. If the "
            "file keeps standard time all year, leave out timezone."
        )
    return placed


def _read_one_column(column: pd.Series, dayfirst: bool | None, report: Report) -> pd.Series:
    times = pd.Series(as_times(parse_times(column, report, dayfirst), report))
    if times.dtype.kind == "M" or not _are_spreadsheet_days(times, str(column.name).lower()):
        return times
    dates = _from_days(times)
    report.note(
        f"Read the numbers in {column.name!r} as a spreadsheet's dates: {column.iloc[0]} is "
        f"{dates.iloc[0]}."
    )
    return dates


def _from_days(days: pd.Series) -> pd.Series:
    return SPREADSHEET_EPOCH + as_duration((days * 86400).round())


def _are_spreadsheet_days(numbers: pd.Series, name: str) -> bool:
    """Under a name that may also head seconds, only the long decimals of a clock time tell."""
    seconds = numbers * 86400
    has_clock = (seconds - seconds.round()).abs().max() < 0.05 and (
        numbers != numbers.round(5)
    ).any()
    is_named = "date" in name or "datum" in name or (has_clock and name in ("timestamp", "valid"))
    return is_named and numbers.between(*SPREADSHEET_DAYS).all()


def _joined(columns: list[pd.Series], separator: str) -> pd.Series:
    if len(columns) == 1:
        return columns[0]
    name = " ".join(str(column.name) for column in columns)
    return columns[0].str.cat(columns[1:], sep=separator).rename(name)


def _parse_with_format(text: pd.Series, time_format: str, report: Report) -> pd.Series:
    times = pd.to_datetime(text, format=time_format, errors="coerce", utc="%z" in time_format)
    if times.hasnans:
        raise ValueError(
            f"{text.name!r} has times that do not match time_format={time_format!r}: "
            f"{report.cite(text.to_numpy(), times.isna().to_numpy())}."
        )
    if "%z" not in time_format:
        return times
    # Without the offset, the same format reads the local clock.
    local = text.str.replace(r"Z$|[+-]\d\d:?\d\d(?!.*[+-]\d\d:?\d\d)", "+0000", regex=True)
    offsets = pd.to_datetime(local, format=time_format, utc=True) - times
    return in_standard_time(times, offsets.dt.total_seconds(), report)


def _is_year(column: pd.Series) -> bool:
    return len(column.iloc[0]) == 4 and column.iloc[0].isdigit()


def _take_dates(
    columns: list[pd.Series], dayfirst: bool | None, report: Report
) -> tuple[pd.Series, list[pd.Series]]:
    """Return the dates that the leading columns make, and the columns left over."""
    # Whole numbers become 2020.0 in a table that has passed through floats.
    columns = [column.str.replace(r"^(\d+)\.0*$", r"\1", regex=True) for column in columns]
    first, second = columns[:2]
    if len(first.iloc[0]) > 4 and not first.iloc[0].isalpha():
        return _read_one_column(first, dayfirst, report), columns[1:]
    if _is_year(first) and _is_day_of_year(second):
        return _parse_with_format(_joined(columns[:2], " "), "%Y %j", report), columns[2:]
    initial = str(first.name)[:1].lower()
    if len(columns) > 2 and not _is_year(first) and not _is_year(columns[2]) and initial == "y":
        return _parse_with_format(_joined(columns[:3], " "), "%y %m %d", report), columns[3:]
    if dayfirst is None and not _is_year(first):
        dayfirst = {"d": True, "m": False}.get(initial)
    return parse_times(_joined(columns[:3], "-"), report, dayfirst), columns[3:]


def _is_day_of_year(column: pd.Series) -> bool:
    named = str(column.name).lower() in (*_DAY_OF_YEAR_NAMES, "day")
    return named or (pd.to_numeric(column, errors="coerce") > 31).mean() > 0.5


def _seconds(columns: list[pd.Series], report: Report) -> pd.Series:
    """The time of day, from text like 8:30, a number like 830, or hours, minutes and seconds."""
    first = columns[0]
    if len(columns) == 1 and not is_number(first.iloc[0]):
        seconds = seconds_of_day(first)
        _refuse_clock(first, seconds.isna().to_numpy(), report)
        return seconds
    parts = [as_numbers(column, report) for column in columns]
    if len(columns) == 1 and first.str.fullmatch(r"\d{3,4}").any():
        report.note(f"Read {first.name!r} as hours and minutes, HHMM.")
        parts, columns = list(np.divmod(parts[0], 100)), [first, first]
    total = np.zeros(len(first))
    for column, part, (length, most) in zip(columns, parts, _CLOCK_PARTS, strict=False):
        _refuse_clock(column, (part < 0) | (part > most), report)
        total += part * length
    return pd.Series(total)


def _refuse_clock(column: pd.Series, wrong: np.ndarray, report: Report) -> None:
    if wrong.any():
        raise ValueError(
            f"{column.name!r} has values that are not part of a time of day: "
            f"{report.cite(column.to_numpy(), wrong)}. List the time columns in the order year, "
            "month, day, hour, minute, second, or pass time_format."
        )
