"""Means over longer steps."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.contents import Contents, wrap
from pymc_cylihmm.data.covariates import CIRCULAR, COMMONEST
from pymc_cylihmm.data.report import Report, counted, listing
from pymc_cylihmm.data.timing.durations import DAY, in_ticks, ticks, ticks_per_second
from pymc_cylihmm.data.timing.timeline import Timeline, on_regular_steps
from pymc_cylihmm.data.timing.timestep import TimeStep
from pymc_cylihmm.data.values.numbers import is_number
from pymc_cylihmm.data.values.resolution import settle_angle_resolution, settle_magnitude_resolution

_MONTHS = (pd.offsets.MonthBegin, pd.offsets.MonthEnd)
_QUARTERS = (pd.offsets.QuarterBegin, pd.offsets.QuarterEnd)
_YEARS = (pd.offsets.YearBegin, pd.offsets.YearEnd)


def resample(
    contents: Contents,
    step: Any,
    angle_resolution: float | None,
    magnitude_resolution: float | None,
) -> Contents:
    old, description, report = contents.timeline, contents.description, Report()
    if description.convention == "turning":
        raise ValueError(
            "Turns and steps cannot be averaged: those of a longer step come from its end "
            f'points. Pass step="{step}" with the positions instead.'
        )
    period, starts, time_step = _periods(old, step)
    opens = (np.diff(period, prepend=period[0] - 1) != 0) | (
        np.diff(old.track_code, prepend=-1) != 0
    )
    first, group = np.flatnonzero(opens), np.cumsum(opens) - 1
    timeline = on_regular_steps(
        old.row[first],
        old.track_code[first],
        old.track_labels,
        None if starts is None else starts[first].rename(old.time.name),  # type: ignore[union-attr]
        time_step,
        np.diff(period[first], prepend=0),
    )
    angle, magnitude = _means(contents.angle, contents.magnitude, group)
    _note_means(contents, group, timeline, step, report)
    in_units = np.degrees(angle) if description.units == "degrees" else angle
    description = description._replace(
        angle_resolution=settle_angle_resolution(
            angle_resolution, 1, in_units, description.units, description.angle_name, report
        ),
        magnitude_resolution=settle_magnitude_resolution(
            magnitude_resolution, magnitude, description.magnitude_name, report
        ),
        notes=(*description.notes, *report.notes),
    )
    origin = contents.origin.joined(old.row, timeline.row[group])
    covariates = (
        None
        if contents.covariates is None
        else of_covariates(contents.covariates, group, description.radians)
    )
    return Contents(angle, magnitude, timeline, description, covariates, origin)


def _periods(old: Timeline, step: Any) -> tuple[np.ndarray, pd.Index | None, TimeStep | None]:
    """The number of each entry's period, the time at which that starts, and their length."""
    times = old.time
    if times is None:
        if not (is_number(str(step)) and float(step) >= 1 and float(step) % 1 == 0):
            raise ValueError(
                f"The data have no times, so step must be a whole number of rows, not {step!r}. "
                "To average over a length of time, make the data with time."
            )
        within_track = old.step - old.step[np.searchsorted(old.track_code, old.track_code)]
        return within_track // int(float(step)), None, None
    if isinstance(times, pd.DatetimeIndex):
        period, starts, new = _calendar_periods(times, step)
    else:
        new = TimeStep("elapsed", in_ticks(step, "step", times))
        period = np.floor(ticks(times) / new.size + 1e-9).astype(np.int64)
        starts = pd.Index(period * new.size)
    if old.time_step is not None and new.length(times) < 0.9 * old.time_step.length(times):
        raise ValueError(
            f"Means need a step longer than the data's own, {old.time_step.describe(times)}, but "
            f"step is {step!r}."
        )
    return period, starts, new


def _calendar_periods(times: pd.DatetimeIndex, step: Any) -> tuple[np.ndarray, pd.Index, TimeStep]:
    """Days and months begin at local midnight. Shorter periods are counted in elapsed time."""
    local, day = times.tz_localize(None), DAY * ticks_per_second(times)
    if months := _in_months(step):
        new = TimeStep("month", months)
        period = local.to_numpy().astype("M8[M]").astype(np.int64) // months
        starts = (period * months).astype("M8[M]").astype(f"M8[{times.unit}]")
    else:
        size = round(in_ticks(step, "step", times)) or 1
        midnight = local.min().normalize().as_unit(times.unit).to_datetime64().astype(np.int64)
        if times.tz is not None and size % day:
            midnight -= (local.asi8 - times.asi8)[local.argmin()]
            period = (times.asi8 - midnight) // size
            utc = pd.DatetimeIndex((midnight + period * size).view(f"M8[{times.unit}]"), tz="UTC")
            return period, utc.tz_convert(times.tz), TimeStep("elapsed", size)
        new = TimeStep("wall" if times.tz else "elapsed", size)
        period = (local.asi8 - midnight) // size
        starts = (midnight + period * size).view(f"M8[{times.unit}]")
    earlier = np.ones(len(times), bool)
    return period, pd.DatetimeIndex(starts).tz_localize(times.tz, earlier, "shift_forward"), new


def _in_months(step: Any) -> int:
    """The length of a step such as "1MS" or "YE"; 0 for any other."""
    try:
        offset = pd.tseries.frequencies.to_offset(step)
    except (ValueError, TypeError):
        return 0
    lengths = ((_MONTHS, 1), (_QUARTERS, 3), (_YEARS, 12))
    return next((max(offset.n, 0) * n for kinds, n in lengths if isinstance(offset, kinds)), 0)


def _means(
    angle: np.ndarray, magnitude: np.ndarray, group: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, np.nan_to_num(values))

    count = total(~np.isnan(magnitude))
    speed = total(magnitude) / np.where(count > 0, count, np.nan)
    # Where no row has both values, the directions count alike.
    has_vectors = total(~np.isnan(angle + magnitude))[group] > 0
    weight = np.where(has_vectors, magnitude, 1.0) * np.where(np.isnan(angle), np.nan, 1.0)
    cosine, sine = total(weight * np.cos(angle)), total(weight * np.sin(angle))
    has_direction = (np.hypot(cosine, sine) > 1e-12 * total(weight)) & (speed != 0)
    return np.where(has_direction, wrap(np.arctan2(sine, cosine), "radians"), np.nan), speed


def of_covariates(frame: pd.DataFrame, group: np.ndarray, radians: float) -> pd.DataFrame:
    """The mean of numbers, and the commonest of labels. Numbers may be labels or directions too."""
    found = {}
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype) or name.startswith(COMMONEST):
            found[name] = _commonest(column, group)
            continue
        if name.startswith(CIRCULAR):
            continue
        if not (angles := frame.get(CIRCULAR + name, column) * radians).abs().max() > 4 * np.pi:
            found[CIRCULAR + name] = (
                _means(angles.to_numpy(float), np.ones(len(group)), group)[0] / radians
            )
        found[name] = (numbers := column.astype(float)).groupby(group).mean().to_numpy()
        if not (numbers % 1).any():
            found[COMMONEST + name] = _commonest(column, group)
    return pd.DataFrame(found)


def _commonest(column: pd.Series, group: np.ndarray) -> Any:
    column = column.astype("category")
    pairs = pd.DataFrame({"group": group, "code": column.cat.codes.to_numpy()})
    counts = pairs[pairs["code"] >= 0].value_counts(sort=False).sort_values(kind="stable")
    codes = np.full(group[-1] + 1, -1)
    commonest = counts.reset_index().drop_duplicates("group", keep="last")
    codes[commonest["group"]] = commonest["code"]
    return pd.Categorical.from_codes(codes, dtype=column.dtype)


def _note_means(
    contents: Contents, group: np.ndarray, new: Timeline, step: Any, report: Report
) -> None:
    length = (
        counted(int(float(step)), "row")
        if new.time_step is None
        else new.time_step.describe(new.time)
    )
    report.note(
        f"Averaged {counted(len(group), 'row')} into {counted(len(new.row), 'mean')} of {length}."
    )
    counts = np.bincount(group, ~(np.isnan(contents.angle) & np.isnan(contents.magnitude)))
    if (is_thin := counts < np.median(counts) / 2).any():
        where = "" if new.time is None else f": at {listing(new.time[is_thin])}"
        report.note(
            f"Under half the usual rows are behind {counted(int(is_thin.sum()), 'mean')}{where}."
        )
