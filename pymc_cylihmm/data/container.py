"""The validated container that every other part of the package takes."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cylihmm.data.checks.value_checks import FULL_TURN
from pymc_cylihmm.data.contents import Contents, ValueOptions, prepare
from pymc_cylihmm.data.covariates import CIRCULAR, COMMONEST, OF_ONE_FIX
from pymc_cylihmm.data.report import Report, counted, listing
from pymc_cylihmm.data.resampling import resample
from pymc_cylihmm.data.timing.durations import Duration
from pymc_cylihmm.data.timing.row_selection import Spacing
from pymc_cylihmm.data.timing.timeline import StepLayout, arrange
from pymc_cylihmm.data.tracks.identifiers import Label, find_track
from pymc_cylihmm.data.tracks.steps_and_turns import keep_positions
from pymc_cylihmm.data.values.columns import as_table, no_values_for


class CylindricalData:
    """A validated series of angles and magnitudes.

    There is one entry for each row kept. Entries are grouped by track, in order of first
    appearance, and are in time order within a track. The object cannot be changed.

    Parameters
    ----------
    angle : array_like or None
        Directions, as numbers or as compass points ("N", "NNE", ...). NaN is missing. None is a
        series without angles, such as dive depths.
    magnitude : array_like or None
        Speeds or step lengths, zero or more. NaN is missing. None is a series without them. If
        both are None, the data hold only covariates, which `streams` can name.
    units : {"radians", "degrees", "tens_of_degrees"}
        The units of `angle`, in which results are also reported; tens become degrees.
    convention : {"math", "compass", "turning"}, optional
        Anticlockwise from east (the default), clockwise from north, or a turn with 0 straight
        on. It governs plots and labels and never changes a number. Compass points imply "compass".
    compass_letters : str, optional
        The letters for north, east, south and west, if not English: "NOSW" for German.
    time : array_like, optional
        Dates or numbers. Rows off the record's schedule are left out, with a note. Gaps of up to
        50 steps become missing steps, and longer ones start a new sequence. Without it, the rows
        are taken as consecutive.
    track : array_like, optional
        The label of each row's animal or station, or several columns of labels. Tracks are
        independent and share states.
    step, tolerance : str, timedelta or number, optional
        Keep the nearest row to each point of a regular grid, if it is within the tolerance: a
        fifth of the step by default. Durations such as "15min" for dates, numbers for numbers.
    covariates : DataFrame or mapping, optional
        Columns of numbers, text or categories, with one value for each row given.
    angle_resolution, magnitude_resolution : float, optional
        The width of the grid to which the values were rounded, in their own units. None
        detects it where ties are heavy, and 0 takes the values as exact.

    Raises
    ------
    ValueError
        If the input is empty, of unequal lengths, not numeric or out of range, or if its
        times often repeat or have no regular step.

    Examples
    --------
    >>> data = CylindricalData([0, 360, 90], [0, 3, 2], units="degrees")
    >>> data.angle.round(2)
    array([ nan, 0.  , 1.57])
    >>> len(data[1:])
    2
    """

    # Slicing alone would make Python try to iterate with integers.
    __iter__ = None

    def __init__(
        self,
        angle: ArrayLike | None,
        magnitude: ArrayLike | None,
        *,
        units: str = "radians",
        convention: str | None = None,
        compass_letters: str | None = None,
        time: ArrayLike | None = None,
        track: ArrayLike | None = None,
        step: Duration | None = None,
        tolerance: Duration | None = None,
        covariates: Any = None,
        angle_resolution: float | None = None,
        magnitude_resolution: float | None = None,
    ) -> None:
        given = {"angle": angle, "magnitude": magnitude}
        if not (values := {role: each for role, each in given.items() if each is not None}):
            values = {"magnitude": no_values_for(covariates)}
        report = Report()
        table = as_table(report, covariates, **values, time=time, track=track)
        options = ValueOptions(
            units, convention, compass_letters, angle_resolution, magnitude_resolution
        )
        timeline = arrange(table, Spacing(step, tolerance), report)
        self._contents = prepare(table, timeline, options, report)

    @classmethod
    def _from_contents(cls, contents: Contents) -> "CylindricalData":
        data = cls.__new__(cls)
        data._contents = contents
        return data

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Contents]]:
        # Cached arrays would come back writeable.
        return self._from_contents, (self._contents,)

    @property
    def angle(self) -> np.ndarray:
        """Radians in [0, 2 pi); NaN where missing and where the magnitude is 0."""
        return _read_only(self._contents.angle)

    @property
    def magnitude(self) -> np.ndarray:
        """Magnitudes in the units given; NaN where missing."""
        return _read_only(self._contents.magnitude)

    @property
    def row(self) -> np.ndarray:
        """The position of each entry in the input, from 0; for a mean, that of its first row.

        The steps between fixes with errors are simply numbered.
        """
        return _read_only(self._contents.timeline.row)

    @property
    def time(self) -> pd.Index | None:
        """The time of each entry, as datetimes or numbers, or None."""
        time = self._contents.timeline.time
        return None if time is None else time.copy()

    @property
    def track(self) -> np.ndarray | None:
        """The track label of each entry, or None."""
        return self._track

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the covariates, with one row for each entry and `.row` as index, or None."""
        if (frame := self._contents.covariates) is None:
            return None
        shown = [name for name in frame if not name.startswith((COMMONEST, CIRCULAR, OF_ONE_FIX))]
        return frame[shown].set_axis(pd.Index(self.row, name="row")).copy()

    def _labels(self, name: str) -> pd.Series:
        """A covariate whose numbers are labels, which are not averaged."""
        frame: Any = self._contents.covariates
        if COMMONEST + name not in frame:
            return frame[name]
        return frame[COMMONEST + name].astype(object).infer_objects().rename(name)

    def _directions(self, name: str) -> pd.Series:
        """A covariate whose numbers are directions, in the unit that the angles were given in."""
        frame: Any = self._contents.covariates
        return frame.get(CIRCULAR + name, frame[name]).rename(name)

    def _counts(self, name: str) -> pd.Series:
        """A covariate whose numbers are counts. A mean of several fixes' would be none."""
        frame: Any = self._contents.covariates
        return frame.get(OF_ONE_FIX + name, frame[name]).rename(name)

    @property
    def _radians(self) -> float:
        """In one of that unit."""
        return self._contents.description.radians

    @property
    def units(self) -> str:
        """The units in which the angles were given: "radians" or "degrees"."""
        return self._contents.description.units

    @property
    def convention(self) -> str:
        """How angles are drawn and labelled: "math", "compass" or "turning"."""
        return self._contents.description.convention

    @property
    def angle_name(self) -> str:
        """The name of the column that held the angles, or "angle"."""
        return self._contents.description.angle_name

    @property
    def magnitude_name(self) -> str:
        """The name of the column that held the magnitudes, or "magnitude"."""
        return self._contents.description.magnitude_name

    @property
    def angle_resolution(self) -> float:
        """The width in radians of the interval that an angle stands for; 0 if exact."""
        return self._contents.description.angle_resolution

    @property
    def magnitude_resolution(self) -> float:
        """The width of the interval that a magnitude stands for; 0 if exact."""
        return self._contents.description.magnitude_resolution

    @property
    def positions(self) -> pd.DataFrame | None:
        """The `x` and `y` of each entry, with `.row` as index; None unless made from positions."""
        if (positions := self._contents.positions) is None:
            return None
        return pd.DataFrame(positions.xy, pd.Index(self.row, name="row"), ["x", "y"], copy=True)

    @property
    def fixes(self) -> pd.DataFrame | None:
        """Every fix that the positions were chosen from, by track and time; or None.

        It has the input's rows as its index. `resample` chooses from these again.
        """
        if (fixes := self._contents.fixes) is None:
            return None
        columns = {
            "track": fixes.track,
            "time": fixes.time,
            "x": fixes.xy[:, 0],
            "y": fixes.xy[:, 1],
        }
        frame = pd.DataFrame({name: x for name, x in columns.items() if x is not None})
        return frame.set_axis(pd.Index(fixes.row, name="row"))

    @property
    def position_resolution(self) -> tuple[float, float]:
        """The width and height of the cell that a position stands for; 0 if exact."""
        positions = self._contents.positions
        return (0.0, 0.0) if positions is None else positions.resolution

    def _with_position_resolution(self, resolution: tuple[float, float]) -> "CylindricalData":
        positions = self._contents.positions
        changed = positions and positions._replace(resolution=resolution)
        return self._from_contents(self._contents._replace(positions=changed))

    @property
    def notes(self) -> tuple[str, ...]:
        """The lines that say what was done to the input. A part keeps those of the whole."""
        return self._contents.description.notes

    @cached_property
    def _track(self) -> np.ndarray | None:
        timeline = self._contents.timeline
        if timeline.track_labels is None:
            return None
        return _read_only(pd.Series(timeline.track_labels).to_numpy()[timeline.track_code])

    @cached_property
    def _layout(self) -> StepLayout:
        return StepLayout(*map(_read_only, self._contents.timeline.layout()))

    def __len__(self) -> int:
        return len(self._contents.angle)

    def __getitem__(self, entries: slice) -> "CylindricalData":
        """Return a run of entries, with the same units, resolutions and time step."""
        if not isinstance(entries, slice):
            raise TypeError(
                f"CylindricalData takes a slice, as in data[:100], not {entries!r:.60}. For a "
                "track, use data.select(track); for values, data.angle and data.magnitude."
            )
        start, stop, stride = entries.indices(len(self))
        if stride != 1:
            raise ValueError(f"A slice must take consecutive entries, but its step is {stride}.")
        if start >= stop:
            raise ValueError(f"The slice is empty; the data have {counted(len(self), 'row')}.")
        return self._from_contents(self._contents.part(np.arange(start, stop)))

    def select(self, track: Label) -> "CylindricalData":
        """Return one track, with the same units, resolutions and time step.

        Parameters
        ----------
        track : str, int or tuple
            One of the labels in `.track`, or the parts of one made from several columns.
        """
        timeline = self._contents.timeline
        if timeline.track_labels is None:
            raise ValueError(f"There is no track {track!r}: the data were made without track.")
        code = find_track(timeline.track_labels, track)
        start, stop = np.searchsorted(timeline.track_code, [code, code + 1])
        return self[start:stop]

    def between(self, start: Any = None, end: Any = None) -> "CylindricalData":
        """Return the entries of a period, with the same units, resolutions and time step.

        Parameters
        ----------
        start, end : str, datetime or number, optional
            Both are included, as in pandas: ``data.between("2020", "2021-06")`` runs to the end of
            that June.
        """
        if (time := self.time) is None:
            raise ValueError("The data have no times. Make them with time, or slice: data[:100].")
        order = np.argsort(time, kind="stable")
        try:
            kept = np.sort(order[time[order].slice_indexer(start, end)])
        except (TypeError, ValueError, KeyError):
            kept = order[:0]
        if len(kept) == 0:
            raise ValueError(
                f"No row lies between {start!r} and {end!r}. The times run from {time.min()} to "
                f"{time.max()}."
            )
        return self._from_contents(self._contents.part(kept))

    def resample(
        self,
        step: Duration,
        *,
        angle_resolution: float | None = None,
        magnitude_resolution: float | None = None,
    ) -> "CylindricalData":
        """Return means over longer steps: the direction of the mean vector, and the mean speed.

        Each mean has the time at which its period starts. Numeric covariates are averaged, and
        others take their commonest value. So do whole numbers, where a model uses them as labels.
        Where it uses numbers as directions, they have a circular mean.
        Positions are not averaged: one is kept for each step. Fixes with errors are all kept.

        Parameters
        ----------
        step : str, timedelta or number
            Such as "6h", "1D" or "1MS". A number if the times are numbers, or a number of rows
            if there are none.
        angle_resolution, magnitude_resolution : float, optional
            Those of the means, as for `CylindricalData`.
        """
        if self._contents.positions is not None:
            return self._from_contents(keep_positions(self._contents, self.track, step))
        means = resample(self._contents, step, angle_resolution, magnitude_resolution)
        return self._from_contents(means)

    def __repr__(self) -> str:
        timeline = self._contents.timeline
        size = counted(len(self), "row")
        if timeline.track_labels is not None:
            size += f", {counted(len(timeline.track_labels), 'track')}"
        if timeline.sequence[-1] > timeline.track_code[-1]:
            size += f", {counted(timeline.sequence[-1] + 1, 'sequence')}"
        angle_width = self.angle_resolution * FULL_TURN[self.units] / (2 * np.pi)
        lines = [
            f"CylindricalData: {size}",
            f"  angle      {self.angle_name!r}, {self.units}, {self.convention}, "
            + _describe_values(self.angle, angle_width),
            f"  magnitude  {self.magnitude_name!r}, {np.sum(self.magnitude == 0):,} zero, "
            + _describe_values(self.magnitude, self.magnitude_resolution),
        ]
        if self._contents.has_errors and (fixes := self._contents.fixes):
            lines.append(f"  positions  smoothed from {len(fixes.row):,} fixes with errors")
        if any(cell := self.position_resolution):
            lines.append(f"  positions  rounded to {cell[0]:.6g} by {cell[1]:.6g}")
        if timeline.time is not None:
            step = timeline.time_step
            every = "" if step is None else f", every {step.describe(timeline.time)}"
            lines.append(f"  time       {timeline.time.min()} to {timeline.time.max()}{every}")
        if (covariates := self.covariates) is not None:
            lines.append(f"  covariates {listing(covariates.columns, 10)}")
        return "\n".join(lines)


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def _describe_values(values: np.ndarray, resolution: float) -> str:
    rounding = f", rounded to {resolution:.6g}" if resolution else ""
    return f"{np.isnan(values).sum():,} missing{rounding}"
