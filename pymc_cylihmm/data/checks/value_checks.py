"""Refusing impossible angles and magnitudes, and warning of unlikely ones."""

import re

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks.faults import CODE_REMEDY, warn_of_codes
from pymc_cylihmm.data.report import Report, warn_caller

FULL_TURN = {"radians": 2 * np.pi, "degrees": 360.0}
# Two turns leave room for angles that were shifted and not wrapped again.
_MOST_TURNS = 2
_ENOUGH_DISTINCT_ANGLES = 10
_MOST_DISTINCT_OUTLIERS = 5


def check_values(
    angle: np.ndarray, magnitude: np.ndarray, units: str, names: tuple[str, str], report: Report
) -> None:
    if _look_swapped(angle[~np.isnan(angle)], magnitude[~np.isnan(magnitude)], units):
        report.warn(
            f"{names[1]!r} looks like directions in degrees, and {names[0]!r}, which reaches only "
            f"{np.nanmax(angle):.6g}, like magnitudes. Check that angle and magnitude are not "
            "swapped."
        )
    elif units == "degrees":
        _check_unit(np.unique(angle[~np.isnan(angle)]), names[0], report)
    _check_angles(angle, units, names[0], report)
    _check_magnitudes(magnitude, names[1], report)
    for values, name in zip((angle, magnitude), names, strict=True):
        known = values[~np.isnan(values)]
        if len(known) > 1 and np.ptp(known) == 0 and _is_nines(known[0]):
            report.warn(f"Every value of {name!r} is {known[0]:g}. " + CODE_REMEDY)


def _is_nines(value: float) -> bool:
    return re.fullmatch(r"(99+|-9+)(\.9*)?", f"{value:.7g}") is not None


def _look_swapped(angle: np.ndarray, magnitude: np.ndarray, units: str) -> bool:
    if min(len(angle), len(magnitude)) < 10 or angle.min() < 0:
        return False
    # A magnitude thins out towards its largest values; a direction runs up to a full turn.
    if not (330 <= magnitude.max() <= 360 and np.mean(magnitude > 180) >= 0.15):
        return False
    if units == "degrees":
        return bool(angle.max() < 100)
    return bool(6.3 < angle.max() < 100 or not (magnitude % 10).any())


def _check_unit(degrees: np.ndarray, name: str, report: Report) -> None:
    """`degrees` are the distinct values, rising."""
    ordinary = (
        degrees[[not _is_nines(value) for value in degrees]] if len(degrees) < 50 else degrees
    )
    if _look_like_tens(ordinary):
        report.warn(
            f"The angles in {name!r} are whole numbers from {ordinary[0]:g} to {ordinary[-1]:g}, "
            'which looks like tens of degrees. If they are, pass units="tens_of_degrees". If they '
            "number sectors, multiply them by a sector's width."
        )
    if _look_like_radians(degrees):
        report.warn(
            f"The angles in {name!r} all lie between {degrees[0]:.3g} and {degrees[-1]:.3g}, "
            'which looks like radians. If they are, pass units="radians".'
        )


def _look_like_tens(degrees: np.ndarray) -> bool:
    return len(degrees) >= 8 and not (degrees % 1).any() and 0 <= degrees[0] < degrees[-1] <= 36


def _look_like_radians(degrees: np.ndarray) -> bool:
    is_fine = len(degrees) >= _ENOUGH_DISTINCT_ANGLES and (degrees % 1).any()
    return bool(is_fine and 3 < np.abs(degrees).max() < 6.3)


def warn_of_other_angle_units(radians: pd.Series, units: str) -> None:
    """For a covariate that holds directions, and so was read in the units of the angles."""
    degrees = np.unique(np.degrees(radians.dropna()).round(9))
    for unit, look in (("radians", _look_like_radians), ("tens of degrees", _look_like_tens)):
        if units == "degrees" and look(degrees):
            warn_caller(
                f"The directions in {radians.name!r} all lie between {degrees[0]:.3g} and "
                f"{degrees[-1]:.3g} degrees, which looks like {unit}. Give them in the units of "
                "the data's angles."
            )


def _check_angles(angle: np.ndarray, units: str, name: str, report: Report) -> None:
    size = np.abs(angle)
    impossible = size > _MOST_TURNS * FULL_TURN["degrees"]
    if impossible.any():
        raise ValueError(
            f"{name!r} has values that cannot be angles: {report.cite(angle, impossible)}. "
            + CODE_REMEDY
        )
    too_large = size > _MOST_TURNS * FULL_TURN[units]
    if too_large.any():
        raise ValueError(
            f"The angles in {name!r} look like degrees, not radians: "
            f'{report.cite(angle, too_large)}. Pass units="degrees". If they are radians, wrap '
            "them into one turn, and replace codes for missing data with NaN (in a file, list "
            "them in na_values)."
        )
    for stray in _stray_angles(np.unique(angle[~np.isnan(angle)]), FULL_TURN[units]):
        report.warn(
            f"{name!r} has a value outside the range of the others: "
            f"{report.cite(angle, angle == stray)}. It is used as an angle. " + CODE_REMEDY
        )


def _stray_angles(distinct: np.ndarray, turn: float) -> list[float]:
    """Find the few values, like -99, well outside the range that the other angles keep to."""
    turns = distinct / turn
    outside = [distinct[(turns < low - 0.002) | (turns > low + 1.01)] for low in (0, -0.5)]
    # Among directions from 0 up, a code is in range only if the range is taken as signed.
    is_unsigned = 0 < len(outside[0]) <= _MOST_DISTINCT_OUTLIERS and all(map(_is_nines, outside[0]))
    strays = outside[0] if is_unsigned else min(outside, key=len)
    others = np.setdiff1d(distinct, strays)
    if len(distinct) < _ENOUGH_DISTINCT_ANGLES:
        return strays.tolist() if is_unsigned and len(outside[1]) else []
    codes = [value for value in strays.tolist() if value == -1 or _is_nines(value)]
    if len(strays) > min(len(codes) + 1, _MOST_DISTINCT_OUTLIERS):
        return []
    return [x for x in strays.tolist() if x in codes or np.abs(others - x).min() > turn / 4]


def _check_magnitudes(magnitude: np.ndarray, name: str, report: Report) -> None:
    for kind, wrong in (("infinite", np.isinf(magnitude)), ("negative", magnitude < 0)):
        if wrong.any():
            raise ValueError(
                f"{name!r} has {kind} values: {report.cite(magnitude, wrong)}. A magnitude is "
                "finite and zero or more. " + CODE_REMEDY
            )
    if report.has_named_codes or warn_of_codes(magnitude, name, report).any():
        return
    ceiling = _largest_ordinary(magnitude[magnitude > 0])
    if ceiling is not None:
        report.warn(
            f"{name!r} has values far above all the others, which reach {ceiling:.6g}: "
            f"{report.cite(magnitude, magnitude > ceiling)}. They are kept, and may get a state "
            "of their own. " + CODE_REMEDY
        )


def _largest_ordinary(positive: np.ndarray) -> float | None:
    """Find the value below a jump that cuts off a few outliers, if there is such a jump."""
    values, counts = np.unique(positive, return_counts=True)
    for first in range(max(1, len(values) - _MOST_DISTINCT_OUTLIERS), len(values)):
        above = counts[first:].sum()
        below = len(positive) - above
        if _is_nines(values[first]):
            jump = 1.5
        elif below < 3 or above > max(1, 0.02 * len(positive)):
            continue
        else:
            # The largest values of a short or heavy-tailed sample lie far apart by chance.
            jump = 10 if below < 50 else 4 if below < 1000 else 2
        if values[first] / jump > values[first - 1]:
            return values[first - 1]
    return None
