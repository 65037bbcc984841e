"""Columns and tables of other libraries, such as polars and Arrow, as those of pandas."""

import hashlib
import sys
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd


def as_columns(table: Any) -> dict[Any, Any] | None:
    """A table's columns by name; None for anything else."""
    frame = nw.from_native(table, pass_through=True)
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    if not isinstance(frame, nw.DataFrame):
        return None
    return {name: in_pandas(frame[name].to_native()) for name in frame.columns}


def in_pandas(values: Any) -> Any:
    """A foreign column as a Series with NumPy's types. Anything else is left as it is."""
    if isinstance(values, pd.Series | pd.Index):
        if not isinstance(values.dtype, pd.ArrowDtype):
            return values
        values = pd.Series(values)
    elif hasattr(values, "__arrow_c_array__") and hasattr(values, "dictionary_encode"):
        values = sys.modules["pyarrow"].chunked_array([values])  # narwhals knows only these
    column = nw.from_native(values, pass_through=True, series_only=True)
    if not isinstance(column, nw.Series):
        return values
    if zone := getattr(column.dtype, "time_zone", None):
        utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        found = pd.Series(pd.to_datetime(utc, utc=True).tz_convert(zone))
    elif column.dtype == nw.Enum:
        found = pd.Series(pd.Categorical(column.to_list(), column.dtype.categories))  # type: ignore[attr-defined]
    elif column.dtype.is_numeric() or column.dtype in (nw.Datetime, nw.Duration):
        found = pd.Series(column.to_numpy()).infer_objects()
    else:
        found = pd.Series(column.to_list()).replace({pd.NA: None})
    return found.rename(column.name or None)


def digest_of(index: pd.Index) -> str:
    """One part for an index's labels, and one for their order."""
    hashes = pd.util.hash_pandas_object(index).to_numpy()
    return "-".join(hashlib.sha256(x.tobytes()).hexdigest()[:12] for x in (np.sort(hashes), hashes))
