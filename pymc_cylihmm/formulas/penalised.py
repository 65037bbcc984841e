"""The terms whose coefficients share a spread that is learnt: effects of levels, and smooths."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.formulas.parsing import CYCLES, Smooth, phase_of

# A level that the fit never saw, and one that stands for the middle of the population.
NEW_LEVEL, NO_LEVEL = "(new)", "(typical)"
# Waves whose sizes fall with the square of their order are a cubic smoothing spline's prior.
_HALF_WAVES, _WAVES = np.arange(2, 11), np.arange(1, 7)


def of_group(name: str, column: pd.Categorical, given: pd.Series) -> tuple[list[str], np.ndarray]:
    """The terms, and each row's index. One term is for all levels that the fit never saw."""
    count = len(column.categories)
    index = np.where(column.codes < 0, count, column.codes)
    terms = [f"{name}[{level}]" for level in (*column.categories, NEW_LEVEL)]
    return terms, np.where(given.astype(object).eq(NO_LEVEL), count + 1, index)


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
    return pd.DataFrame(2**0.5 * waves, columns=[f"{name}[{i}]" for i in range(waves.shape[1])])
