"""Refusing impossible positions, and warning of failed fixes and of degrees taken as metres."""

import re

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report

_BOUNDS = {"longitude": (-180, 360), "latitude": (-90, 90)}
_WORDS = {"longitude": {"lon", "long", "lng", "longitude"}, "latitude": {"lat", "latitude"}}
_DEGREE_WORDS = {"°", "deg", "degrees", "dd"}
_POSITIONS_SUSPECTED = 3
# A stand-in lies further from every other position than this many of the longer steps.
_LEAST_JUMP = 30


def check_coordinates(
    x: np.ndarray, y: np.ndarray, names: tuple[str, str], lonlat: bool, report: Report
) -> None:
    meanings = [_meaning(name) for name in names]
    is_swapped = meanings[0] == "latitude" or meanings[1] == "longitude"
    for values, name, (kind, (low, high)) in zip((x, y), names, _BOUNDS.items(), strict=True):
        wrong = (values < low) | (values > high) if lonlat else np.isinf(values)
        if wrong.any():
            expected = f"a {kind} in degrees" if lonlat else "a position"
            advice = "With lonlat, x is the longitude and y the latitude. " * lonlat
            raise ValueError(
                f"{name!r} has values that cannot be {expected}: {report.cite(values, wrong)}. "
                f"{advice}Replace codes for missing data with NaN or, when reading a file, list "
                "them in na_values."
            )
    advice = "x is the longitude and y the latitude, so swap them" if is_swapped else ""
    if not lonlat and any(meanings) and not (np.abs([x, y]) > 360).all(axis=0).any():
        report.warn(
            f"{names[0]!r} and {names[1]!r} are taken as projected coordinates, which distorts "
            "steps and turns if they are longitude and latitude. In that case pass lonlat=True"
            + (f"; {advice} too." if is_swapped else ".")
        )
    elif lonlat and is_swapped:
        report.warn(f"x is {names[0]!r} and y is {names[1]!r}. With lonlat, {advice}.")


def _meaning(name: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name).lower()
    words = set(re.findall(r"[a-z]+|°", spaced))
    for meaning, known in _WORDS.items():
        if words & known or name.lower().endswith((meaning, meaning[:3])):
            return meaning
    return "degrees" if words & _DEGREE_WORDS else None


def warn_of_stand_ins(
    points: np.ndarray, row: np.ndarray, track_code: np.ndarray, report: Report
) -> None:
    """Find a position, like (0, 0), that tracks only jump to. `points` are x + iy, by entry."""
    known = np.flatnonzero(~np.isnan(points))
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
