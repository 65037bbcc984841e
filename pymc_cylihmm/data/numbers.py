"""Reading numbers and compass points out of a column."""

import re

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks import FULL_TURN
from pymc_cylihmm.data.report import Report

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "nil"}
    | {"missing", "m", "mm", "nd", "no data", "nodata", "-", "--", "---", "----", ".", "?"}
    | {"/", "//", "///", "////", "/////", "\\n", "\N{EN DASH}", "\N{EM DASH}"}
)
# What weather reports write in place of a direction.
NO_DIRECTION_WORDS = frozenset({"calm", "vrb", "var", "variable"})
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_DEGREES_OF_POINT = {point: 22.5 * index for index, point in enumerate(_POINTS.split())}
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def is_direction_word(text: str) -> bool:
    return text.lower() in NO_DIRECTION_WORDS or not np.isnan(_point_degrees(text.lower()))


def as_numbers(column: pd.Series, report: Report) -> np.ndarray:
    """Return a new float array with NaN for missing values, or name what is not a number."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if column.dtype.kind != "O":
        raise ValueError(f"{column.name!r} must hold real numbers, but holds {column.dtype}.")
    codes, words = _distinct_words(column)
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
    codes, words = _distinct_words(column)
    calm = (words == "calm")[codes]
    if calm.any():
        report.note(f"Read as a magnitude of 0: {report.cite(column.to_numpy(), calm)}.")
    return np.where(calm, 0.0, as_numbers(column.mask(calm), report))


def as_angles(column: pd.Series, units: str, report: Report) -> tuple[np.ndarray, bool]:
    """Return the angles in `units`, and whether they were written as compass points."""
    if column.dtype.kind != "O":
        return as_numbers(column, report), False
    codes, words = _distinct_words(column)
    undirected = np.array([word in NO_DIRECTION_WORDS for word in words])[codes]
    if undirected.any():
        report.note(f"Read as having no direction: {report.cite(column.to_numpy(), undirected)}.")
    degrees = np.array([_point_degrees(word) for word in words])[codes]
    is_point = ~np.isnan(degrees)
    angles = as_numbers(column.mask(undirected | is_point), report)
    if not is_point.any():
        return angles, False
    if units != "degrees" and not np.isnan(angles).all():
        raise ValueError(
            f"{column.name!r} mixes compass points with numbers: "
            f"{report.cite(angles, ~np.isnan(angles))}. If those are compass degrees, pass "
            'units="degrees"; if they mean missing, replace them with NaN or list them in '
            "na_values."
        )
    report.note(f"Read the compass points in {column.name!r} as directions clockwise from north.")
    return np.where(is_point, degrees * (FULL_TURN[units] / 360), angles), True


def _distinct_words(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's code, and the trimmed lower-case text for which each code stands."""
    cells = column.astype(object).where(column.notna(), "")
    return pd.factorize(np.array([str(cell).strip().lower() for cell in cells], dtype=object))


def _point_degrees(word: str) -> float:
    if not word[:1].isalpha():
        return np.nan
    for name in ("north", "east", "south", "west"):
        word = word.replace(name, name[0])
    return _DEGREES_OF_POINT.get(word.replace("-", "").replace(" ", ""), np.nan)
