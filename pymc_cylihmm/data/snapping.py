"""Where the grid of rounded data lies, so that new draws can be put on it."""

from typing import Any, NamedTuple

import numpy as np

from pymc_cylihmm.data.container import CylindricalData


def _angle_origin(data: CylindricalData) -> float:
    """One point of the grid of angles."""
    return _commonest(data.angle[~np.isnan(data.angle)])


def _magnitude_origin(data: CylindricalData) -> float:
    """One point of the grid of magnitudes: 0, unless the grid clearly misses it."""
    width = data.magnitude_resolution
    cells = _commonest(data.magnitude[data.magnitude > 0]) / width
    return 0.0 if abs(cells - round(cells)) < 0.25 else width * (cells % 1)


class Grid(NamedTuple):
    """A width of 0 leaves a component exact."""

    angle_width: float = 0.0
    angle_origin: float = 0.0
    magnitude_width: float = 0.0
    magnitude_origin: float = 0.0

    def round(self, angle: Any, magnitude: Any) -> tuple[Any, Any]:
        angle = snap(angle % (2 * np.pi), self.angle_width, self.angle_origin) % (2 * np.pi)
        return angle, np.maximum(snap(magnitude, self.magnitude_width, self.magnitude_origin), 0.0)


def snap(values: Any, width: float, origin: float) -> Any:
    return origin + width * np.floor((values - origin) / width + 0.5) if width else values


def grid_of(data: CylindricalData) -> Grid:
    """To round exact values as the data were rounded."""
    origin = _magnitude_origin(data) if data.magnitude_resolution else 0.0
    widths = float(data.angle_resolution), float(data.magnitude_resolution)
    return Grid(widths[0], _angle_origin(data), widths[1], origin)


def _commonest(values: np.ndarray) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()]) if len(values) else 0.0
