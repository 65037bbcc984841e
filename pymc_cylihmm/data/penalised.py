"""The terms whose coefficients share a spread that is learnt: effects of levels, and smooths.

Each kind is some columns, and then one of zeros whose coefficient is that spread.
"""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.formula import CYCLES, Smooth, phase_of

NEW_LEVEL = "(new)"
# Waves whose sizes fall with the square of their order are a cubic smoothing spline's prior.
_HALF_WAVES, _WAVES = np.arange(1, 10), np.arange(1, 7)


def of_group(name: str, column: pd.Categorical) -> pd.DataFrame:
    """One more column is for all levels that the fit never saw. Its effect is a prior draw."""
    labels = [f"{name}[{level}]" for level in (*column.categories, NEW_LEVEL)]
    return _with_spread(np.eye(len(labels))[column.codes], labels, name)


def of_smooth(smooth: Smooth, frame: pd.DataFrame, time: Any, fitted: pd.DataFrame) -> pd.DataFrame:
    """Beyond the fitted range, only the smooth's straight line goes on."""
    x = (
        phase_of(smooth.column, time)
        if smooth.column in CYCLES
        else frame[smooth.column].to_numpy()
    )
    if smooth.period:
        turns = 2 * np.pi * np.outer(x / smooth.period, _WAVES)
        waves = np.hstack([np.cos(turns) / _WAVES**2, np.sin(turns) / _WAVES**2])
    else:
        known = fitted[smooth.column].to_numpy(float)
        place = np.interp(x, [known.min(), known.max()], [0.0, np.pi])
        waves = np.cos(np.outer(place, _HALF_WAVES)) / _HALF_WAVES**2
    name = f"s({smooth.column})"
    return _with_spread(2**0.5 * waves, [f"{name}[{i}]" for i in range(waves.shape[1])], name)


def _with_spread(values: np.ndarray, labels: list[str], name: str) -> pd.DataFrame:
    return pd.DataFrame(np.c_[values, np.zeros(len(values))], columns=[*labels, f"sd({name})"])
