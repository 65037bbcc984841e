"""New data, read as the fitted data were. Every function that takes some comes through here."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_no_errors
from pymc_cylihmm.data.checks.range_checks import warn_of_other_units
from pymc_cylihmm.data.record import from_record, to_record
from pymc_cylihmm.data.report import Report, listing
from pymc_cylihmm.data.steps import check_same_step, step_of_row
from pymc_cylihmm.data.timing.durations import ticks_per_second
from pymc_cylihmm.data.tracks.identifiers import positions_among
from pymc_cylihmm.data.values.frames import as_columns
from pymc_cylihmm.emissions.families.supports import POSITIVE, REAL
from pymc_cylihmm.emissions.stream import OWN_STREAMS
from pymc_cylihmm.formulas.columns_read import ELAPSED, covariates_of
from pymc_cylihmm.results.tables.covariate_rows import warn_of_far_values
from pymc_cylihmm.spec.possibility import check_unbroken
from pymc_cylihmm.stored.result import Stored


def like_the_fit(data: CylindricalData, stored: Stored) -> CylindricalData:
    """With the fit's rounding, which a few rows are too few to show."""
    remedy = "Fit the new fixes together with the old ones. For the fitted ones, leave data out."
    check_no_errors(data, "Applying a fit to new data", remedy)
    description, rows = to_record(data)
    for key in (f"{name}_resolution" for name in OWN_STREAMS):
        description[key] = description[key] or getattr(stored.data, key)
    data = from_record(data.angle, data.magnitude, description, rows)
    data = with_the_fits_covariates(
        data._with_position_resolution(stored.data.position_resolution), stored
    )
    fitted, columns = stored.emission.read(stored.data), stored.emission.read(data)
    for stream in stored.emission.streams:
        values, width, *_ = columns[stream.name]
        if stream.support in (POSITIVE, REAL):
            what = f"The {stream.label_in(stored.data)}"
            warn_of_other_units(what, fitted[stream.name].values, values, allows_outliers=True)
        is_explained = (
            stream.has_zeros or width or (any(data.position_resolution) and not stream.prefix)
        )
        if stream.support.tilt and not is_explained and len(zeros := data.row[values == 0]):
            raise ValueError(
                f"The new data have {stream.name} 0 in rows {zeros[:10].tolist()}, but the fitted "
                "data had none, so the model gives zero no probability. Mark them as missing, or "
                "fit data that include zeros."
            )
    return data


def with_the_fits_covariates(
    data: CylindricalData, stored: Stored, *, goes_on: bool = False
) -> CylindricalData:
    """Without times, rows are placed by their number in the input, unless the series `goes_on`."""
    check_same_step(data, stored.data)
    check_unbroken(stored.dynamics, data)
    designs, new = stored.description.designs.values(), dict[str, list[str]]()
    if any(ELAPSED in each.formula.columns for each in designs):
        contents = data._contents._replace(elapsed=_steps_before(data, stored.data, goes_on))
        data = CylindricalData._from_contents(contents)
    for design in designs:
        design.check_directions(data)
        frame = covariates_of(data, design.formula, has_clock=False)
        warn_of_far_values(design, frame)
        for name in set(design.formula.groups) & set(frame):
            column = frame[name].dropna()
            new[name] = pd.unique(column[positions_among(design.levels[name], column) < 0]).tolist()
    for name, labels in new.items():
        if labels:
            Report().hint(
                f"The fit never saw {listing(labels)} in {name!r}. Each is a new individual, with "
                "an effect from the population."
            )
    return data


def split_off_rows(covariates: Any, fitted: CylindricalData) -> tuple[Any, Any, Any]:
    """The dates and the tracks that a table gives under the fitted names, or None; and the rest."""
    columns = dict(covariates) if isinstance(covariates, Mapping) else as_columns(covariates)
    if not columns:
        return None, None, covariates
    dates, known = None, getattr(fitted.covariates, "columns", ())
    if isinstance(fitted.time, pd.DatetimeIndex):
        indexes = (getattr(x, "index", None) for x in (covariates, *columns.values()))
        dates = next((x for x in indexes if isinstance(x, pd.DatetimeIndex)), None)
        for name in {"time", fitted.time.name} & set(columns) - set(known):
            dates = columns.pop(name)
    names = () if fitted.track is None else ("track", fitted._contents.description.track_name)
    return dates, next((columns[x] for x in names if x in columns), None), columns or None


def _steps_before(data: CylindricalData, fitted: CylindricalData, goes_on: bool) -> tuple[int, ...]:
    """For each track, the value of `elapsed` in its first row. A new track begins at 0."""
    new, old, found = data._contents.timeline, fitted._contents.timeline, []
    matches = positions_among(old.track_labels or [""], new.track_labels or [""])
    if not (old.track_labels and new.track_labels) and old.track_code[-1] + new.track_code[-1] == 0:
        matches = np.zeros(1, int)
    has_clock = (
        old.time is not None and new.time is not None and old.time.dtype.kind == new.time.dtype.kind
    )
    for code, match in enumerate(matches):
        first, own = np.searchsorted(new.track_code, code), np.flatnonzero(old.track_code == match)
        elapsed = step_of_row(fitted)[own] - step_of_row(fitted)[own[:1]]
        if match < 0:
            found.append(0)
        elif has_clock and old.time_step is not None:
            since = (_seconds(new.time)[first] - _seconds(old.time)[own]) / old.time_step.length(
                old.time
            )  # type: ignore[arg-type]
            last = max(np.sum(since > -0.5) - 1, 0)
            found.append(elapsed[last] + round(since[last]))
        elif goes_on:
            found.append(elapsed[-1] + 1)
        else:
            is_one_input = data._contents.origin.n_rows == fitted._contents.origin.n_rows
            rows = np.union1d(old.row[own], new.row[first])
            is_block = np.all(np.diff(old.row[own]) == 1)
            ahead = (
                new.row[first] - old.row[own[0]]
                if is_block
                else np.searchsorted(rows, new.row[first])
            )
            found.append(ahead * is_one_input)
    return tuple(map(int, found))


def _seconds(time: pd.Index | None) -> np.ndarray:
    if isinstance(time, pd.DatetimeIndex):
        return time.asi8 / ticks_per_second(time)
    return np.asarray(time, float)
