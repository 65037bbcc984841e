"""Checks of arguments that several public functions share."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.report import warn_caller


def check_count(value: Any, name: str, *, least: int = 1, most: int | None = None) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or value < least or (most is not None and value > most):
        allowed = f"at least {least}" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number, {allowed}, not {value!r}.")
    return int(value)


def check_data(value: Any, name: str) -> CylindricalData:
    if not isinstance(value, CylindricalData):
        raise TypeError(
            f"{name} must be a CylindricalData, not a {type(value).__name__}. Make one with "
            "CylindricalData(angle, magnitude), read_csv or from_positions."
        )
    return value


def warn_of_other_order(name: str, values: Any, data: CylindricalData) -> None:
    """A column of the table that the data were made from need not be in their order."""
    is_reordered = np.any(np.diff(data.row) < 0)
    if is_reordered and isinstance(values, pd.Series) and values.index.name != "row":
        warn_caller(
            f"The data were reordered by track and time, and {name} is taken to be in that order "
            "too. If it is a column of your table, pass column.to_numpy()[data.row]."
        )


def check_effect(name: str, values: np.ndarray, n_rows: int) -> None:
    """Check a shift or a scale whose last axis runs over rows."""
    if values.shape[-1:] != (n_rows,):
        raise ValueError(
            f"{name} needs one value for each of the {n_rows} rows, but its shape is "
            f"{values.shape}."
        )
    is_scale = name == "magnitude_scale"
    invalid = ~np.isfinite(values) | (is_scale & (values <= 0))
    if invalid.any():
        raise ValueError(
            f"{name} must be finite{' and positive' if is_scale else ''}, but it is "
            f"{values[invalid][0]} at row {np.argwhere(invalid)[0, -1]}. Fill in missing "
            f"covariates{', and pass the scale through exp' if is_scale else ''}."
        )


def check_no_errors(data: CylindricalData, purpose: str, remedy: str) -> None:
    if data._contents.has_errors:
        raise ValueError(
            f"{purpose} is not possible for fixes with errors, since their true positions cannot "
            f"be summed out. {remedy}"
        )
