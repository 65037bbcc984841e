"""What an export of Movebank says of its rows: which are outliers, and in what time zone."""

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
    "importmarkedoutlier": _TRUE,
}
_OVERRIDE = "manuallymarkedvalid"


def _letters(name: str) -> str:
    return re.sub(r"[^a-z]", "", name.lower())


def _is_from_movebank(header: Header) -> bool:
    return not _MOVEBANK_NAMES.isdisjoint(map(_letters, header.names))


def is_in_utc(header: Header, time_at: list[int]) -> bool:
    """Only Movebank's "study-local-timestamp" is local."""
    return _is_from_movebank(header) and _letters(header.names[time_at[0]]) == "timestamp"


def flag_positions(header: Header, has_positions: bool) -> list[int]:
    """The columns to look at. `visible` sums the others up, and an owner's override too."""
    names = [_letters(name) for name in header.names]
    if not (has_positions or _is_from_movebank(header)):
        return []
    if "visible" in names:
        return [names.index("visible")]
    return [
        position for position, name in enumerate(names) if name in (*_MARKS_A_BAD_ROW, _OVERRIDE)
    ]


def flagged_rows(header: Header, columns: list[pd.Series], report: Report) -> np.ndarray | None:
    valid = [x.str.lower().isin(_TRUE) for x in columns if _letters(str(x.name)) == _OVERRIDE]
    columns = [x for x in columns if _letters(str(x.name)) != _OVERRIDE]
    marks = [x.str.lower().isin(_MARKS_A_BAD_ROW[_letters(str(x.name))]) for x in columns]
    flagged, names = np.any(marks, axis=0), " or ".join(repr(x.name) for x in columns)
    flagged = flagged & ~np.any(valid, axis=0)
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
