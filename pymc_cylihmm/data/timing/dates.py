"""Reading dates and times out of text, without guessing between day and month."""

import calendar
import datetime
import re

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.values.numbers import as_numbers, is_number

_CLOCK = re.compile(
    r"(?:^|(?<=[\st_,])|(?<=\d{4}:))(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s*(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?$"
)
# Hours and minutes without a colon, after a whole date: 20210301:0000.
_COMPACT_CLOCK = re.compile(
    r"(\d{8}|\d{4}[-/.]\d\d[-/.]\d\d)[-:_/ t](\d\d)(\d\d)?(\d\d)?( ?z| ?utc)?"
)
_LEADING_CLOCK = re.compile(
    r"(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?(?: utc| gmt)?),? +(.*\d.*\W.*\d)"
)
_ISO_OFFSET = r"[T ]\d.*(?:Z|[+-]\d\d:?(?:\d\d)?)$"
_MONTHS = {name.lower(): name[:3] for name in [*calendar.month_name, *calendar.month_abbr, "Sept"]}
_FILLERS = {name.lower() for name in [*calendar.day_name, *calendar.day_abbr]} | {
    *("st", "nd", "rd", "th", "t", "of", "at")
}
_PLAIN_FORMATS = (
    *("%Y %m %d", "%Y%m%d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y"),
    *("%Y %m", "%m %Y", "%b %Y"),
)
_DAY_FIRST_FORMATS = ("%d %m %Y", "%d %m %y")
_MONTH_FIRST_FORMATS = ("%m %d %Y", "%m %d %y")


def parse_times(column: pd.Series, report: Report, dayfirst: bool | None = None) -> pd.Series:
    """Return datetimes, or numbers if the text holds numbers or only times of day."""
    column = column.str.strip()
    if is_number(column.iloc[0]):
        numbers = pd.Series(as_numbers(column, report), name=column.name)
        # Whole numbers skip the floats, which would round nanoseconds since 1970.
        return column.astype(np.int64) if column.str.fullmatch(r"-?\d{1,18}").all() else numbers
    iso = _parse_iso(column, report)
    if iso is not None:
        return iso
    parts = pd.DataFrame(
        [_split_off_clock(text.lower()) for text in column], columns=["date", "seconds", "offset"]
    )
    if (parts["date"] == "").all():
        return _times_of_day(column, parts["seconds"], report)
    dates = _parse_dates(column, parts["date"], report, dayfirst)
    times = (dates + as_duration(parts["seconds"].fillna(0))).rename(column.name)
    has_offset = parts["offset"].notna().to_numpy()
    if not has_offset.any():
        return times
    if not has_offset.all():
        raise ValueError(
            f"{column.name!r} gives a time zone in some rows but not for "
            f"{report.cite(column.to_numpy(), ~has_offset)}. Write all times the same way."
        )
    utc = (times - as_duration(parts["offset"])).dt.tz_localize("UTC").rename(column.name)
    return in_standard_time(utc, parts["offset"], report)


def in_standard_time(times: pd.Series, offsets: pd.Series, report: Report) -> pd.Series:
    """A column holds one offset from UTC. The least is that without daylight saving."""
    zone = datetime.timezone(datetime.timedelta(seconds=float(offsets.min())))
    if offsets.nunique() > 1:
        report.note(
            f"The offsets from UTC in {times.name!r} change; all times are given in {zone}."
        )
    return times.dt.tz_convert(zone)


def as_duration(seconds: pd.Series) -> pd.Series:
    return (seconds * 1e6).round().astype(np.int64).astype("timedelta64[us]")


def seconds_of_day(column: pd.Series) -> pd.Series:
    """Read text like 8:30 or 8:30 pm; anything else gives NaN."""
    parts = {text: _split_off_clock(text.lower()) for text in column.unique()}
    return column.map(
        {text: np.nan if date else seconds for text, (date, seconds, _) in parts.items()}
    )


def read_compact_dates(numbers: np.ndarray) -> pd.DatetimeIndex | None:
    """Read numbers like 20200131 or 2020013123 as dates, if all of them are dates."""
    digits = len(f"{numbers[0]:.0f}")
    if digits not in (6, 8, 10, 12, 14) or (numbers % 1).any():
        return None
    year = numbers // 10 ** (digits - 4)
    if year.min() < 1700 or year.max() > 2200:
        return None
    # Pad to the second; a year and month stand for the month's first day.
    full = numbers.astype(np.int64) * 10 ** (14 - digits) + (10**6 if digits == 6 else 0)
    hour, minute, second = full // 10**4 % 100, full // 100 % 100, full % 100
    days = pd.to_datetime((full // 10**6).astype(str), format="%Y%m%d", errors="coerce")
    if days.hasnans or hour.max() > 24 or max(minute.max(), second.max()) > 59:
        return None
    return days + (hour * 3600 + minute * 60 + second).astype("timedelta64[s]")


def _parse_iso(column: pd.Series, report: Report) -> pd.Series | None:
    """The fast path, for the spelling that most long files use."""
    has_offset = column.str.contains(_ISO_OFFSET)
    if not column.str.match(r"\d{4}(-\d\d-\d\d|\d{4}T)").all() or has_offset.nunique() > 1:
        return None
    if has_offset.iloc[0] and not column.str.endswith(column.iloc[0][-5:]).all():
        return _with_offsets(column, report)
    try:
        return pd.to_datetime(column, format="ISO8601")
    except ValueError:
        return None


def _with_offsets(column: pd.Series, report: Report) -> pd.Series | None:
    texts = column, column.str.replace(r"(Z|[+-]\d\d:?(\d\d)?)$", "", regex=True)
    utc, local = (pd.to_datetime(x, format="ISO8601", utc=True, errors="coerce") for x in texts)
    return None if utc.hasnans else in_standard_time(utc, (local - utc).dt.total_seconds(), report)


def _split_off_clock(text: str) -> tuple[str, float, float]:
    """Return the date's text, the seconds since midnight, and the seconds ahead of UTC."""
    if compact := _COMPACT_CLOCK.fullmatch(text):
        date, hours, minutes, seconds, zone = compact.groups("")
        text = f"{date} {hours}:{minutes or '00'}:{seconds or '00'}{zone}"
    if leading := _LEADING_CLOCK.fullmatch(text):
        text = f"{leading[2]} {leading[1]}"
    clock = _CLOCK.search(text)
    if clock is None:
        return text, np.nan, np.nan
    hour = int(clock["hour"])
    if hour > (12 if clock["half"] else 24):
        return text, np.nan, np.nan
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    second = float((clock["second"] or "0").replace(",", "."))
    offset = 0.0 if clock["utc"] else np.nan
    if clock["sign"]:
        offset = int(clock["hours"]) * 3600 + int(clock["minutes"] or 0) * 60
        offset *= -1 if clock["sign"] == "-" else 1
    return text[: clock.start()].strip(), hour * 3600 + int(clock["minute"]) * 60 + second, offset


def _times_of_day(column: pd.Series, seconds: pd.Series, report: Report) -> pd.Series:
    past_midnight = (seconds.diff().abs() > 12 * 3600).to_numpy()
    if past_midnight.any():
        raise ValueError(
            f"{column.name!r} holds times of day without dates, and seems to pass midnight at "
            f"{report.cite(column.to_numpy(), past_midnight)}. Give the dates too (in a file, "
            "as a list of columns in time)."
        )
    report.note(f"Read the times of day in {column.name!r} as seconds since midnight.")
    return seconds.rename(column.name)


def _parse_dates(
    column: pd.Series, dates: pd.Series, report: Report, dayfirst: bool | None
) -> pd.Series:
    codes, distinct = pd.factorize(dates)
    words = pd.Index([_date_words(text) for text in distinct], dtype=object)
    formats = [
        *_PLAIN_FORMATS,
        *(_DAY_FIRST_FORMATS if dayfirst is not False else ()),
        *(_MONTH_FIRST_FORMATS if not dayfirst else ()),
        # Only with dashes is a two-digit year commonly written first.
        *(["%y %m %d"] if dayfirst is None and "-" in distinct[0] else []),
    ]
    readings = {form: pd.to_datetime(words, format=form, errors="coerce") for form in formats}
    complete = {form: read for form, read in readings.items() if not read.hasnans}
    if not complete:
        best = min(readings.values(), key=lambda read: read.isna()[codes].sum())
        order = "" if dayfirst is None else f" with dayfirst={dayfirst}"
        raise ValueError(
            f"{column.name!r} has times that cannot be read{order}: "
            f"{report.cite(column.to_numpy(), best.isna()[codes])}. Write all of them like "
            "2024-01-31 13:00 or, when reading a file, pass time_format."
        )
    (form, first), *others = complete.items()
    for other_form, other in others:
        differs = np.flatnonzero((first != other)[codes])
        if len(differs):
            code = codes[differs[0]]
            year_first = ' (or time_format="%y-%m-%d" if the year is first)'
            raise ValueError(
                f"The dates in {column.name!r} are ambiguous: {column.iloc[differs[0]]!r} in "
                f"{report.place(differs[:1])} is {first[code]:%d %B %Y} or "
                f"{other[code]:%d %B %Y}. When reading a file, pass dayfirst=True or "
                f"dayfirst=False{year_first if other_form == '%y %m %d' else ''}; otherwise "
                "convert them with pandas.to_datetime."
            )
    if form not in _PLAIN_FORMATS or "%y" in form:
        report.note(f"Read dates like {column.iloc[0]!r} as {first[0]:%d %B %Y}.")
    return pd.Series(first[codes])


def _date_words(text: str) -> str:
    words = re.findall(r"\d+|[a-z]+", text)
    return " ".join(_MONTHS.get(word, word) for word in words if word not in _FILLERS)
