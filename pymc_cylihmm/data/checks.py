"""Refusing impossible angles and magnitudes, and warning of unlikely ones."""

import re

import numpy as np

from pymc_cylihmm.data.report import Report

FULL_TURN = {"radians": 2 * np.pi, "degrees": 360.0}
_MISSING_CODE_REMEDY = (
    "If that is a code for missing data, replace it with NaN or, when reading a file, list it "
    "in na_values."
)
# Two turns leave room for angles that were shifted and not wrapped again.
_MOST_TURNS = 2
_ENOUGH_DISTINCT_ANGLES = 10
_MOST_DISTINCT_OUTLIERS = 5


def check_angles(angle: np.ndarray, units: str, name: str, report: Report) -> None:
    size = np.abs(angle)
    impossible = size > _MOST_TURNS * FULL_TURN["degrees"]
    if impossible.any():
        raise ValueError(
            f"{name!r} has values that cannot be angles: {report.cite(angle, impossible)}. "
            + _MISSING_CODE_REMEDY
        )
    too_large = size > _MOST_TURNS * FULL_TURN[units]
    if too_large.any():
        raise ValueError(
            f"The angles in {name!r} look like degrees, not radians: "
            f'{report.cite(angle, too_large)}. Pass units="degrees". If they are radians, wrap '
            "them into one turn, and replace codes for missing data with NaN (in a file, list "
            "them in na_values)."
        )
    distinct = np.unique(angle[~np.isnan(angle)])
    if len(distinct) < _ENOUGH_DISTINCT_ANGLES:
        return
    if units == "degrees" and 3 < np.nanmax(size) < 6.3 and (distinct % 1).any():
        report.warn(
            f"The angles in {name!r} all lie between {distinct[0]:.3g} and {distinct[-1]:.3g}, "
            'which looks like radians. If they are, pass units="radians".'
        )
    stray = _stray_angle(distinct, FULL_TURN[units])
    if stray is not None:
        report.warn(
            f"{name!r} has one value outside the range of all the others: "
            f"{report.cite(angle, angle == stray)}. It is used as an angle. " + _MISSING_CODE_REMEDY
        )


def _stray_angle(distinct: np.ndarray, turn: float) -> float | None:
    """Find a lone value, like -99, well outside the range that the other angles keep to."""
    turns = distinct / turn
    outside = [distinct[(turns < low - 0.002) | (turns > low + 1.01)] for low in (0, -0.5)]
    fewest = min(outside, key=len)
    if len(fewest) != 1:
        return None
    distance = np.abs(distinct[distinct != fewest[0]] - fewest[0]).min()
    return fewest[0] if distance > turn / 4 or fewest[0] in (-1, -9) else None


def check_magnitudes(magnitude: np.ndarray, name: str, report: Report) -> None:
    for kind, wrong in (("infinite", np.isinf(magnitude)), ("negative", magnitude < 0)):
        if wrong.any():
            raise ValueError(
                f"{name!r} has {kind} values: {report.cite(magnitude, wrong)}. A magnitude is "
                "finite and zero or more. " + _MISSING_CODE_REMEDY
            )
    ceiling = _largest_ordinary(magnitude[magnitude > 0])
    if ceiling is not None:
        report.warn(
            f"{name!r} has values far above all the others, which reach {ceiling:.6g}: "
            f"{report.cite(magnitude, magnitude > ceiling)}. They are kept, and may get a state "
            "of their own. " + _MISSING_CODE_REMEDY
        )


def _largest_ordinary(positive: np.ndarray) -> float | None:
    """Find the value below a jump that cuts off a few outliers, if there is such a jump."""
    values, counts = np.unique(positive, return_counts=True)
    for first in range(max(1, len(values) - _MOST_DISTINCT_OUTLIERS), len(values)):
        above = counts[first:].sum()
        below = len(positive) - above
        if re.fullmatch(r"99+(\.9*)?", f"{values[first]:.7g}"):
            jump = 1.5
        elif below < 3 or above > max(1, 0.02 * len(positive)):
            continue
        else:
            # The largest values of a short or heavy-tailed sample lie far apart by chance.
            jump = 10 if below < 50 else 4 if below < 1000 else 2
        if values[first] / jump > values[first - 1]:
            return values[first - 1]
    return None
