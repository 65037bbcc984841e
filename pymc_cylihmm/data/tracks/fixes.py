"""The fixes as they were recorded, and those among them that cannot be right."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report, counted
from pymc_cylihmm.data.timing.durations import ticks, ticks_per_second
from pymc_cylihmm.data.timing.timeline import Timeline
from pymc_cylihmm.data.tracks.fix_errors import FixErrors
from pymc_cylihmm.data.tracks.identifiers import positions_among
from pymc_cylihmm.data.tracks.positions import Positions

# A spike's two legs are each this many times as long as nine in ten of the others. At a track's
# end it has only one, which must be the second number of times as long and as fast.
_SPIKE, _LONE_SPIKE = 25.0, 200.0
_FEWEST_LEGS = 10


class Fixes(NamedTuple):
    """By track and time, with those that lie between the steps. A failed one is NaN."""

    row: np.ndarray  # in the input
    track: np.ndarray | None
    time: pd.Index | None
    xy: np.ndarray
    covariates: pd.DataFrame | None
    errors: FixErrors | None = None  # with these, no fix has failed, and all are used

    def of(self, kept: np.ndarray) -> "Fixes":
        covariates = None if self.covariates is None else self.covariates.iloc[kept]
        row, track, time, xy = (None if x is None else x[kept] for x in self[:4])
        return Fixes(row, track, time, xy, covariates, self.errors and self.errors.of(kept))  # type: ignore[arg-type]

    def codes_in(self, timeline: Timeline) -> np.ndarray:
        """Of their tracks; -1 for one that it lacks."""
        if timeline.track_labels is None or self.track is None:
            return np.zeros(len(self.row), np.int64)
        return positions_among(timeline.track_labels, self.track)

    def places_in(self, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
        """Each one's entry, or -1 off the grid, and the fraction of a step after that."""
        assert timeline.time is not None and timeline.time_step and self.time is not None
        grid, times, size = ticks(timeline.time), ticks(self.time), timeline.time_step.size
        entry, slack = np.full(len(times), -1), 1e-6 * size * (grid.dtype.kind == "f")
        for code, own in pd.Series(times).groupby(self.codes_in(timeline)).indices.items():
            first, end = np.searchsorted(timeline.track_code, [code, code + 1])
            found = np.searchsorted(grid[first:end], times[own] + (slack or 0), "right") - 1
            entry[own] = np.where(found < 0, -1, first + found)
        fraction = (times - grid[entry]) / size
        fraction[fraction * size <= slack] = 0.0
        has_step = np.r_[np.diff(timeline.sequence) == 0, False]
        return np.where(has_step[entry] | (fraction == 0), entry, -1), fraction

    def within(self, timeline: Timeline) -> "Fixes":
        """Those from the first to the last entry of each track."""
        if self.errors is not None:
            return self.of(np.flatnonzero(self.places_in(timeline)[0] >= 0))
        places = pd.Series(pd.Index(self.row).get_indexer(timeline.row))
        ranges = (np.arange(x.min(), x.max() + 1) for _, x in places.groupby(timeline.track_code))
        return self.of(np.concatenate(list(ranges)))


class _Legs:
    """Between the fixes that did not fail."""

    def __init__(self, fixes: Fixes, lonlat: bool) -> None:
        self.at, self._positions = (
            np.flatnonzero(~np.isnan(fixes.xy[:, 0])),
            Positions(fixes.xy, lonlat),
        )
        self._track = (
            np.zeros(len(fixes.row)) if fixes.track is None else pd.factorize(fixes.track)[0]
        )
        self._time = np.arange(len(fixes.row)) if fixes.time is None else ticks(fixes.time)
        self._unit = ticks_per_second(fixes.time) if isinstance(fixes.time, pd.DatetimeIndex) else 1

    def across(self, gap: int) -> tuple[np.ndarray, np.ndarray]:
        """Lengths and speeds over so many fixes, NaN between tracks, and with NaN at each end."""
        start, end, xy = self.at[:-gap], self.at[gap:], self._positions.xy
        lengths = self._positions.between(xy[start], xy[end])[0] if len(start) else np.zeros(0)
        lengths[self._track[start] != self._track[end]] = np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            speeds = lengths * self._unit / (self._time[end] - self._time[start])
        return np.r_[np.nan, lengths, np.nan], np.r_[np.nan, speeds, np.nan]


def without_too_fast(fixes: Fixes, lonlat: bool, max_speed: Any, report: Report) -> Fixes:
    """Of the two ends of a leg that is too fast, the one goes whose neighbours agree without it."""
    if isinstance(max_speed, bool) or not (
        isinstance(max_speed, int | float | np.number) and max_speed > 0
    ):
        raise ValueError(
            "max_speed must be a positive number, per second or per unit of time, but is "
            f"{max_speed!r}."
        )
    legs, xy = _Legs(fixes, lonlat), fixes.xy.copy()
    n_known = len(legs.at)
    while len(legs.at) > 2 and (is_fast := (speeds := legs.across(1)[1]) > max_speed).any():
        is_mended = ~(legs.across(2)[1] > max_speed)
        blame = (1.0 * is_fast[:-1] + is_fast[1:]) * (1 + is_mended / 4)
        blame += (
            (blame > 0) * np.arctan(np.nan_to_num(speeds[:-1]) + np.nan_to_num(speeds[1:])) / 10
        )
        is_worst = (blame > np.r_[0, blame[:-1]]) & (blame >= np.r_[blame[1:], 0])
        xy[legs.at[is_worst]], legs.at = np.nan, legs.at[~is_worst]
    if len(lost := np.sort(fixes.row[np.isnan(xy[:, 0]) & ~np.isnan(fixes.xy[:, 0])])):
        report.note(
            f"Left out {counted(len(lost), 'position')} that would need a speed above "
            f"{max_speed:g}: {report.place(lost)}."
        )
    if 2 * len(lost) > n_known:
        report.warn(
            f"max_speed={max_speed:g} leaves out most fixes. It is per second for dates, and in "
            "metres for longitude and latitude."
        )
    return fixes._replace(xy=xy)


def warn_of_spikes(fixes: Fixes, lonlat: bool, report: Report) -> None:
    """A fix far from both of its neighbours, which are near each other."""
    legs = _Legs(fixes, lonlat)
    lengths, speeds = legs.across(1)
    if (is_known := (lengths > 0) & (speeds < np.inf)).sum() < _FEWEST_LEGS:
        return
    usual, fast = (np.quantile(x[is_known], 0.9, method="lower") for x in (lengths, speeds))
    reach, speed = np.fmin(lengths[:-1], lengths[1:]), np.fmin(speeds[:-1], speeds[1:])
    is_spike = (reach > _SPIKE * usual) & (legs.across(2)[0] < reach / 4) & (speed > fast)
    is_end = np.isnan(lengths[:-1] + lengths[1:])
    is_spike |= is_end & (reach > _LONE_SPIKE * usual) & (speed > _LONE_SPIKE * fast)
    if is_spike.any():
        report.has_named_codes = True  # so that its steps are not taken for such
        distance = (
            f"{reach[is_spike].max() / 1000:,.0f} km" if lonlat else f"{reach[is_spike].max():,.4g}"
        )
        report.warn(
            f"The track jumps away, by up to {distance}, and straight back in "
            f"{report.place(np.sort(fixes.row[legs.at[is_spike]]))}. Such fixes earn a state of "
            "their own. Mend them, or leave them out with max_speed=: nine in ten legs are below "
            f"{fast:.2g}."
        )
