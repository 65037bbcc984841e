"""A step's row of features, and three ways to read one, so that a density is written once."""

from typing import Any, NamedTuple

import numpy as np

from pymc_cylihmm.numerics.compilation import inlined_method
from pymc_cylihmm.numerics.lanes import load, load_splat, padded

# Each component has whether it was seen, and then its family's two features.
ANGLE, MAGNITUDE, IS_ZERO = 0, 3, 6
OWN_FEATURES = padded(IS_ZERO + 1)
# A wrapper of a family may append its own.
MOST_FEATURES = 2 * OWN_FEATURES


class _Place(NamedTuple):
    array: np.ndarray
    at: int


class Row(_Place):
    """One step, as numbers."""

    @inlined_method
    def read(self, feature: int) -> Any:
        return self.array[self.at, feature]


class RowInLanes(Row):
    """One step in every lane, for several states at once."""

    def read(self, feature: int) -> Any:
        return load_splat(self.array, self.at * self.array.shape[1] + feature)


class RowsInLanes(Row):
    """Several steps at once, from an array with a row for each feature."""

    def read(self, feature: int) -> Any:
        return load(self.array, feature * self.array.shape[1] + self.at)
