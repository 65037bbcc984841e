"""Reading numbers out of a column."""

import re

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "nil"}
    | {"missing", "m", "mm", "nd", "no data", "nodata", "-", "--", "---", "----", ".", "?"}
    | {"/", "//", "///", "////", "/////", "\\n", "\N{EN DASH}", "\N{EM DASH}"}
)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def as_numbers(column: pd.Series, report: Report) -> np.ndarray:
    """Return a new float array with NaN for missing values, or name what is not a number."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if column.dtype.kind != "O":
        raise ValueError(f"{column.name!r} must hold real numbers, but holds {column.dtype}.")
    codes, words = distinct_words(column)
    unread = np.array([not (word in MISSING_WORDS or is_number(word)) for word in words])[codes]
    if unread.any():
        raise ValueError(
            f"{column.name!r} has text among the numbers: "
            f"{report.cite(column.to_numpy(), unread)}. Correct it or, if it means missing, "
            "replace it with NaN (in a file, list it in na_values)."
        )
    return np.array([np.nan if word in MISSING_WORDS else float(word) for word in words])[codes]


def as_magnitudes(column: pd.Series, report: Report) -> np.ndarray:
    if column.dtype.kind != "O":
        return as_numbers(column, report)
    codes, words = distinct_words(column)
    calm = (words == "calm")[codes]
    if calm.any():
        report.note(f"Read as a magnitude of 0: {report.cite(column.to_numpy(), calm)}.")
    return np.where(calm, 0.0, as_numbers(column.mask(calm), report))


def distinct_words(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's code, and the trimmed lower-case text for which each code stands."""
    cells = column.astype(object).where(column.notna(), "")
    return pd.factorize(np.array([str(cell).strip().lower() for cell in cells], dtype=object))
