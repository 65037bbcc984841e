"""The rows that a tracking database marks as outliers."""

import re

import numpy as np
import pandas as pd

from pymc_cylihmm.data.reading.header import Header
from pymc_cylihmm.data.report import Report

_MOVEBANK_NAMES = {"eventid", "locationlong", "individuallocalidentifier", "taglocalidentifier"}
# As spreadsheets in several languages save them again.
_FALSE = ("false", "f", "0", "falsch", "faux", "falso", "onwaar")
_TRUE = ("true", "t", "1", "wahr", "vrai", "vero", "verdadero", "verdadeiro", "waar")
_MARKS_A_BAD_ROW = {
    "visible": _FALSE,
    "manuallymarkedoutlier": _TRUE,
    "algorithmmarkedoutlier": _TRUE,
}


def _letters(name: str) -> str:
    return re.sub(r"[^a-z]", "", name.lower())


def _is_from_movebank(header: Header) -> bool:
    return not _MOVEBANK_NAMES.isdisjoint(map(_letters, header.names))


def flag_positions(header: Header, has_positions: bool) -> list[int]:
    """The columns to look at. `visible` sums the others up, and an owner's override too."""
    names = [_letters(name) for name in header.names]
    if not (has_positions or _is_from_movebank(header)):
        return []
    if "visible" in names:
        return [names.index("visible")]
    return [position for position, name in enumerate(names) if name in _MARKS_A_BAD_ROW]


def flagged_rows(header: Header, columns: list[pd.Series], report: Report) -> np.ndarray | None:
    marks = [x.str.lower().isin(_MARKS_A_BAD_ROW[_letters(str(x.name))]) for x in columns]
    flagged, names = np.any(marks, axis=0), " or ".join(repr(x.name) for x in columns)
    if not flagged.any():
        return None
    if not _is_from_movebank(header):
        report.warn(
            f"The column {names} seems to mark outliers in {report.place(flagged)}, which are "
            "used all the same. Remove those rows, or pass keep_flagged=True if they are sound."
        )
        return None
    if flagged.all():
        raise ValueError(f"{names} marks every row as an outlier. Pass keep_flagged=True.")
    report.note(
        f"Left out {flagged.sum():,} of {len(flagged):,} rows that {names} marks as outliers: "
        f"{report.place(flagged)}. Pass keep_flagged=True to use them."
    )
    return flagged
