"""From the rows of the data to the regular steps on which the model runs."""

import numpy as np
from numpy.typing import ArrayLike

from pymc_cylihmm.data.container import CylindricalData


def on_steps(data: CylindricalData, values: ArrayLike, fill: float = np.nan) -> np.ndarray:
    """Place one value for each row at its step, with `fill` in the gaps."""
    placed = np.full(data._layout.ends[-1], fill)
    placed[data._layout.step_of_row] = values
    return placed
