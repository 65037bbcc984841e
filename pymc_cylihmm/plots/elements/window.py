"""The entries that a plot shows, and where they lie along its time axis."""

from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.data.timing.timeline import last_of_each
from pymc_cylihmm.data.tracks.identifiers import Label
from pymc_cylihmm.emissions.families.supports import POSITIVE
from pymc_cylihmm.emissions.stream import Stream
from pymc_cylihmm.plots.elements.axis_labels import LITERAL, label_levels, set_angle_axis
from pymc_cylihmm.plots.elements.state_style import scatter_states
from pymc_cylihmm.results.labels.angles import conventional, in_user_units
from pymc_cylihmm.results.labels.labelled import Labelled

MOST_NAMED_TRACKS = 12
# Beyond this many points, the line between them is only a grey smear.
_MOST_JOINED = 1500
_WIDE_RANGE, _LEAST_SHARE = 100, 0.05


class Window:
    """A run of entries. One track lies on its own times; several lie end to end, by step."""

    def __init__(
        self, aligned: Labelled, track: Label | None = None, rows: slice | None = None
    ) -> None:
        whole = aligned.data
        data = whole if track is None else whole.select(track)
        if rows is not None and not isinstance(rows, slice):
            raise TypeError(f"rows must be a slice, as in rows=slice(0, 500), not {rows!r:.60}.")
        self.aligned, self.data = aligned, data if rows is None else data[rows]
        self.entries = np.flatnonzero(np.isin(whole.row, self.data.row))
        timeline = self.data._contents.timeline
        self.step, self.sequence = timeline.step, timeline.sequence
        self.track_ends = last_of_each(timeline.track_code)
        self.time = self.data.time if len(self.track_ends) == 1 else None
        if self.time is not None:
            self.x = as_positions(self.time)
        else:
            self.x = step_of_row(data)[np.isin(data.row, self.data.row)].astype(float)
        # Whether each entry but the last is followed by the very next step of its sequence.
        self.continues = (np.diff(self.step) == 1) & (np.diff(self.sequence) == 0)
        strides = np.diff(self.x)[self.continues]
        self.step_width = float(np.median(strides)) if len(strides) else 1.0

    def draw(self, ax: Axes, stream: Stream) -> None:
        values = self.aligned.columns[stream.name].values[self.entries]
        if stream.is_circular:
            values = in_user_units(conventional(values, self.data), self.data)
        elif len(values) <= _MOST_JOINED and not stream.support.is_discrete:
            breaks = np.flatnonzero(~self.continues) + 1
            ax.plot(
                *(np.insert(x, breaks, np.nan) for x in (self.x, values)),
                color="0.75",
                linewidth=0.6,
            )
        scatter_states(ax, self.aligned, self.entries, self.x, values)
        if stream.is_circular:
            set_angle_axis(ax, self.data)
        if stream.prefix or not stream.is_circular:
            ax.set_ylabel(stream.label_in(self.data), **LITERAL)
        label_levels(ax.yaxis, stream)
        if stream.support is POSITIVE:
            self._spread_out(ax, values)

    def _spread_out(self, ax: Axes, values: np.ndarray) -> None:
        """On a linear axis, a state whose values are far below the highest would be a line."""
        is_positive = values > 0
        states = self.aligned.decoded[self.entries][is_positive]
        groups = pd.Series(values[is_positive]).groupby(states)
        typical = groups.median()[groups.size() >= _LEAST_SHARE * len(states)]
        if len(typical) > 1 and values[is_positive].max() > _WIDE_RANGE * typical.min():
            ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(typical.min())), linscale=0.4)
            ax.set_ylim(0, 1.3 * values[is_positive].max())

    def set_time_axis(self, axes: list[Axes] | np.ndarray, end: float | None = None) -> None:
        """Scale a stack of axes, with the tracks named on the first and the time on the last."""
        start, end = self.x[0], self.x[-1] if end is None else end
        margin = max(0.01 * (end - start), self.step_width / 2)
        for ax in axes:
            if isinstance(self.time, pd.DatetimeIndex):
                ax.xaxis_date(self.time.tz)
                locator = mdates.AutoDateLocator(self.time.tz)
                ax.xaxis.set_major_locator(locator)
                ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, self.time.tz))
            elif self.time is None:
                ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
            ax.set_xlim(start - margin, end + margin)
            if self.time is None:
                self._divide(ax)
        axes[-1].set_xlabel(self._time_label(), **LITERAL)
        self._name_tracks(axes[0])

    def _divide(self, ax: Axes) -> None:
        """Solid lines between tracks, and dotted ones at long gaps, which take up no steps."""
        ends = last_of_each(self.sequence)[:-1]
        if len(ends):
            styles: Any = np.where(np.isin(ends, self.track_ends), "solid", "dotted").tolist()
            across = ax.get_xaxis_transform()
            ax.vlines(self.x[ends] + 0.5, 0, 1, "0.3", styles, linewidth=0.7, transform=across)

    def _time_label(self) -> str:
        if self.time is None:
            return "step" if len(self.track_ends) == 1 else "step, with the tracks end to end"
        name, zone = str(self.time.name or "time"), getattr(self.time, "tz", None)
        return name if zone is None else f"{name} ({zone})"

    def _name_tracks(self, ax: Axes) -> None:
        if self.data.track is None or len(self.track_ends) > MOST_NAMED_TRACKS:
            return
        for first, last in zip(np.r_[0, self.track_ends[:-1] + 1], self.track_ends, strict=True):
            ax.text(
                (self.x[first] + self.x[last]) / 2,
                1.02,
                str(self.data.track[last]),
                transform=ax.get_xaxis_transform(),
                ha="center",
                va="bottom",
                fontsize="small",
                **LITERAL,
            )


def as_positions(time: pd.Index) -> np.ndarray:
    """Times as Matplotlib's coordinates."""
    if isinstance(time, pd.DatetimeIndex):
        return mdates.date2num((time if time.tz is None else time.tz_convert(None)).to_numpy())
    return time.to_numpy(float)
