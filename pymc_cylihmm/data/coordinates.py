"""Data from arrays of positions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.contents import ValueOptions
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.timing.durations import Duration
from pymc_cylihmm.data.timing.row_selection import Spacing
from pymc_cylihmm.data.tracks.fix_errors import error_inputs, with_error
from pymc_cylihmm.data.tracks.steps_and_turns import steps_and_turns
from pymc_cylihmm.data.values.columns import as_table


def from_positions(
    x: ArrayLike,
    y: ArrayLike,
    *,
    lonlat: bool | None = None,
    na_position: tuple[float, float] | None = None,
    time: ArrayLike | None = None,
    track: ArrayLike | None = None,
    step: Duration | None = None,
    tolerance: Duration | None = None,
    covariates: Any = None,
    angle_resolution: float | None = None,
    magnitude_resolution: float | None = None,
    position_resolution: float | tuple[float, float] | None = None,
    centres: Mapping[str, tuple[float, float]] | None = None,
    max_speed: float | None = None,
    error: ArrayLike | None = None,
    argos_class: ArrayLike | None = None,
    error_ellipse: Any = None,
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
    lonlat : bool, optional
        Whether `x` and `y` are longitude and latitude. Steps are then geodesics on the WGS 84
        ellipsoid, in metres. By default they are not, with a warning if they look as if they were.
    na_position : (float, float), optional
        The position that stands for a failed fix, such as (0, 0).
    time, track, step, tolerance, covariates, angle_resolution, magnitude_resolution : optional
        As for `CylindricalData`. Rows are chosen before steps and turns are derived.
    position_resolution : float or (float, float), optional
        The cell to which the coordinates were rounded, in their own units. Each position then
        stands for its whole cell. None detects it where steps are only a few cells long, and 0
        takes the positions as exact.
    centres : mapping, optional
        Names and places, such as ``{"colony": (70, -49)}``. Each adds two covariates:
        `colony_distance`, and `colony_angle`, the turn that would head straight for it. At a
        failed fix the distance is the last one known.
    max_speed : float, optional
        Fixes that would need a higher speed are left out, with a note. It is per second, or per
        unit of times that are numbers, or else per row.
    error : float or array_like, optional
        The typical error of a coordinate, in metres for longitude and latitude. With this or the
        next two, `time` and `step` are needed. Every fix is then used, the entries are the regular
        steps, and a fit samples the true positions. See docs/errors.md.
    argos_class : array_like, optional
        3, 2, 1, 0, A, B, Z, or G for GPS. The scale of each class is learnt.
    error_ellipse : three array_like, optional
        The semi-major axis, the semi-minor axis, and the orientation in degrees clockwise from
        north. A row without them falls back on its class.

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
    errors = error_inputs(error, argos_class, error_ellipse)
    if named := [role for role, each in errors.items() if isinstance(each, str)]:
        raise TypeError(
            f"{named[0]} must be values here, one for each row. read_positions takes names."
        )
    constant = errors.pop("error") if np.isscalar(errors.get("error")) else None
    table = with_error(
        as_table(report, covariates, x=x, y=y, time=time, track=track, **errors), constant
    )
    options = ValueOptions(
        angle_resolution=angle_resolution,
        magnitude_resolution=magnitude_resolution,
        position_resolution=position_resolution,
        centres=centres,
        max_speed=max_speed,
    )
    spacing = Spacing(step, tolerance)
    return CylindricalData._from_contents(
        steps_and_turns(table, lonlat, na_position, spacing, options, report)
    )
