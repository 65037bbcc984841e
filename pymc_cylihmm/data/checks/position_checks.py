"""Refusing impossible positions, and warning of failed fixes and of degrees taken as metres."""

import re

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks.faults import warn_of_codes
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.timing.timeline import Timeline

_BOUNDS = {"longitude": (-180, 360), "latitude": (-90, 90)}
_WORDS = {"longitude": {"lon", "long", "lng", "longitude"}, "latitude": {"lat", "latitude"}}
_DEGREE_WORDS = {"°", "deg", "degrees", "dd"}
_POSITIONS_SUSPECTED = 3
# A stand-in lies further from every other position than this many of the longer steps.
_LEAST_JUMP = 30


def check_coordinates(
    x: np.ndarray, y: np.ndarray, names: tuple[str, str], lonlat: bool | None, report: Report
) -> None:
    meanings = [_meaning(name) for name in names]
    is_swapped = meanings[0] == "latitude" or meanings[1] == "longitude"
    for values, name, (kind, (low, high)) in zip((x, y), names, _BOUNDS.items(), strict=True):
        wrong = (values < low) | (values > high) if lonlat else np.isinf(values)
        if wrong.any():
            expected = f"a {kind} in degrees" if lonlat else "a position"
            advice = "With lonlat, x is the longitude and y the latitude. " * bool(lonlat)
            raise ValueError(
                f"{name!r} has values that cannot be {expected}: {report.cite(values, wrong)}. "
                f"{advice}Replace codes for missing data with NaN or, when reading a file, list "
                "them in na_values."
            )
        report.has_named_codes |= bool(warn_of_codes(values, name, report).any())
    advice = "x is the longitude and y the latitude, so swap them" if is_swapped else ""
    if not lonlat and any(meanings) and not (np.abs([x, y]) > 360).all(axis=0).any():
        report.warn(
            f"{names[0]!r} and {names[1]!r} are taken as projected coordinates, which distorts "
            "steps and turns if they are longitude and latitude. In that case pass lonlat=True"
            + (f"; {advice} too." if is_swapped else ".")
        )
    elif lonlat is None and _look_like_degrees(x, y):
        report.warn(
            f"{names[0]!r} and {names[1]!r} stay near ({np.nanmedian(x):.4g}, "
            f"{np.nanmedian(y):.4g}) and move by tiny amounts, like longitude and latitude. If "
            "they are, pass lonlat=True, or steps and turns are distorted. If they are not, pass "
            "lonlat=False."
        )
    elif lonlat and is_swapped:
        report.warn(f"x is {names[0]!r} and y is {names[1]!r}. With lonlat, {advice}.")


def _look_like_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    points = (x + 1j * y)[~np.isnan(x + y)]
    moves = np.abs(np.diff(points))
    if not moves.any() or max(np.abs(points.real).max() / 360, np.abs(points.imag).max() / 90) > 1:
        return False
    # A path in an arena, or one from the origin, is about as wide as its coordinates are large.
    middle = np.median(points.real) + 1j * np.median(points.imag)
    is_local = np.median(np.abs(points - middle)) < 0.1 * abs(middle)
    return bool(is_local and np.median(moves[moves > 0]) < min(0.05, 0.002 * abs(middle)))


def warn_of_zone_changes(xy: np.ndarray, timeline: Timeline, report: Report) -> None:
    """UTM eastings are mirrored about 500 km at a zone's edge, and northings at the equator."""
    known = np.flatnonzero(~np.isnan(xy[:, 0]))
    is_joined = np.diff(timeline.track_code[known]) == 0
    if is_joined.sum() < 3:
        return
    for x, y in (xy[known].T * unit for unit in (1, 1000)):
        east, north = np.abs(np.diff(x)), np.abs(np.diff(y))
        usual = np.quantile(np.hypot(east, north)[is_joined], 0.9, method="lower")
        is_mirrored = (east > max(1e5, 4 * usual)) & (np.abs(x[1:] + x[:-1] - 1e6) < east / 2)
        jumps = is_joined & ((is_mirrored & (north < east / 2)) | (np.abs(north - 1e7) < 5e5))
        if jumps.any() and 1e5 < x.min() <= x.max() < 9e5 and 0 <= y.min() <= y.max() <= 1e7:
            report.warn(
                f"The position jumps by {np.hypot(east, north)[jumps][0] / 1000:,.0f} km in "
                f"{report.place(timeline.row[known[1:][jumps]])}, as UTM coordinates do where "
                "the zone changes. Project all positions into one zone, or give longitude and "
                "latitude with lonlat=True."
            )
            report.has_named_codes = True


def _meaning(name: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name).lower()
    words = set(re.findall(r"[a-z]+|°", spaced))
    for meaning, known in _WORDS.items():
        if words & known or name.lower().endswith((meaning, meaning[:3])):
            return meaning
    return "degrees" if words & _DEGREE_WORDS else None


def warn_of_stand_ins(
    points: np.ndarray, row: np.ndarray, track_code: np.ndarray, report: Report
) -> bool:
    """Find any position, like (0, 0), that tracks only jump to. `points` are x + iy, by entry."""
    has_found, known = False, np.flatnonzero(~np.isnan(points))
    points, row, is_joined = points[known], row[known], np.diff(track_code[known]) == 0
    codes, distinct = pd.factorize(points)
    counts, moves = np.bincount(codes), np.abs(np.diff(points))
    commonest = np.argsort(-counts, kind="stable")[:_POSITIONS_SUSPECTED]
    suspects = np.union1d(commonest[counts[commonest] > 1], np.flatnonzero(distinct == 0))
    for code in suspects:
        is_there = codes == code
        touches = is_there[1:] | is_there[:-1]
        others = moves[is_joined & ~touches & (moves > 0)]
        if len(others) < 2 or not (is_joined & touches & (moves > 0)).any():
            continue
        place = distinct[code]
        if np.abs(points[~is_there] - place).min() > _LEAST_JUMP * np.quantile(others, 0.75):
            spelt = f"({place.real:.12g}, {place.imag:.12g})"
            report.warn(
                f"The position {spelt} in {report.place(np.sort(row[is_there]))} is far from all "
                f"others, and makes huge steps. If it stands for a failed fix, pass "
                f"na_position={spelt} to take it as missing."
            )
            has_found = True
    return has_found
