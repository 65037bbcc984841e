"""Columns that travel with the rows: their types, and their form in a stored record."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report, listing
from pymc_cylihmm.data.tracks.identifiers import evenly_spaced, warn_of_case
from pymc_cylihmm.data.values.numbers import MISSING_WORDS

# These may be categories, as a sex or a kind of cover.
_MISSING_WORDS = MISSING_WORDS - {"m", "mm", "nd", "none", "nil"}
# Means keep, in a hidden column with this prefix, the commonest of numbers that may be labels.
COMMONEST = "(commonest) "
# And in one with this prefix, the circular mean of numbers that may be directions.
CIRCULAR = "(direction) "
# A step between fixes with errors also keeps one fix's value of numbers that may be counts.
OF_ONE_FIX = "(of one fix) "


def as_covariate(column: pd.Series, report: Report) -> pd.Series:
    """Return int64, float64, bool, or categories that JSON can hold."""
    column = column.infer_objects()
    if column.dtype.kind in "iub" and not column.hasnans:
        return column.astype(bool if column.dtype.kind == "b" else np.int64)
    kind = pd.api.types.infer_dtype(column)
    if kind in ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"):
        return pd.Series(
            np.where(column.isna(), np.nan, column.astype(object)).astype(float), column.index
        )
    if kind == "string":
        return as_categories(column, report)
    if kind == "categorical":
        is_plain = column.cat.categories.inferred_type in ("string", "integer", "boolean")
        return column if is_plain else column.cat.rename_categories(str)
    is_text = np.array([isinstance(value, str) for value in column])
    if is_text.any():
        raise ValueError(
            f"The covariate {column.name!r} has text among other values: "
            f"{report.cite(column.to_numpy(), is_text)}. Make all of it numbers, with NaN for "
            "missing, or all of it text."
        )
    raise ValueError(
        f"The covariate {column.name!r} must hold numbers, text or categories, but holds {kind} "
        "values. Turn dates and durations into numbers first."
    )


def as_categories(column: pd.Series, report: Report) -> pd.Series:
    """Text in which spacing does not count, and the usual words mean missing."""
    spellings = {text: evenly_spaced(text) for text in column.dropna().unique()}
    # A dash beside a plus is a sign.
    words = _MISSING_WORDS - ({"-"} if "+" in spellings.values() else set())
    missing = [text for text, even in spellings.items() if even.lower() in words]
    if spelt := [text for text in missing if spellings[text]]:
        report.note(f"Read as missing in {column.name!r}: {listing(spelt)}.")
    spellings = {text: even for text, even in spellings.items() if text not in missing}
    counts = Counter(spellings.values())
    if alike := [text for text, even in spellings.items() if counts[even] > 1]:
        report.note(f"Took as one in {column.name!r}, since they read the same: {listing(alike)}.")
    warn_of_case(list(counts), f"labels in {column.name!r}", report)
    labels = {text: even if counts[even] > 1 else text for text, even in spellings.items()}
    return column.astype(object).map(labels).astype(object).astype("category")


def encode(frame: pd.DataFrame) -> tuple[list[dict[str, Any]], list[np.ndarray]]:
    """A description of each column, and its values as int64."""
    descriptions, columns = [], []
    for name, column in frame.items():
        description: dict[str, Any] = {"name": name, "dtype": column.dtype.name}
        if isinstance(column.dtype, pd.CategoricalDtype):
            description["categories"] = column.cat.categories.tolist()
            description["ordered"], column = bool(column.cat.ordered), column.cat.codes
        values = column.to_numpy()
        if values.dtype.kind == "f":
            # NaN has many bit patterns.
            values = np.where(np.isnan(values), np.nan, values).view(np.int64)
        descriptions.append(description)
        columns.append(values.astype(np.int64))
    return descriptions, columns


def decode(descriptions: list[dict[str, Any]], columns: list[np.ndarray]) -> pd.DataFrame:
    def restore(description: dict[str, Any], bits: np.ndarray) -> Any:
        if description["dtype"] == "category":
            return pd.Categorical.from_codes(
                bits, description["categories"], description["ordered"]
            )
        return (
            bits.astype(bool) if description["dtype"] == "bool" else bits.view(description["dtype"])
        )

    pairs = zip(descriptions, columns, strict=True)
    return pd.DataFrame({each["name"]: restore(each, bits) for each, bits in pairs})
