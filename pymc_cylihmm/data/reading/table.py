"""From a file to the columns that the container takes."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pymc_cylihmm.data.reading.header import Header, find_header
from pymc_cylihmm.data.reading.numerals import (
    blank_missing,
    find_decimal_mark,
    missing_words,
    respell,
)
from pymc_cylihmm.data.reading.records import SPACES
from pymc_cylihmm.data.reading.rows import RowCollector
from pymc_cylihmm.data.reading.source import load_sources
from pymc_cylihmm.data.reading.timestamps import localize, read_times
from pymc_cylihmm.data.report import Report, listing

MissingCodes = str | float | Iterable[str | float] | Mapping[str, Any]

_SEPARATOR_SPELLINGS = {r"\t": "\t", "tab": "\t", r"\s+": SPACES, "space": SPACES}


class FileOptions(NamedTuple):
    """The options that settle how a file is written; None means to find out."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    dayfirst: bool | None = None
    time_format: str | None = None
    timezone: str | None = None


def read_columns(
    path: str | os.PathLike[str],
    values: dict[str, str],
    time: str | Sequence[str] | None,
    track: str | None,
    na_values: MissingCodes,
    options: FileOptions,
    report: Report,
) -> dict[str, pd.Series]:
    """Return the columns by role: the keys of `values`, and "time" and "track" if asked for."""
    time_names = [str(name) for name in _as_list(time)]
    value_names = [str(name) for name in values.values()]
    wanted = [*value_names, *time_names, *([] if track is None else [str(track)])]
    if not all(name.strip() for name in wanted):
        raise ValueError("A column's name is empty. Name each column as the header does.")
    if options.decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", but is {options.decimal!r}.')
    sources = load_sources(Path(path).expanduser(), wanted, options.encoding, options.sheet, report)
    header = find_header(sources, wanted, _separator(options.sep))

    value_at = [header.position(name) for name in value_names]
    time_at = [header.position(name) for name in time_names]
    track_at = None if track is None else header.position(str(track))
    if len(set(value_at)) < len(value_at):
        raise ValueError(f"{' and '.join(values)} both name the column {value_names[0]!r}.")
    codes = _codes_by_position(na_values, header, value_at)
    words = missing_words(code for own in codes.values() for code in own)
    text = RowCollector(header, value_at, time_at, track_at).collect(words, report)

    numbers = [blank_missing(text[position], codes[position], report) for position in value_at]
    decimal = options.decimal or find_decimal_mark(numbers, header.separator, report)
    columns = {
        role: respell(column, decimal, report) for role, column in zip(values, numbers, strict=True)
    }
    if track_at is not None:
        columns["track"] = _labels(text[track_at], header.source.guessed_encoding, report)
    if time_at:
        parts = [_with_decimal_points(text[position], decimal) for position in time_at]
        columns["time"] = read_times(parts, options.dayfirst, options.time_format, report)
        if options.timezone is not None:
            zone = options.timezone
            columns["time"] = localize(columns["time"], zone, columns.get("track"), report)
    return columns


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _separator(sep: str | None) -> str | None:
    if sep is None:
        return None
    separator = _SEPARATOR_SPELLINGS.get(sep, sep)
    if len(separator) != 1 or separator in '"\r\n':
        raise ValueError(f'sep must be one character, "tab" or "space", but is {sep!r}.')
    return separator


def _codes_by_position(
    na_values: MissingCodes, header: Header, positions: list[int]
) -> dict[int, list[Any]]:
    if not isinstance(na_values, Mapping):
        return dict.fromkeys(positions, _as_list(na_values))
    codes: dict[int, list[Any]] = {position: [] for position in positions}
    for name, own in na_values.items():
        if not header.positions(name):
            raise ValueError(f"na_values names {name!r}, which is not in {header.source.name}.")
        codes[header.position(name)] = _as_list(own)
    return codes


def _labels(column: pd.Series, guessed_encoding: str | None, report: Report) -> pd.Series:
    """Track labels stay text, unless all are whole numbers that lose nothing as such."""
    distinct = column.unique()
    accented = [label for label in distinct if not label.isascii()]
    if guessed_encoding and accented:
        report.warn(
            f"The track names {listing(accented)} were read as {guessed_encoding}, which is a "
            "guess. If they look wrong, set encoding."
        )
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in distinct):
        return column.astype("int64")
    return column.mask(column == "")


def _with_decimal_points(column: pd.Series, decimal: str) -> pd.Series:
    """Respell times that are plain numbers, like 0,5. Dates keep their commas and points."""
    if decimal == "," and column.str.fullmatch(r"-?\d+(,\d+)?").all():
        return column.str.replace(",", ".")
    return column
