"""The means of the "auto" priors, taken from the data.

None depends on where zero points, and only the rate's on the unit of the magnitude. The priors of
kappa and the shape have exponential tails, which pull a value far above their mean down, while a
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
# Real magnitudes are not quite Gamma, and a generous prior on the shape cuts one regime into bands
# of speed. So its mean rises only for series that vary by less than about a fifth as a whole.
_KAPPA_MARGIN, _SHAPE_MARGIN = 2.5, 0.25


class Scales(NamedTuple):
    kappa: float
    shape: float
    rate: float


def data_scales(data: CylindricalData) -> Scales:
    angles, positive = data.angle[~np.isnan(data.angle)], data.magnitude[data.magnitude > 0]
    typical = float(np.exp(np.log(positive).mean())) if len(positive) else 1.0
    turns = np.abs((_differences(angles) + np.pi) % (2 * np.pi) - np.pi)
    ratios = np.abs(_differences(np.log(positive)))
    kappa = _KAPPA_MARGIN * _precision(turns, data.angle_resolution)
    shape = _SHAPE_MARGIN * _precision(ratios, data.magnitude_resolution / typical)
    kappa, shape = np.clip([kappa, shape], _LEAST_MEAN, _GREATEST_MEAN).tolist()
    return Scales(kappa, shape, shape / typical)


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
