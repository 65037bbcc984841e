"""What a `CylindricalData` holds, and how raw columns become that."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks.faults import note_held_values, warn_of_codes, warn_of_stuck_values
from pymc_cylihmm.data.checks.value_checks import FULL_TURN, check_values
from pymc_cylihmm.data.report import Report, counted
from pymc_cylihmm.data.timing.timeline import Timeline
from pymc_cylihmm.data.tracks.fixes import Fixes
from pymc_cylihmm.data.tracks.positions import Positions
from pymc_cylihmm.data.values.columns import Table
from pymc_cylihmm.data.values.compass import as_angles
from pymc_cylihmm.data.values.numbers import as_magnitudes
from pymc_cylihmm.data.values.resolution import settle_angle_resolution, settle_magnitude_resolution

CONVENTIONS = ("math", "compass", "turning")
TENS_OF_DEGREES = "tens_of_degrees"
UNITS = (*FULL_TURN, TENS_OF_DEGREES)


class Metadata(NamedTuple):
    """The part of the contents that does not grow with the rows. JSON can hold it."""

    units: str
    convention: str
    angle_name: str
    magnitude_name: str
    angle_resolution: float
    magnitude_resolution: float
    notes: tuple[str, ...]
    track_name: str = ""  # of the column that held the tracks
    angle_factor: int = 1  # 10 if directions, also among the covariates, are in tens of degrees

    @property
    def radians(self) -> float:
        """In one unit of the directions as they were given."""
        return 2 * np.pi / FULL_TURN[self.units] * self.angle_factor


class Origin(NamedTuple):
    """The input that the entries came from. Each array has a value for each of its rows."""

    n_rows: int | None = None
    has_own_index: bool = False
    line: np.ndarray | None = None  # in the file
    mean_row: np.ndarray | None = None  # the `row` of the entry that it was averaged into, or -1
    index_digest: str = ""  # of its index in pandas, if it had one

    def joined(self, rows: np.ndarray, to: np.ndarray) -> "Origin":
        """After the entries of these rows have become part of others, or of none."""
        # One place more, in which the -1 of a row that was already left out finds -1.
        own = np.full((self.n_rows or rows.max() + 1) + 1, -1)
        own[rows] = to
        return self._replace(mean_row=own[:-1] if self.mean_row is None else own[self.mean_row])


class Contents(NamedTuple):
    angle: np.ndarray
    magnitude: np.ndarray
    timeline: Timeline
    description: Metadata
    covariates: pd.DataFrame | None = None
    origin: Origin = Origin()
    positions: Positions | None = None
    fixes: Fixes | None = None  # behind the positions; a result stores only those with errors
    elapsed: tuple[int, ...] = ()  # for new data, the steps that each track had made before them

    @property
    def has_errors(self) -> bool:
        return self.fixes is not None and self.fixes.errors is not None

    def with_centres(self, columns: dict[str, np.ndarray]) -> "Contents":
        frame = pd.DataFrame(columns, self.timeline.row)
        for name in frame.filter(regex="_distance$"):
            frame[name] = self.timeline.filled(columns[name])
        if (own := self.covariates) is not None and (both := [x for x in frame if x in own]):
            raise ValueError(
                f"A centre would replace the covariate {both[0]!r}. Rename one of them."
            )
        return self._replace(covariates=frame if own is None else own.assign(**frame))

    def part(self, kept: np.ndarray) -> "Contents":
        return self._replace(
            angle=self.angle[kept],
            magnitude=self.magnitude[kept],
            timeline=self.timeline.part(kept),
            covariates=None if self.covariates is None else self.covariates.iloc[kept],
            positions=self.positions and self.positions._replace(xy=self.positions.xy[kept]),
            fixes=self.fixes and self.fixes.within(self.timeline.part(kept)),
        )


class ValueOptions(NamedTuple):
    """How the angles and magnitudes are written; None means to find out."""

    units: str = "radians"
    convention: str | None = None
    compass_letters: str | None = None
    angle_resolution: float | None = None
    magnitude_resolution: float | None = None
    position_resolution: Any = None
    centres: Any = None
    max_speed: Any = None


def prepare(table: Table, timeline: Timeline, options: ValueOptions, report: Report) -> Contents:
    """Validate a table's angles and magnitudes, and put them in the timeline's order."""
    check_choice("units", options.units, UNITS)
    if options.convention is not None:
        check_choice("convention", options.convention, CONVENTIONS)
    # What is wrong in a row that was left out does no harm.
    is_kept = np.bincount(timeline.row, minlength=table.n_rows) > 0
    absent = pd.Series(np.nan, range(table.n_rows))
    angle_column, magnitude_column = (
        table.columns.get(role, absent.rename(role)).where(is_kept)
        for role in ("angle", "magnitude")
    )
    names = angle_name, magnitude_name = str(angle_column.name), str(magnitude_column.name)
    magnitude = as_magnitudes(magnitude_column, report)
    units, factor = ("degrees", 10) if options.units == TENS_OF_DEGREES else (options.units, 1)
    angle, from_points = as_angles(angle_column, units, factor, options.compass_letters, report)
    calm = magnitude == 0
    ignored = int(np.sum(calm & ~np.isnan(angle)))
    angle[calm] = np.nan
    check_values(angle, magnitude, units, names, report)
    for values, name in zip((angle, magnitude), names, strict=True):
        warn_of_stuck_values(values, name, timeline, report)
    for name, column in {}.items() if table.covariates is None else table.covariates.items():
        if column.dtype.kind in "if":
            warn_of_codes(np.where(is_kept, column, np.nan), str(name), report)
    if options.convention != "turning":
        note_held_values(np.c_[angle, magnitude][timeline.row], timeline, report)
    if ignored:
        report.note(
            f"A magnitude of 0 has no direction: ignored the angle in {counted(ignored, 'row')}."
        )
    convention = "compass" if from_points else options.convention or "math"
    if units == "degrees" and convention == "math" and options.convention is None:
        report.hint(
            'The degrees are drawn by convention="math": anticlockwise from east. For wind and '
            'other bearings, clockwise from north, pass convention="compass".'
        )
    description = Metadata(
        units,
        convention,
        angle_name,
        magnitude_name,
        settle_angle_resolution(options.angle_resolution, factor, angle, units, angle_name, report),
        settle_magnitude_resolution(
            options.magnitude_resolution, magnitude, magnitude_name, report
        ),
        tuple(report.notes),
        str(getattr(table.columns.get("track"), "name", "")),
        factor,
    )
    row = timeline.row
    covariates = None if table.covariates is None else table.covariates.iloc[row]
    origin = Origin(table.n_rows, table.has_own_index, report.line_of_row, None, table.index_digest)
    return Contents(
        wrap(angle, units)[row], magnitude[row], timeline, description, covariates, origin
    )


def check_choice(option: str, given: str, choices: tuple[str, ...]) -> None:
    if given not in choices:
        allowed = " or ".join(f'"{choice}"' for choice in choices)
        raise ValueError(f"{option} must be {allowed}, but is {given!r}.")


def wrap(angle: np.ndarray, units: str) -> np.ndarray:
    """Radians in [0, 2 pi)."""
    wrapped = angle % FULL_TURN[units]
    radians = np.deg2rad(wrapped) if units == "degrees" else wrapped
    # The remainder of a tiny negative angle rounds up to a whole turn.
    return np.where(radians >= 2 * np.pi, 0.0, radians)
