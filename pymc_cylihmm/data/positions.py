"""Deriving step lengths and turning angles from positions."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cylihmm.data.columns import as_columns
from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.contents import prepare
from pymc_cylihmm.data.numbers import as_numbers
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.timeline import arrange


def from_positions(
    x: ArrayLike,
    y: ArrayLike,
    *,
    lonlat: bool = False,
    time: ArrayLike | None = None,
    track: ArrayLike | None = None,
    angle_resolution: float | None = None,
    magnitude_resolution: float | None = None,
) -> CylindricalData:
    """Turn positions into turning angles and step lengths.

    Each position gives one entry: the distance to the next position, and the turn made at
    this one, in radians with anticlockwise positive. A step is missing at the end of a track,
    beside a missing position and across a gap in time. A turn is missing unless the steps on
    both sides of it are known and longer than zero.

    Parameters
    ----------
    x, y : array_like
        Projected coordinates in one unit of length, or longitude and latitude in degrees.
        NaN is missing.
    lonlat : bool
        Whether `x` and `y` are longitude and latitude. Steps are then geodesics on the WGS 84
        ellipsoid, in metres.
    time, track, angle_resolution, magnitude_resolution : optional
        As for `CylindricalData`.

    Returns
    -------
    CylindricalData
        With the convention "turning".

    Examples
    --------
    >>> from_positions([0, 3, 3], [0, 0, 4]).magnitude
    array([ 3.,  4., nan])
    """
    report = Report()
    return steps_and_turns(
        as_columns(report, x=x, y=y, time=time, track=track),
        lonlat,
        report,
        angle_resolution=angle_resolution,
        magnitude_resolution=magnitude_resolution,
    )


def steps_and_turns(
    columns: dict[str, pd.Series],
    lonlat: bool,
    report: Report,
    *,
    angle_resolution: float | None = None,
    magnitude_resolution: float | None = None,
) -> CylindricalData:
    x = _coordinate(columns["x"], "longitude", (-180, 360) if lonlat else None, report)
    y = _coordinate(columns["y"], "latitude", (-90, 90) if lonlat else None, report)
    timeline = arrange(len(x), columns.get("time"), columns.get("track"), report)
    row = timeline.row
    length, leaving, arriving = (_geodesics if lonlat else _straight_lines)(x[row], y[row])
    length[(np.diff(timeline.step) != 1) | (np.diff(timeline.sequence) != 0)] = np.nan
    has_heading = length > 0
    turning = np.where(has_heading[:-1] & has_heading[1:], leaving[1:] - arriving[:-1], np.nan)

    # In the user's order, so that messages name the user's rows.
    step, turn = np.full((2, len(row)), np.nan)
    step[row[:-1]] = length
    turn[row[1:-1]] = (turning + np.pi) % (2 * np.pi) - np.pi
    contents = prepare(
        pd.Series(turn, name="turning angle"),
        pd.Series(step, name="step length"),
        timeline,
        report,
        convention="turning",
        angle_resolution=angle_resolution,
        magnitude_resolution=magnitude_resolution,
    )
    return CylindricalData._from_contents(contents)


def _coordinate(
    column: pd.Series, geographic_name: str, bounds: tuple[int, int] | None, report: Report
) -> np.ndarray:
    values = as_numbers(column, report)
    wrong = np.isinf(values) if bounds is None else (values < bounds[0]) | (values > bounds[1])
    if wrong.any():
        expected = "a position" if bounds is None else f"a {geographic_name} in degrees"
        advice = "" if bounds is None else "With lonlat, x is the longitude and y the latitude. "
        raise ValueError(
            f"{column.name!r} has values that cannot be {expected}: {report.cite(values, wrong)}. "
            f"{advice}Replace codes for missing data with NaN or, when reading a file, list "
            "them in na_values."
        )
    if bounds is None and str(column.name).lower().endswith(("latitude", "lat")):
        report.warn(
            f"{column.name!r} is taken as a projected coordinate. If the positions are "
            "longitude and latitude, pass lonlat=True."
        )
    return values


def _straight_lines(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each step's length, and its anticlockwise heading on leaving and on arriving."""
    east, north = np.diff(x), np.diff(y)
    heading = np.arctan2(north, east)
    return np.hypot(east, north), heading, heading


def _geodesics(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Like `_straight_lines`, on the ellipsoid, where the heading changes along a step."""
    from pyproj import Geod  # slow to import, and seldom needed

    # Lists, because pyproj takes an array of one element for a scalar.
    ends = (lon[:-1].tolist(), lat[:-1].tolist(), lon[1:].tolist(), lat[1:].tolist())
    forward, backward, metres = map(np.array, Geod(ellps="WGS84").inv(*ends))
    return metres, -np.deg2rad(forward), -np.deg2rad(backward + 180)
