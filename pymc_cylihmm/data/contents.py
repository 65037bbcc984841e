"""What a `CylindricalData` holds, and how raw columns become that."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks import FULL_TURN, check_angles, check_magnitudes
from pymc_cylihmm.data.numbers import as_angles, as_magnitudes
from pymc_cylihmm.data.report import Report, counted
from pymc_cylihmm.data.resolution import settle_angle_resolution, settle_magnitude_resolution
from pymc_cylihmm.data.timeline import Timeline

_CONVENTIONS = ("math", "compass", "turning")


class Description(NamedTuple):
    """The part of the contents that does not grow with the rows. JSON can hold it."""

    units: str
    convention: str
    angle_name: str
    magnitude_name: str
    angle_resolution: float
    magnitude_resolution: float
    notes: tuple[str, ...]


class Contents(NamedTuple):
    angle: np.ndarray
    magnitude: np.ndarray
    timeline: Timeline
    description: Description


def prepare(
    angle_column: pd.Series,
    magnitude_column: pd.Series,
    timeline: Timeline,
    report: Report,
    *,
    units: str = "radians",
    convention: str = "math",
    angle_resolution: float | None = None,
    magnitude_resolution: float | None = None,
) -> Contents:
    """Validate two columns that are in the user's order, and put them in the timeline's."""
    _check_choice("units", units, tuple(FULL_TURN))
    _check_choice("convention", convention, _CONVENTIONS)
    angle_name, magnitude_name = str(angle_column.name), str(magnitude_column.name)
    magnitude = as_magnitudes(magnitude_column, report)
    angle, from_compass_points = as_angles(angle_column, units, report)
    calm = magnitude == 0
    ignored = int(np.sum(calm & ~np.isnan(angle)))
    angle[calm] = np.nan
    check_angles(angle, units, angle_name, report)
    check_magnitudes(magnitude, magnitude_name, report)
    if ignored:
        report.note(
            f"A magnitude of 0 has no direction: ignored the angle in {counted(ignored, 'row')}."
        )
    description = Description(
        units,
        "compass" if from_compass_points else convention,
        angle_name,
        magnitude_name,
        settle_angle_resolution(angle_resolution, angle, units, angle_name, report),
        settle_magnitude_resolution(magnitude_resolution, magnitude, magnitude_name, report),
        tuple(report.notes),
    )
    return Contents(
        _wrap(angle, units)[timeline.row], magnitude[timeline.row], timeline, description
    )


def _check_choice(option: str, given: str, choices: tuple[str, ...]) -> None:
    if given not in choices:
        allowed = " or ".join(f'"{choice}"' for choice in choices)
        raise ValueError(f"{option} must be {allowed}, but is {given!r}.")


def _wrap(angle: np.ndarray, units: str) -> np.ndarray:
    wrapped = angle % FULL_TURN[units]
    radians = np.deg2rad(wrapped) if units == "degrees" else wrapped
    # The remainder of a tiny negative angle rounds up to a whole turn.
    return np.where(radians >= 2 * np.pi, 0.0, radians)
