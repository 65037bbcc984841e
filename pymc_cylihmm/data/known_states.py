"""Names for states: labels that the user knows for some rows, and the names in tables."""

import logging
import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.covariates import as_categories
from pymc_cylihmm.data.report import Report, listing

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
    elif np.shape(given) != (len(data),):
        raise ValueError(
            f"{argument} needs a label, or None, for each of the {len(data):,} entries, but its "
            f"shape is {np.shape(given)}. If rows were left out, make the labels a covariate of "
            "the data and pass its name."
        )
    elif np.any(np.diff(data.row) < 0):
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
