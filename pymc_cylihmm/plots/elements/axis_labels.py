"""Axis labels and angle ticks in the data's own names, units and convention."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.emissions.stream import Stream
from pymc_cylihmm.results.labels.angles import in_user_units

# For any text that holds a user's words, in which "$" and "_" mean nothing.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_PI = "\N{GREEK SMALL LETTER PI}"
_RADIANS = ("0", f"{_PI}/2", _PI, f"3{_PI}/2", f"2{_PI}")


def angle_label(data: CylindricalData) -> str:
    return f"{data.angle_name} ({data.units})"


def quarter_label(quarters: int, data: CylindricalData) -> str:
    """A whole number of quarter turns, in the data's units."""
    size = f"{90 * abs(quarters)}°" if data.units == "degrees" else _RADIANS[abs(quarters)]
    return "\N{MINUS SIGN}" + size if quarters < 0 else size


def angle_range(data: CylindricalData) -> tuple[float, float]:
    """The full turn, in radians, in which `conventional` puts angles."""
    return (-np.pi, np.pi) if data.convention == "turning" else (0.0, 2 * np.pi)


def set_angle_axis(ax: Axes, data: CylindricalData) -> None:
    """Make the y axis one full turn, in the data's units."""
    quarters = np.arange(5) - 2 * (data.convention == "turning")
    labels = [quarter_label(quarter, data) for quarter in quarters.tolist()]
    if data.convention == "compass":
        labels = [f"{point} ({label})" for label, point in zip(labels, "NESWN", strict=True)]
    ticks = in_user_units(quarters * np.pi / 2, data)
    margin = 0.03 * np.ptp(ticks)
    ax.set_yticks(ticks, labels)
    ax.set_ylim(ticks[0] - margin, ticks[-1] + margin)
    ax.set_ylabel(angle_label(data), **LITERAL)


def label_levels(axis: Axis, stream: Stream) -> None:
    """Name the categories, if the stream has any."""
    if levels := getattr(stream.family, "levels", ()):
        axis.set_ticks(range(len(levels)), list(map(str, levels)), fontsize="small", **LITERAL)
