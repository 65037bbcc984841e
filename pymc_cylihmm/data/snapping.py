"""Where the grid of rounded data lies, so that new draws can be put on it."""

from typing import Any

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


def as_recorded(data: CylindricalData, angle: Any, magnitude: Any, xp: Any = np) -> tuple[Any, Any]:
    """Round exact values as the data were rounded. `xp` is NumPy or a module like it."""

    def snap(values: Any, width: float, origin: float) -> Any:
        return origin + width * xp.floor((values - origin) / width + 0.5)

    if data.angle_resolution:
        angle = snap(angle, data.angle_resolution, _angle_origin(data))
    if data.magnitude_resolution:
        magnitude = snap(magnitude, data.magnitude_resolution, _magnitude_origin(data))
        magnitude = xp.maximum(magnitude, 0.0)
    return angle % (2 * np.pi), magnitude


def _commonest(values: np.ndarray) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()]) if len(values) else 0.0
