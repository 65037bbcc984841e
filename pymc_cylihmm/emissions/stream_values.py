"""A stream's values in some data, held to its family's support."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.contents import wrap
from pymc_cylihmm.data.report import counted, listing
from pymc_cylihmm.emissions.families import supports
from pymc_cylihmm.emissions.stream import OWN_STREAMS, Stream

# For values that another family refuses, the narrowest first.
_REMEDIES = {
    "bernoulli": supports.BINARY,
    "poisson": supports.COUNTS,
    "beta": supports.UNIT_INTERVAL,
    "gamma": supports.POSITIVE,
    "normal": supports.REAL,
}


def column_of(stream: Stream, data: CylindricalData) -> pd.Series:
    name, covariates = stream.name, data._contents.covariates
    if covariates is None or name not in covariates:
        present = "no covariates" if covariates is None else listing(covariates.columns, 20)
        raise ValueError(
            f"streams names the column {name!r}, but the data have {present}. Make the data with "
            f"covariates=[{name!r}]."
        )
    return (
        data._labels(name)
        if stream.support in (supports.BINARY, supports.CATEGORIES)
        else covariates[name]
    )


def read_stream(stream: Stream, data: CylindricalData) -> tuple[np.ndarray, float]:
    """Its values as numbers, NaN where missing, and the width that they were rounded to."""
    if stream.name in OWN_STREAMS:
        return getattr(data, stream.name), getattr(data, f"{stream.name}_resolution")
    column, family = column_of(stream, data), stream.family
    is_given = column.notna().to_numpy()
    if stream.support is supports.CATEGORIES:
        levels: Any = getattr(family, "levels", ())
        codes = pd.Index(levels, dtype=object).get_indexer(column.astype(object))
        problem = f"the model knows only {listing(levels, 20)}. Recode them, or mark them missing."
        _refuse(column, is_given & (codes < 0), data, problem)
        return np.where(is_given, codes, np.nan), 0.0
    is_plain = column.dtype.kind in "biuf"
    values = (column if is_plain else pd.to_numeric(column.astype(object), "coerce")).to_numpy(
        float
    )
    given = np.radians(values) if stream.is_circular and data.units == "degrees" else values
    if (is_wrong := is_given & ~stream.support.holds(given)).any():
        serving = [x for x, each in _REMEDIES.items() if each.holds(values[is_given]).all()]
        remedy = (
            f'Use the family "{(serving or ["categorical"])[0]}", or mark those values missing.'
        )
        if stream.is_circular:
            remedy = f"Give them in the data's units, {data.units}. Or: {remedy}"
        problem = f'the family "{family.name}" takes {stream.support.description}. {remedy}'
        _refuse(column, is_wrong, data, problem)
    return wrap(given, "radians") if stream.is_circular else given, stream.width


def _refuse(column: pd.Series, is_wrong: np.ndarray, data: CylindricalData, problem: str) -> None:
    if is_wrong.any():
        raise ValueError(
            f"The stream {column.name!r} has {listing(pd.unique(column[is_wrong]))} in "
            f"{counted(int(is_wrong.sum()), 'row')} ({listing(data.row[is_wrong])}), but {problem}"
        )


def with_labels(stream: Stream, values: np.ndarray) -> np.ndarray:
    """Drawn values as a user would have written them."""
    if stream.support is supports.CATEGORIES:
        return np.array(getattr(stream.family, "levels", ()))[values.astype(int)]
    return values.astype(int) if stream.support.is_discrete else values
