"""From the entries back to the rows of the user's input."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.report import warn_caller
from pymc_cylihmm.data.values.frames import digest_of


def row_frame(data: CylindricalData, columns: dict[str, Any]) -> pd.DataFrame:
    """A table in the data's order, with its tracks and times, indexed by the input's rows."""
    labels = {"track": data.track, "time": data.time}
    known = {name: values for name, values in labels.items() if values is not None}
    return pd.DataFrame(known | columns).set_axis(pd.Index(data.row, name="row"))


def for_the_user(data: CylindricalData, frame: pd.DataFrame, index: Any) -> pd.DataFrame:
    """A `row_frame` under the user's index, or as it is if that can do no harm."""
    if index is not None:
        return by_input_row(data, frame, index)
    if data._contents.origin.has_own_index:
        warn_caller(
            "The data came from pandas with an index of their own, but this table is indexed by "
            "position, so assigning it to the frame would put values on the wrong rows. Pass "
            "index=frame.index to get one row for each of the frame's."
        )
    return frame


def by_input_row(data: CylindricalData, frame: pd.DataFrame, index: Any = None) -> pd.DataFrame:
    """A row for each row of the input: its entry's or its mean's, or blank if it was left out."""
    origin = data._contents.origin
    least = origin.n_rows or data.row.max() + 1
    if index is None:
        index = pd.RangeIndex(least, name="row")
    if isinstance(index, pd.DataFrame) or not pd.api.types.is_list_like(index):
        raise TypeError(f"index must be like frame.index, not a {type(index).__name__}.")
    index = index if isinstance(index, pd.Index) else pd.Index(index)
    if len(index) < least or (origin.n_rows is not None and len(index) > least):
        raise ValueError(
            f"index has {len(index):,} labels, but the data were made from {least:,} rows. Pass "
            "the index of that whole table, also if rows were left out, averaged or sliced."
        )
    known = origin.index_digest or (
        digest_of(pd.RangeIndex(least)) if origin.line is not None else ""
    )
    if (
        known
        and (given := digest_of(index)) != known
        and given.split("-")[0] == known.split("-")[0]
    ):
        raise ValueError(
            "index has the labels of the table that the data were made from, but in another order, "
            "which would put values on the wrong rows. Pass the index as it was then; pandas "
            "aligns the result when you assign it."
        )
    rows = np.arange(len(index)) if origin.mean_row is None else origin.mean_row
    if not np.isin(rows, data.row).all():
        # Plain whole numbers would turn into floats beside a blank.
        frame = frame.astype({name: "Int64" for name, x in frame.items() if x.dtype.kind == "i"})
    return frame.reindex(rows).set_axis(index)


def file_lines(data: CylindricalData) -> np.ndarray | None:
    """The line on which each row of the input begins, if that was a file."""
    return data._contents.origin.line
