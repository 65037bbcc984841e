"""A stream's values in some data, held to its family's support."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.contents import wrap
from pymc_cylihmm.data.report import counted, listing
from pymc_cylihmm.data.tracks.identifiers import positions_among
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
_TRUTHS = {"false": 0, "f": 0, "no": 0, "n": 0, "true": 1, "t": 1, "yes": 1, "y": 1}


def column_of(stream: Stream, data: CylindricalData) -> pd.Series:
    name, covariates = stream.name, data._contents.covariates
    if covariates is None or name not in covariates:
        present = "no covariates" if covariates is None else listing(covariates.columns, 20)
        raise ValueError(
            f"streams names the column {name!r}, but the data have {present}. Make the data with "
            f"covariates=[{name!r}]."
        )
    if stream.is_circular:
        return data._directions(name)
    if stream.support is supports.COUNTS:
        return data._counts(name)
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
        codes = positions_among(levels, column)
        problem = f"the model knows only {listing(levels, 20)}. Recode them, or mark them missing."
        _refuse(column, is_given & (codes < 0), data, problem)
        return np.where(is_given, codes, np.nan), 0.0
    values = read_numbers(stream, data)
    if stream.support is supports.UNIT_INTERVAL:
        is_new = np.isin(values, list({0, 1} - set(getattr(family, "ends", ()))))
        problem = (
            "the model has no chance of that value. Mark it missing, or fit data that have it."
        )
        _refuse(column, is_new, data, problem)
    if (trials := getattr(family, "trials", None)) is not None:
        _check_trials(column, values, trials, data)
    return values, stream.width


def read_numbers(stream: Stream, data: CylindricalData) -> np.ndarray:
    column, family = column_of(stream, data), stream.family
    is_given, numbers = column.notna().to_numpy(), column
    if column.dtype.kind not in "biuf":
        numbers = column.astype(object)
        if stream.support is supports.BINARY:
            numbers = numbers.map(lambda x: _TRUTHS.get(str(x).strip().lower(), x))
    values = pd.to_numeric(numbers, "coerce").to_numpy(float)
    given = values * data._radians if stream.is_circular else values
    if (is_wrong := is_given & ~stream.support.holds(given)).any():
        serving = [x for x, each in _REMEDIES.items() if each.holds(values[is_given]).all()]
        remedy = (
            f'Use the family "{(serving or ["categorical"])[0]}", or mark those values missing.'
        )
        if stream.is_circular:
            remedy = f"Give them in the data's units, {data.units}. Or: {remedy}"
        problem = f'the family "{family.name}" takes {stream.support.description}. {remedy}'
        _refuse(column, is_wrong, data, problem)
    return wrap(given, "radians") if stream.is_circular else given


def _check_trials(
    column: pd.Series, values: np.ndarray, trials: Any, data: CylindricalData
) -> None:
    counts, covariates = (
        np.full(len(data), np.nan if isinstance(trials, str) else trials),
        data.covariates,
    )
    if covariates is not None and trials in covariates and isinstance(trials, str):
        counts = pd.to_numeric(data._counts(trials).astype(object), "coerce").to_numpy(float)
    problem = (
        f"its trials, {trials!r}, are missing there, or are fewer, or are no whole number. They "
        "must be among the covariates. Mend them, or mark those values missing."
    )
    is_possible = supports.COUNTS.holds(counts) & (values <= counts)
    _refuse(column, ~np.isnan(values) & ~is_possible, data, problem)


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
