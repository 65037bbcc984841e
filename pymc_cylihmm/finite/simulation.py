"""A series drawn from given parameters."""

from typing import Any

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.snapping import Grid
from pymc_cylihmm.dynamics.markov import draw_path
from pymc_cylihmm.families.series import Rows, draw_series
from pymc_cylihmm.finite.parameters import Parameters, emission_of


def simulate(
    parameters: Parameters, length: int, *, random_seed: Any = None
) -> tuple[CylindricalData, np.ndarray]:
    """Draw one sequence.

    Returns
    -------
    data : CylindricalData
        In radians, and not rounded.
    states : ndarray of int
    """
    rng, (emission, theta) = np.random.default_rng(random_seed), emission_of(parameters)
    states = draw_path(
        rng, parameters.initial, parameters.transition, check_count(length, "length")
    )
    rows = Rows(Grid(), follows=np.arange(length) > 0)
    angle, magnitude = draw_series(rng, emission, theta[:, states], rows)
    return CylindricalData(angle, magnitude, angle_resolution=0, magnitude_resolution=0), states
