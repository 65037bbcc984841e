"""Settling the resolutions: the user's own, or those of a detected grid."""

from numbers import Real

import numpy as np

from pymc_cylihmm.data.checks.value_checks import FULL_TURN
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.values.grid_detection import angle_grid, magnitude_grid


def settle_angle_resolution(
    given: float | None, factor: int, angle: np.ndarray, units: str, name: str, report: Report
) -> float:
    """Return the resolution in radians, from `given` times `factor`, and `angle`, in `units`."""
    radians_per_unit = 2 * np.pi / FULL_TURN[units]
    if given is not None:
        width = factor * _checked(given, "angle_resolution")
        if width > FULL_TURN[units] / 2:
            raise ValueError(
                f"angle_resolution={width:g} is more than half a turn. Give it in the units of "
                f"the angles, which are {units}."
            )
        return min(width * radians_per_unit, np.pi)
    found = angle_grid(angle * radians_per_unit)
    in_units = found and found / radians_per_unit
    _announce(in_units, f" {units}", name, "angle_resolution", report)
    return found or 0.0


def settle_magnitude_resolution(
    given: float | None, magnitude: np.ndarray, name: str, report: Report
) -> float:
    if given is not None:
        return _checked(given, "magnitude_resolution")
    found = magnitude_grid(magnitude)
    _announce(found, "", name, "magnitude_resolution", report)
    return found or 0.0


def _checked(given: object, option: str) -> float:
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) < np.inf:
        raise ValueError(
            f"{option} must be a positive number, 0 for unrounded values or None to detect it, "
            f"but is {given!r}."
        )
    return float(given)


def _announce(width: float | None, units: str, name: str, option: str, report: Report) -> None:
    if width is None:
        report.warn(
            f"Many values of {name!r} are equal, but they lie on no grid that could be found, "
            f"so a state may collapse onto one value. Set {option} to the precision of the "
            "measurements, or to 0 if they are exact."
        )
    elif width:
        report.note(
            f"{name!r} is rounded to a grid of {width:.6g}{units}: each value stands for an "
            f"interval of that width. Set {option} to change this, or to 0 to switch it off."
        )
