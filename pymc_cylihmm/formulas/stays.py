"""The terms of the time spent in the present state."""

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.steps import sequence_ends
from pymc_cylihmm.formulas import penalised
from pymc_cylihmm.formulas.parsing import STAY, Smooth
from pymc_cylihmm.numerics.maths import Value, backend

LONGEST_MAX_STAY = 500
_DEFAULT_RANGE = 12, 60


def stay_terms(degree: int, max_stay: int) -> pd.DataFrame:
    """After 1, 2, ... steps. Like the smooth's, they are 0 after the first."""
    logarithm = np.log(np.arange(1, max_stay + 1))
    return pd.DataFrame({"log(stay)": logarithm, "log(stay)**2": logarithm**2}).iloc[:, :degree]


def smooth_stay_terms(max_stay: int) -> pd.DataFrame:
    frame = stay_terms(1, max_stay).set_axis([STAY], axis=1)
    waves = penalised.of_smooth(Smooth(STAY, 0.0), frame, None, frame)
    return waves - waves.iloc[0]


def default_max_stay(data: CylindricalData) -> int:
    """Half as long again as nearly all spells of the magnitude on one side of its median."""
    values, longest = data.magnitude[~np.isnan(data.magnitude)], 0.0
    if len(values):
        edges = np.flatnonzero(np.r_[True, np.diff(values > np.median(values)), True])
        longest = 1.5 * float(np.quantile(np.diff(edges), 0.99))
    steps = np.diff(sequence_ends(data), prepend=0).max()
    return int(max(min(np.clip(longest, *_DEFAULT_RANGE), steps), 2))


def time_spent(path: Value, is_start: Value) -> Value:
    """The steps in each step's state so far, with that one; also for graphs.

    A sequence's first stay counts from its first step.
    """
    xp = backend(path, is_start)
    begins = is_start | (abs(path - xp.roll(path, 1)) > 0)
    return xp.arange(1, path.shape[0] + 1) - xp.nonzero(begins)[0][xp.cumsum(begins) - 1]
