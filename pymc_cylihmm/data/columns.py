"""Turning arrays, lists, pandas and xarray objects into columns of equal length."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.limits import check_row_count
from pymc_cylihmm.data.report import Report


def as_columns(report: Report, **inputs: Any) -> dict[str, pd.Series]:
    """Return each input that is not None as a Series with a name, paired by position."""
    columns = {
        role: _as_series(values, role)
        for role, values in inputs.items()
        if values is not None or role not in ("time", "track")
    }
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1:
        sizes = ", ".join(f"{role} has {len(column):,}" for role, column in columns.items())
        raise ValueError(
            f"The inputs have unequal lengths: {sizes}. Give one value per row, with NaN "
            "where one is missing."
        )
    if lengths == {0}:
        raise ValueError("The data are empty: there are no rows. Give at least one row.")
    indexes = [values.index for values in inputs.values() if isinstance(values, pd.Series)]
    if any(_is_reordering(index, indexes[0]) for index in indexes[1:]):
        report.warn(
            "The Series have the same index in different orders, and are paired by position. "
            "To pair them by label, put them in one DataFrame first."
        )
    return columns


def _is_reordering(index: pd.Index, other: pd.Index) -> bool:
    return not index.equals(other) and index.dtype == other.dtype and index.isin(other).all()


def _as_series(values: Any, role: str) -> pd.Series:
    name = getattr(values, "name", None)
    if isinstance(values, Iterator):
        values = list(values)
    if not isinstance(values, list | tuple | range | pd.MultiIndex):
        shape = np.shape(values)
        if len(shape) == 2 and shape[1] == 1:
            name = values.columns[0] if isinstance(values, pd.DataFrame) else name
            values = values.iloc[:, 0] if isinstance(values, pd.DataFrame) else values[:, 0]
        elif len(shape) != 1:
            given = f"has shape {shape}" if shape else f"is {values!r:.60}"
            raise ValueError(f"{role} must be a sequence with one value per row, but {given}.")
    check_row_count(len(values))
    if hasattr(values, "dims"):
        values = values.to_numpy()
    if isinstance(values, pd.MultiIndex):
        values = values.to_flat_index()
    if isinstance(values, np.ndarray) and not values.dtype.isnative:
        # NetCDF 3 readers give big-endian arrays, which pandas cannot work on.
        values = values.astype(values.dtype.newbyteorder("="))
    series = pd.Series(values).reset_index(drop=True)
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object).infer_objects()
    return series.rename(role if name is None else str(name))
