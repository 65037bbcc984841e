"""The terms whose coefficients share a spread that is learnt: effects of levels, and smooths.

Each kind is some columns, and then one of zeros whose coefficient is that spread.
"""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.formulas.parsing import CYCLES, Smooth, phase_of

# A level that the fit never saw, and one that stands for the middle of the population.
NEW_LEVEL, NO_LEVEL = "(new)", "(typical)"
# Waves whose sizes fall with the square of their order are a cubic smoothing spline's prior.
_HALF_WAVES, _WAVES = np.arange(2, 11), np.arange(1, 7)


def of_group(name: str, column: pd.Categorical, given: pd.Series) -> pd.DataFrame:
    """One more column is for all levels that the fit never saw. Its effect is a prior draw."""
    labels = [f"{name}[{level}]" for level in (*column.categories, NEW_LEVEL)]
    has_level = given.astype(object).ne(NO_LEVEL).to_numpy()[:, None]
    return _with_spread(np.eye(len(labels))[column.codes] * has_level, labels, name)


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
        known = np.quantile(fitted[smooth.column].to_numpy(float), np.linspace(0, 1, 101))
        place, typical = (np.interp(each, known[[0, -1]], [0.0, np.pi]) for each in (x, known))
        waves, usual = (np.cos(np.outer(each, _HALF_WAVES)) for each in (place, typical))
        # Less their own straight lines, so that the smooth's is the overall trend.
        line = np.linalg.lstsq(np.vander(typical, 2), usual)[0]
        waves = (waves - np.vander(place, 2) @ line) * (_HALF_WAVES[0] / _HALF_WAVES) ** 2
    name = f"s({smooth.column})"
    return _with_spread(2**0.5 * waves, [f"{name}[{i}]" for i in range(waves.shape[1])], name)


def _with_spread(values: np.ndarray, labels: list[str], name: str) -> pd.DataFrame:
    return pd.DataFrame(np.c_[values, np.zeros(len(values))], columns=[*labels, f"sd({name})"])
