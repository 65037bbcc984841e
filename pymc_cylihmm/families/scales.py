"""The scales of the "auto" priors, taken from the data.

None depends on where zero points, and only the typical magnitude on its unit. The priors of
concentrations have exponential tails, which pull a value far above their mean down, while a
needlessly large mean makes every state costly. So the means follow how concentrated the data are.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pymc_cylihmm.data import CylindricalData

# The closest tenth of all pairs of values comes mostly from the most concentrated state. Pairs of
# neighbouring rows would also reflect autocorrelation, which is not concentration.
_QUANTILE = 0.1
_FEWEST_VALUES, _MOST_VALUES = 20, 500
_LEAST_MEAN, _GREATEST_MEAN = 5.0, 1e4
# Real magnitudes follow no family exactly, and a generous prior on their precision cuts one regime
# into bands of speed. So it rises only for series that vary by less than about a fifth as a whole.
_ANGLE_MARGIN, _MAGNITUDE_MARGIN = 2.5, 0.25
_RANGE_MARGIN, _LEAST_RANGE = 1.5, 1.0


class Scales(NamedTuple):
    angle_precision: float  # to expect within a state
    log_precision: float  # the same, of the magnitude's logarithm
    typical: float  # the geometric mean of the magnitudes
    log_range: float  # how far from it a state's own may lie, as a standard deviation of logarithms


def typical_magnitude(data: CylindricalData) -> float:
    positive = data.magnitude[data.magnitude > 0]
    return float(np.exp(np.log(positive).mean())) if len(positive) else 1.0


def data_scales(data: CylindricalData) -> Scales:
    angles, positive = data.angle[~np.isnan(data.angle)], data.magnitude[data.magnitude > 0]
    typical = typical_magnitude(data)
    turns = np.abs((_differences(angles) + np.pi) % (2 * np.pi) - np.pi)
    ratios = np.abs(_differences(np.log(positive)))
    of_angles = _ANGLE_MARGIN * _precision(turns, data.angle_resolution)
    of_logs = _MAGNITUDE_MARGIN * _precision(ratios, data.magnitude_resolution / typical)
    of_angles, of_logs = np.clip([of_angles, of_logs], _LEAST_MEAN, _GREATEST_MEAN).tolist()
    spread = round(_RANGE_MARGIN * float(np.log(positive).std()), 2) if len(positive) else 0.0
    return Scales(of_angles, of_logs, typical, max(spread, _LEAST_RANGE))


def _differences(values: np.ndarray) -> np.ndarray:
    """Between all pairs of some evenly spaced values; none if there are too few to tell."""
    if len(values) < _FEWEST_VALUES:
        return np.empty(0)
    some = values[:: -(-len(values) // _MOST_VALUES)]
    return (some[:, None] - some)[np.triu_indices(len(some), 1)]


def _precision(distances: np.ndarray, width: float) -> float:
    """The precision of a normal variable whose close pairs are as close as these."""
    is_tie = distances < max(width / 2, 1e-9)
    # On a grid, a tie stands for any distance up to half its width. Off one, it says nothing.
    ties = np.linspace(width / 2, 0, is_tie.sum() if width else 0, endpoint=False)
    distances = np.r_[ties, distances[~is_tie]]
    if len(distances) == 0:
        return 0.0
    precision = 2 * (ndtri(0.5 + _QUANTILE / 2) / np.quantile(distances, _QUANTILE)) ** 2
    # Rounded, so that floating-point noise from a change of unit changes nothing.
    return float(f"{precision:.3g}")
