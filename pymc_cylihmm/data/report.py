"""Telling the user what was done to their data, and where a problem lies."""

import inspect
import logging
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

_LOGGER = logging.getLogger("pymc_cylihmm")
_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_LONGEST_QUOTE = 60
_IS_QUIET = ContextVar("is_quiet", default=False)


class Report:
    """Collects the notes on one input, and names its rows as the user knows them."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.has_named_codes = False  # in a column from which the magnitudes are derived
        self._file_name = ""
        self.line_of_row: np.ndarray | None = None

    def refer_to_lines(self, file_name: str, line_of_row: np.ndarray) -> None:
        self._file_name = file_name
        self.line_of_row = line_of_row

    def note(self, line: str) -> None:
        self.notes.append(line)
        self.hint(line)

    def hint(self, line: str) -> None:
        """Say something that is no part of what was done to the input."""
        if not _IS_QUIET.get():
            _LOGGER.info("%s", line)

    def warn(self, message: str) -> None:
        if not _IS_QUIET.get():
            warn_caller(message)

    def place(self, rows: np.ndarray) -> str:
        """Name input rows, given as positions or as a mask."""
        if rows.dtype == bool:
            rows = np.flatnonzero(rows)
        plural = "s" if len(rows) > 1 else ""
        if self.line_of_row is None:
            return f"row{plural} {listing(rows)} (counting from 0)"
        return f"line{plural} {listing(self.line_of_row[rows])} of {self._file_name}"

    def cite(self, values: Any, mask: np.ndarray) -> str:
        """Name the distinct values under a mask, and their rows."""
        return f"{listing(pd.unique(values[mask]))} in {self.place(mask)}"


@contextmanager
def quietly(is_wanted: bool = True) -> Iterator[None]:
    """For data that the package makes itself, and for what has been said already."""
    token = _IS_QUIET.set(is_wanted)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def warn_caller(message: str) -> None:
    """Raise a UserWarning that points at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def listing(values: Any, most: int = 5) -> str:
    first: Iterable[Any] = islice(values, most)
    shown = ", ".join(_spell(value) for value in first)
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _spell(value: Any) -> str:
    if isinstance(value, str):
        cut = "..." if len(value) > _LONGEST_QUOTE else ""
        return repr(str(value[:_LONGEST_QUOTE]) + cut)
    if isinstance(value, float | np.floating):
        return f"{value:.12g}"
    return str(value)
