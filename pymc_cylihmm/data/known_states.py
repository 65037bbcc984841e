"""Names for states: labels that the user knows for some rows, and the names in tables."""

import logging
import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.covariates import as_categories
from pymc_cylihmm.data.report import Report, listing
from pymc_cylihmm.data.values.frames import digest_of

_log = logging.getLogger("pymc_cylihmm")

UNKNOWN = -1
# What tables call a state that the fit never visited.
NEW_STATE, NEW_NAME = -1, "new"
Name = str | int


class Known(NamedTuple):
    labels: list[Name]
    codes: np.ndarray  # each entry's position among them, or `UNKNOWN`


def read_known(given: Any, data: CylindricalData, argument: str = "known_states") -> Known:
    """From a label or a missing value for each entry, or from the name of such a covariate."""
    if isinstance(given, str):
        covariates = data.covariates
        if covariates is None or given not in covariates:
            raise ValueError(
                f"{argument} names the column {given!r}, which the data lack. Make the data "
                f"with covariates=[{given!r}], or pass the labels themselves."
            )
        given = data._labels(given)
    elif isinstance(given, pd.Series) and not given.index.equals(pd.Index(data.row)):
        given = _by_entry(given, data, argument)
    elif np.shape(given) != (len(data),):
        raise ValueError(
            f"{argument} needs a label, or None, for each of the {len(data):,} entries, but its "
            f"shape is {np.shape(given)}. If rows were left out, make the labels a covariate of "
            "the data and pass its name."
        )
    elif np.any(np.diff(data.row) < 0) and not isinstance(given, pd.Series):
        _log.warning(
            "The data were reordered by track and time, and %s must be in that order too: index "
            "it with data.row, or make it a covariate and pass its name.",
            argument,
        )
    values = pd.Series(list(given), dtype=object)
    if pd.api.types.infer_dtype(values.dropna()) == "string":
        values = as_categories(values.rename(argument), Report()).astype(object)
    codes, labels = pd.factorize(values.mask(values.isin([""])))
    if len(labels) == 0:
        raise ValueError(f"{argument} holds no label: every entry is missing. Leave it out.")
    return Known(check_names(labels, argument), codes)


def _by_entry(given: pd.Series, data: CylindricalData, argument: str) -> pd.Series:
    """A column of the table that the data were made from goes to its own rows."""
    origin, is_in_order = data._contents.origin, not np.any(np.diff(data.row) < 0)
    labels, order = (origin.index_digest or digest_of(pd.RangeIndex(origin.n_rows or 0))).split("-")
    if digest_of(given.index) == f"{labels}-{order}" and not data._contents.has_errors:
        return given.iloc[data.row]
    if len(given) == len(data):
        as_input = digest_of(given.index[np.argsort(data.row)])
        if as_input == f"{labels}-{order}" or (is_in_order and not as_input.startswith(labels)):
            return given
    raise ValueError(
        f"{argument} is a Series of {len(given):,} rows, whose index is neither that of the table "
        f"that the data were made from nor that of their {len(data):,} entries. Make the labels a "
        "covariate of the data, and pass its name."
    )


def check_names(names: Any, argument: str) -> list[Name]:
    """All text, or all whole numbers from 0."""
    names = [x.item() if isinstance(x, np.generic) else x for x in names]
    if all(isinstance(x, numbers.Real) and x >= 0 and x % 1 == 0 for x in names):  # type: ignore[operator]
        return [int(x) for x in names]
    if not all(isinstance(x, str) and x for x in names):
        raise ValueError(
            f"The names in {argument} must all be text, or all whole numbers from 0, but they are "
            f"{listing(names)}."
        )
    if NEW_NAME in names:
        raise ValueError(
            f"{argument} has the name {NEW_NAME!r}, which tables keep for a state that the fit "
            "never visited. Choose another."
        )
    return names


def name_states(named: dict[int, Name], count: int) -> list[Name]:
    """Names for all positions. One without a name gets its number, or else the first free one."""
    kind = type(next(iter(named.values()), 0))
    names, taken = dict(named), set(named.values())
    for position in sorted(set(range(count)) - set(named), key=lambda k: (kind(k) in taken, k)):
        choices = (kind(number) for number in (position, *range(count + len(named))))
        taken.add(names.setdefault(position, next(x for x in choices if x not in taken)))
    return [names[position] for position in range(count)]
