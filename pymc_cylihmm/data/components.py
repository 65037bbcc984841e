"""Deriving directions and speeds from eastward and northward components."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cylihmm.data.checks.faults import CODE_REMEDY, warn_of_codes
from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.contents import ValueOptions, check_choice, prepare
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.timing.durations import Duration
from pymc_cylihmm.data.timing.row_selection import Spacing
from pymc_cylihmm.data.timing.timeline import arrange
from pymc_cylihmm.data.values.columns import Table, as_table
from pymc_cylihmm.data.values.numbers import as_numbers

DIRECTIONS = ("from", "to")


def from_components(
    u: ArrayLike,
    v: ArrayLike,
    *,
    direction: str = "from",
    time: ArrayLike | None = None,
    track: ArrayLike | None = None,
    step: Duration | None = None,
    tolerance: Duration | None = None,
    covariates: Any = None,
    angle_resolution: float | None = None,
    magnitude_resolution: float | None = None,
) -> CylindricalData:
    """Turn eastward and northward components into compass directions and speeds.

    Parameters
    ----------
    u, v : array_like
        The velocity towards the east and towards the north. If either is NaN, both results are.
    direction : {"from", "to"}
        Report where the flow comes from, as for wind, or where it goes, as for currents.
    time, track, step, tolerance, covariates, angle_resolution, magnitude_resolution : optional
        As for `CylindricalData`.

    Returns
    -------
    CylindricalData
        In degrees, with the convention "compass".

    Examples
    --------
    >>> import numpy as np
    >>> np.degrees(from_components([5, 0], [0, -2]).angle)
    array([270.,   0.])
    """
    report = Report()
    table = as_table(report, covariates, u=u, v=v, time=time, track=track)
    options = ValueOptions(
        angle_resolution=angle_resolution, magnitude_resolution=magnitude_resolution
    )
    return directions_and_speeds(table, direction, Spacing(step, tolerance), options, report)


def directions_and_speeds(
    table: Table, direction: str, spacing: Spacing, options: ValueOptions, report: Report
) -> CylindricalData:
    check_choice("direction", direction, DIRECTIONS)
    east, north = (_component(table.columns[role], report) for role in "uv")
    bearing = np.degrees(np.arctan2(east, north)) + 180 * (direction == "from")
    speed = np.hypot(east, north)
    derived = {
        "angle": pd.Series(
            np.where(speed > 0, bearing % 360, np.nan), name=f"direction {direction}"
        ),
        "magnitude": pd.Series(speed, name="speed"),
    }
    timeline = arrange(table, spacing, report)
    options = options._replace(units="degrees", convention="compass")
    return CylindricalData._from_contents(
        prepare(table._replace(columns=derived), timeline, options, report)
    )


def _component(column: pd.Series, report: Report) -> np.ndarray:
    """A code for missing data cannot be told once it is part of a speed."""
    values = as_numbers(column, report)
    if (infinite := np.isinf(values)).any():
        raise ValueError(f"{column.name!r} is infinite in {report.place(infinite)}. {CODE_REMEDY}")
    report.has_named_codes |= bool(warn_of_codes(values, str(column.name), report).any())
    return values
