"""Turning arrays, lists, pandas and xarray objects into columns of equal length."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks.limits import check_row_count
from pymc_cylihmm.data.covariates import as_covariate
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.tracks.identifiers import combine_tracks
from pymc_cylihmm.data.values.frames import as_columns, digest_of, in_pandas

_LABELS = ("time", "track")


class Table(NamedTuple):
    """The user's rows, in the user's order."""

    columns: dict[str, pd.Series]  # by role: "angle", "x", "time" and so on
    covariates: pd.DataFrame | None = None
    has_own_index: bool = False  # whether pandas labels the rows by other than their positions
    flagged: np.ndarray | None = None  # the rows that their source marks as wrong
    index_digest: str = ""

    @property
    def n_rows(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def values(self) -> dict[str, pd.Series]:
        return {role: column for role, column in self.columns.items() if role not in _LABELS}

    def is_observed(self) -> np.ndarray:
        return np.any([x.notna() & ~x.isin([""]) for x in self.values.values()], axis=0)


def as_table(report: Report, covariates: Any = None, **inputs: Any) -> Table:
    """Make each input a Series with a name, paired by position. None is no time or no track."""
    columns = {
        role: _as_track(values) if role == "track" else _as_series(values, role)
        for role, values in inputs.items()
        if values is not None or role not in _LABELS
    }
    given = _by_name(covariates)
    extras = {name: _as_series(x, f"covariate {name!r}", False) for name, x in given.items()}
    sized = columns | {f"covariate {name!r}": column for name, column in extras.items()}
    lengths = {len(column) for column in sized.values()}
    if len(lengths) > 1:
        sizes = ", ".join(f"{role} has {len(column):,}" for role, column in sized.items())
        raise ValueError(
            f"The inputs have unequal lengths: {sizes}. Give one value per row, with NaN "
            "where one is missing."
        )
    if lengths == {0}:
        raise ValueError("The data are empty: there are no rows. Give at least one row.")
    labelled = (*inputs.values(), *given.values())
    indexes = [x.index for x in labelled if isinstance(x, pd.Series | pd.DataFrame)]
    if any(_is_reordering(index, indexes[0]) for index in indexes[1:]):
        report.warn(
            "The Series have the same index in different orders, and are paired by position. "
            "To pair them by label, put them in one DataFrame first."
        )
    frame = pd.DataFrame({name: as_covariate(x.rename(name), report) for name, x in extras.items()})
    has_own_index = any(not index.equals(pd.RangeIndex(len(index))) for index in indexes)
    digest = digest_of(indexes[0]) if indexes else ""
    return Table(columns, frame if extras else None, has_own_index, None, digest)


def no_values_for(covariates: Any) -> np.ndarray:
    """For data that hold only these."""
    if not (columns := _by_name(covariates)):
        raise ValueError(
            "angle and magnitude are both None. Give at least one of them, or covariates to use as "
            "streams."
        )
    return np.full(len(_as_series(next(iter(columns.values())), "a covariate")), np.nan)


def _by_name(covariates: Any) -> dict[str, Any]:
    if covariates is None:
        return {}
    if isinstance(covariates := in_pandas(covariates), pd.Series) and covariates.name is not None:
        covariates = covariates.to_frame()
    if not isinstance(covariates, pd.DataFrame):
        covariates = as_columns(covariates) or covariates
    if not isinstance(covariates, pd.DataFrame | Mapping):
        raise TypeError(
            "covariates must be a DataFrame, or a mapping from names to columns, not "
            f'{covariates!r:.60}. Pass them like frame[["slope", "temp"]].'
        )
    names = [str(name) for name in covariates]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"Several covariates are named {repeated[0]!r}. Rename or drop one.")
    return {str(name): values for name, values in covariates.items()}


def _is_reordering(index: pd.Index, other: pd.Index) -> bool:
    return not index.equals(other) and index.dtype == other.dtype and index.isin(other).all()


def _as_track(values: Any) -> pd.Series:
    """Several columns give one track for each combination."""
    if isinstance(values, pd.DataFrame) and values.shape[1] > 1:
        values = [column for _, column in values.items()]
    elif not isinstance(values, pd.DataFrame) and (columns := as_columns(values)):
        values = list(columns.values())
    is_nested = isinstance(values, list | tuple) and len(values) > 0
    if is_nested and all(isinstance(in_pandas(part), pd.Series | np.ndarray) for part in values):
        parts = [_as_series(part, "track") for part in values]
        if len({len(part) for part in parts}) > 1:
            raise ValueError("The columns of track have unequal lengths. Give one value per row.")
        return parts[0] if len(parts) == 1 else combine_tracks(parts)
    return _as_series(values, "track")


def _as_series(values: Any, role: str, plain: bool = True) -> pd.Series:
    if not isinstance(values, pd.DataFrame) and len(columns := as_columns(values) or {}) == 1:
        (values,) = columns.values()
    name = getattr(values := in_pandas(values), "name", None)
    values = list(values) if isinstance(values, Iterator) else _without_units(values)
    if not isinstance(values, list | tuple | range | pd.MultiIndex):
        shape = np.shape(values)
        if isinstance(values, pd.DataFrame) and shape[1] == 1:
            name, values = values.columns[0], in_pandas(values.iloc[:, 0])
        elif len(shape) > 1 and np.prod(shape) == max(shape):
            values = (values.to_numpy() if hasattr(values, "dims") else values).reshape(-1)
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
    if plain and isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object).infer_objects()
    return series.rename(role if name is None else str(name))


def _without_units(values: Any) -> Any:
    """The array inside a `pint` quantity, whose mask a plain conversion would lose."""
    inner = getattr(values, "data", None) if hasattr(values, "dims") else values
    return inner.magnitude if hasattr(type(inner), "m_as") else values  # type: ignore[union-attr]
