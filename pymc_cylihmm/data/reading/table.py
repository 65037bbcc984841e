"""From a file to the columns that the container takes."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.covariates import as_categories
from pymc_cylihmm.data.reading.formats import foreign_format
from pymc_cylihmm.data.reading.header import Header, is_position
from pymc_cylihmm.data.reading.movebank import flag_positions, flagged_rows, is_in_utc
from pymc_cylihmm.data.reading.rows import RowCollector
from pymc_cylihmm.data.reading.source import load_sources
from pymc_cylihmm.data.reading.spelling import (
    blank_missing,
    find_decimal_marks,
    missing_words,
    respell,
    share_of_numbers,
)
from pymc_cylihmm.data.reading.splitting import SPACES
from pymc_cylihmm.data.reading.table_search import find_header
from pymc_cylihmm.data.reading.timestamps import localize, read_times
from pymc_cylihmm.data.report import Report, listing
from pymc_cylihmm.data.tracks.identifiers import combine_tracks
from pymc_cylihmm.data.values.columns import Table
from pymc_cylihmm.data.values.numbers import as_numbers

Column = str | int | tuple[str, ...]
MissingCodes = str | float | Iterable[str | float] | Mapping[str, Any]

# A time like 2019112700 after a spreadsheet has grouped its thousands.
_GROUPED_DIGITS = r"\d{1,3}([,.'\s]\d{3}){2,}"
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
    keep_flagged: bool = False


class Wanted(NamedTuple):
    """The columns to read, as the user names them."""

    values: dict[str, Column]  # by role
    time: Column | Sequence[Column] | None
    track: Column | Sequence[Column] | None
    covariates: Column | Sequence[Column] | None
    na_values: MissingCodes
    details: Mapping[str, Column] = {}  # by role; a row is no observation for having these


def read_table(
    path: str | os.PathLike[str], wanted: Wanted, options: FileOptions, report: Report
) -> Table:
    if options.decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", but is {options.decimal!r}.')
    if isinstance(wanted.covariates, pd.DataFrame | Mapping):
        raise TypeError('For a file, covariates are the names of its columns, like ["slope"].')
    others = [*wanted.details.values(), *_as_list(wanted.covariates)]
    groups = (list(wanted.values.values()), wanted.time, wanted.track, others)
    names = [[_spelt(name) for name in _as_list(group)] for group in groups]
    header = _locate(Path(path).expanduser(), [*chain(*names)], options, report)
    value_at, time_at, track_at, covariate_at = ([*map(header.position, x)] for x in names)
    if len(set(value_at)) < len(value_at):
        raise ValueError(f"{' and '.join(wanted.values)} both name the column {names[0][0]!r}.")
    flag_at = [] if options.keep_flagged else flag_positions(header, "x" in wanted.values)
    codes = _codes_by_position(wanted.na_values, header, value_at + covariate_at)
    words = missing_words(code for position in value_at for code in codes[position])
    collector = RowCollector(
        header, value_at or covariate_at, time_at, track_at, covariate_at + flag_at
    )
    text = collector.collect(words, report)

    # A little text among numbers is a mistake, except among Argos classes and the names of tracks.
    class_at = dict(zip(wanted.details, covariate_at, strict=False)).get("argos_class")
    shares = {at: share_of_numbers(text[at], codes[at]) for at in covariate_at if at != class_at}
    is_numeric = {at: x == 1 if at in track_at else x > 0.5 for at, x in shares.items()}
    numeric = [*value_at, *filter(is_numeric.get, covariate_at)]
    numbers = {at: blank_missing(text[at], codes[at], report) for at in dict.fromkeys(numeric)}
    marks = [options.decimal] * len(numbers) if options.decimal else []
    marks = marks or find_decimal_marks([*numbers.values()], header.separator, report)
    numbers = {at: respell(numbers[at], x, report) for at, x in zip(numbers, marks, strict=True)}
    columns = {role: numbers[at] for role, at in zip(wanted.values, value_at, strict=True)}
    columns = columns or {
        "magnitude": pd.Series(np.nan, text[covariate_at[0]].index, name="magnitude")
    }
    if track_at:
        labels = [_labels(text[at], header.source.guessed_encoding, report) for at in track_at]
        columns["track"] = labels[0] if len(labels) == 1 else combine_tracks(labels)
    if time_at:
        parts = [_with_decimal_points(text[position], [*marks, "."][0]) for position in time_at]
        columns["time"] = read_times(parts, options.dayfirst, options.time_format, report)
        if options.timezone is not None:
            zone = options.timezone
            if is_in_utc(header, time_at) and getattr(columns["time"].dtype, "tz", 0) == 0:
                report.note(f"Movebank's times are in UTC; they were converted to {zone}.")
                columns["time"] = localize(columns["time"], "UTC", None, report)
            columns["time"] = localize(columns["time"], zone, columns.get("track"), report)
    extras = [
        (
            text[at].name if is_position(name) else name,
            as_numbers(numbers[at], report)
            if at in numbers
            else _categories(text[at], codes[at], report),
        )
        for name, at in zip(names[3], covariate_at, strict=True)
    ]
    for role, (name, values) in zip(wanted.details, extras, strict=False):
        columns[role] = pd.Series(np.asarray(values), name=name)
    covariates = dict(extras[len(wanted.details) :])
    flagged = flagged_rows(header, [text[at] for at in flag_at], report)
    return Table(columns, pd.DataFrame(covariates) if covariates else None, flagged=flagged)


def _locate(path: Path, names: list[str], options: FileOptions, report: Report) -> Header:
    if not all(name.strip() for name in names):
        raise ValueError("A column's name is empty. Name each column as the header does.")
    separator = _separator(options.sep)
    try:
        sources = load_sources(path, names, options.encoding, options.sheet, report)
        header = find_header(sources, names, separator)
    except ValueError:
        if (advice := foreign_format(path)) is None:
            raise
        raise ValueError(advice) from None
    if header.takes_positions and not header.is_absent:
        meant = [header.name_at(int(name)) for name in names if is_position(name)]
        report.note(f"Took the column numbers as positions from 0: {listing(meant, 10)}.")
    return header


def _spelt(name: Column) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple | list) else str(name)


def _categories(column: pd.Series, codes: list[Any], report: Report) -> pd.Series:
    missing = [str(code).strip().lower() for code in codes]
    return as_categories(column.mask(column.str.lower().isin(missing)), report)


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
        if not header.positions(_spelt(name)):
            raise ValueError(f"na_values names {name!r}, which is not in {header.source.name}.")
        codes[header.position(_spelt(name))] = _as_list(own)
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
    if re.fullmatch(_GROUPED_DIGITS, column.iloc[0]):
        return column.map(lambda cell: re.sub(r"[,.'\s]", "", cell))
    if decimal == "," and column.str.fullmatch(r"-?\d+(,\d+)?").all():
        return column.str.replace(",", ".")
    return column
