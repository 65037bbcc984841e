"""Rewriting a file's numbers in one spelling, and blanking those that mean missing."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.values.numbers import MISSING_WORDS, is_number

_FULL_WIDTH = {chr(ord(character) + 0xFEE0): character for character in "0123456789+-.,"}
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", "°": None, "º": None, **_FULL_WIDTH})
_OTHER_MARK = {".": ",", ",": "."}
_NUMERAL = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{other}'\u2019\s]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}


class _MixedMarksError(ValueError):
    pass


def find_decimal_marks(columns: list[pd.Series], separator: str, report: Report) -> list[str]:
    """One mark for all columns; or each its own, where a spreadsheet converted only some."""
    try:
        return [_find_decimal_mark(columns, separator, report)] * len(columns)
    except _MixedMarksError:
        pass
    return [_find_decimal_mark([column], ";", report) for column in columns]


def _find_decimal_mark(columns: list[pd.Series], separator: str, report: Report) -> str:
    """Decide between 1.5 and 1,5 from the cells that only one of the two can explain."""
    proofs: dict[str, str] = {}
    doubts: dict[str, str] = {}
    for column in columns:
        for row, cell in column.drop_duplicates().items():
            text = cell.translate(_TYPOGRAPHY).strip()
            if cell in MISSING_WORDS or ("," not in text and ("." in proofs or "." not in text)):
                continue
            marks = [mark for mark, numeral in _NUMERAL.items() if numeral.fullmatch(text)]
            found, mark = (proofs, marks[0]) if len(marks) == 1 else (doubts, text[-4:-3])
            if marks and mark not in found:
                found[mark] = f"{cell!r} in {report.place(np.array([row]))}"
    if len(proofs) == 2:
        raise _MixedMarksError(
            f"The numbers have both decimal points and decimal commas: {proofs['.']}, but "
            f"{proofs[',']}. Write all of them the same way."
        )
    # Semicolons are the habit of places where 1.234 is over a thousand.
    doubt = doubts.get(",") or (doubts.get(".") if separator == ";" else None)
    if doubt and not proofs:
        raise ValueError(
            f"The number {doubt} is ambiguous: its mark may set off decimals or thousands. "
            'Pass decimal="." or decimal=",".'
        )
    if "," in proofs:
        report.note(f"Read commas as decimal marks, as in {proofs[',']}.")
    return next(iter(proofs), ".")


def respell(column: pd.Series, decimal: str, report: Report) -> pd.Series:
    """Write the numbers as Python does. Other text is left to be named in an error."""
    distinct = column.unique()
    if decimal == ",":
        pointed = [cell for cell in distinct if is_number(cell) and "." in cell]
        wrong = column.isin([cell for cell in pointed if not _NUMERAL[","].fullmatch(cell)])
        if wrong.any():
            raise ValueError(
                f'{column.name!r} has decimal points, although decimal="," is set: '
                f"{report.cite(column.to_numpy(), wrong.to_numpy())}."
            )
    return column.map({cell: _respell(cell, decimal) for cell in distinct})


def _respell(cell: str, decimal: str) -> str:
    if decimal == "." and is_number(cell):
        return cell
    text = cell.translate(_TYPOGRAPHY).strip()
    if not _NUMERAL[decimal].fullmatch(text) or not any(map(str.isdigit, text)):
        return cell
    return re.sub(rf"[{_OTHER_MARK[decimal]}'\u2019\s]", "", text).replace(decimal, ".")


def missing_words(codes: Iterable[Any]) -> set[str]:
    return {*MISSING_WORDS, *(str(code).strip().lower() for code in codes)}


def share_of_numbers(column: pd.Series, codes: list[Any]) -> float:
    """Among the cells that are not missing, in any spelling."""
    counts, missing = column.value_counts(), missing_words(codes)
    known = counts[[cell.lower() not in missing for cell in counts.index]]
    is_numeral = [any(is_number(_respell(cell, mark)) for mark in ".,") for cell in known.index]
    return known[is_numeral].sum() / max(known.sum(), 1)


def blank_missing(column: pd.Series, codes: list[Any], report: Report) -> pd.Series:
    """Empty the cells that mean missing. The code -999 also matches -999.0 and -999,0."""
    words = missing_words(codes)
    numbers = {float(word) for word in words if is_number(word)}

    def is_missing(cell: str) -> bool:
        if cell.lower() in words:
            return True
        if not numbers:
            return False
        text = cell.translate(_TYPOGRAPHY).replace(",", ".")
        return is_number(text) and float(text) in numbers

    missing = column.isin([cell for cell in column.unique() if is_missing(cell)]).to_numpy()
    if missing.any():
        report.note(
            f"Read as missing in {column.name!r}: {report.cite(column.to_numpy(), missing)}."
        )
    return column.mask(missing, "")
