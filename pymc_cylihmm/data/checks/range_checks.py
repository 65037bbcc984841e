"""Whether new values of a column are in the units of the fitted ones."""

import numpy as np
from numpy.typing import ArrayLike

from pymc_cylihmm.data.report import warn_caller

# In widths of the fitted range: how far beyond it one value may lie, and the median of many.
_FAR_FOR_ONE, _FAR_FOR_MANY, _MANY = 3.0, 0.5, 20
# Kilometres for metres stay inside the range, but are this many times smaller.
_SHRUNK = 100.0


def warn_of_other_units(
    what: str, fitted: ArrayLike, new: ArrayLike, *, allows_outliers: bool = False
) -> None:
    old, values = (x[np.isfinite(x)] for x in (np.asarray(x, float) for x in (fitted, new)))
    if len(old) == 0 or len(values) == 0:
        return
    beyond, width = np.maximum(old.min() - values, values - old.max()), np.ptp(old)
    is_shifted = len(values) >= _MANY and np.median(beyond) > _FAR_FOR_MANY * width
    if is_shifted or (not allows_outliers and beyond.max() > _FAR_FOR_ONE * width):
        where = "far outside"
    elif _are_shrunk(abs(old[old != 0]), abs(values[values != 0])):
        where = "far smaller than most of"
    else:
        return
    warn_caller(
        f"{what} runs from {values.min():.4g} to {values.max():.4g} here, {where} its fitted range "
        f"of {old.min():.4g} to {old.max():.4g}. Check that it has the same units."
    )


def _are_shrunk(old: np.ndarray, new: np.ndarray) -> bool:
    """A spell of rest has small steps too, but the fit has seen their like."""
    if min(len(old), len(new)) < _MANY:
        return False
    is_apart = np.quantile(new, 0.9) < np.quantile(old, 0.1)
    return bool(is_apart and _SHRUNK * np.median(new) < np.median(old))
