"""The kinds of value that a stream can have.

A family sees a value as its *coordinate*: the logarithm of a positive value, or else the value.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pymc_cylihmm.numerics.maths import Value, log

_TURN = 2 * math.pi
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
    """What the "auto" priors take from a stream's values, so that none depends on a unit.

    The priors of concentrations have exponential tails, which pull a value far above their mean
    down, while a needlessly large mean makes every state costly. So the means follow the data.
    """

    precision: float  # of the coordinate, to expect within a state
    typical: float  # a value
    spread: float  # how far from it a state's own may lie, as a standard deviation


class Grid(NamedTuple):
    """Where rounded values lie. A width of 0 leaves them exact."""

    width: float = 0.0
    origin: float = 0.0

    def snap(self, values: Value) -> Value:
        if not self.width:
            return values
        return self.origin + self.width * np.floor((values - self.origin) / self.width + 0.5)


class Support:
    """The real numbers, and the base of all others."""

    description = "finite numbers"
    can_round = True
    is_discrete = False
    filler = 0.5  # stands for a missing value, where every density is finite
    tilt = 0.0  # the logarithm of the value's derivative is this times the coordinate
    no_effect = 0.0

    def holds(self, values: np.ndarray) -> np.ndarray:
        return np.isfinite(values)

    def coordinate(self, values: Value) -> Value:
        return values

    def without(self, effect: Value, values: Value) -> Value:
        """Take an effect of covariates out of values."""
        return values - effect

    def record(self, values: np.ndarray, effect: Value, grid: Grid) -> np.ndarray:
        """Put that effect in, and round."""
        return grid.snap(values + effect)

    def grid(self, values: np.ndarray, width: float) -> Grid:
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        return Grid(float(width), float(distinct[counts.argmax()]) if len(counts) else 0.0)

    def scales(self, values: np.ndarray, width: float) -> Scales:
        """From the values that are not missing."""
        spread = float(values.std()) or abs(float(values.mean())) or 1.0
        of_pairs = _precision(np.abs(_differences(values / spread)), width / spread)
        precision = np.clip(of_pairs, _LEAST_MEAN, _GREATEST_MEAN) / spread**2
        return Scales(float(precision), float(values.mean()), _RANGE_MARGIN * spread)


class Circle(Support):
    description = "angles, within two turns of 0"

    def holds(self, values: np.ndarray) -> np.ndarray:
        return np.abs(values) <= 2 * _TURN

    def record(self, values: np.ndarray, effect: Value, grid: Grid) -> np.ndarray:
        return grid.snap((values + effect) % _TURN) % _TURN

    def scales(self, values: np.ndarray, width: float) -> Scales:
        turns = np.abs((_differences(values) + np.pi) % _TURN - np.pi)
        precision = np.clip(_ANGLE_MARGIN * _precision(turns, width), _LEAST_MEAN, _GREATEST_MEAN)
        return Scales(float(precision), 0.0, np.pi)


class Positive(Support):
    """A stream may add a chance of exactly 0."""

    description = "numbers of 0 or more"
    filler = tilt = no_effect = 1.0

    def holds(self, values: np.ndarray) -> np.ndarray:
        return np.isfinite(values) & (values >= 0)

    def coordinate(self, values: Value) -> Value:
        return log(values)

    def without(self, effect: Value, values: Value) -> Value:
        return values / effect

    def record(self, values: np.ndarray, effect: Value, grid: Grid) -> np.ndarray:
        return np.where(values > 0, np.maximum(grid.snap(values * effect), 0.0), 0.0)

    def grid(self, values: np.ndarray, width: float) -> Grid:
        """It passes through 0, unless it clearly misses it."""
        cells = super().grid(values[values > 0], width).origin / (width or math.inf)
        return Grid(float(width), 0.0 if abs(cells - round(cells)) < 0.25 else width * (cells % 1))

    def scales(self, values: np.ndarray, width: float) -> Scales:
        logs = np.log(values[values > 0] if np.any(values > 0) else np.ones(1))
        typical = float(np.exp(logs.mean()))
        of_pairs = _MAGNITUDE_MARGIN * _precision(np.abs(_differences(logs)), width / typical)
        spread = max(round(_RANGE_MARGIN * float(logs.std()), 2), _LEAST_RANGE)
        return Scales(float(np.clip(of_pairs, _LEAST_MEAN, _GREATEST_MEAN)), typical, spread)


class UnitInterval(Support):
    description = "numbers from 0 to 1"
    can_round = False

    def holds(self, values: np.ndarray) -> np.ndarray:
        return (values >= 0) & (values <= 1)


class Counts(Support):
    description = "whole numbers of 0 or more"
    can_round, is_discrete, filler = False, True, 0.0

    def holds(self, values: np.ndarray) -> np.ndarray:
        return np.isfinite(values) & (values >= 0) & (np.floor(values) == values)

    def scales(self, values: np.ndarray, width: float) -> Scales:
        return POSITIVE.scales(values + 0.5, 1.0)


class Binary(Counts):
    description = "0 and 1, or False and True"

    def holds(self, values: np.ndarray) -> np.ndarray:
        return (values == 0) | (values == 1)


class Categories(Counts):
    """Each is its position among the family's levels."""

    description = "labels"


REAL, CIRCLE, POSITIVE, UNIT_INTERVAL = Support(), Circle(), Positive(), UnitInterval()
COUNTS, BINARY, CATEGORIES = Counts(), Binary(), Categories()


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
