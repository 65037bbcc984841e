"""Storing a `CylindricalData` in a result, and getting it back exactly.

Stored results hold this form, so it may be added to but not changed. Besides the arrays
`.angle` and `.magnitude`, a record is a table and a dictionary.

The table is int64, with one row per entry and the columns `ROW_FIELDS`:

=========  ==============================================================================
row        the entry's position in the user's input
step       its position among the regular steps on which the model runs
sequence   the number of its independent sequence, from 0
track      the position of its label in ``track_labels``; 0 without tracks
time       ticks since 1970 in UTC, an integer, or the bits of a float64; 0 without times
=========  ==============================================================================

A column for each covariate follows: an integer, the bits of a float64, or a category's position.
Data that were made from positions end with the bits of x and of y.

The dictionary holds only what JSON can:

- ``units``, ``convention``, ``angle_name``, ``magnitude_name``, ``angle_resolution``
  (radians), ``magnitude_resolution`` and ``notes``, as the attributes of those names;
- ``track_name`` and ``angle_factor``, as in `Metadata`, from format 4 on;
- ``track_labels``: a list, or null;
- ``time``: null, or ``name``, ``dtype`` ("int64", "float64" or "datetime64[<unit>]") and
  ``zone`` (a name that pandas knows, or null);
- ``time_step``: null, or ``clock`` and ``size`` as in `TimeStep`;
- ``covariates``, if there are any: for each, ``name`` and ``dtype``, and for the dtype "category"
  also ``categories`` and ``ordered``;
- ``positions``, if there are any: ``lonlat``, ``resolution`` as a pair, and ``centres``;
- ``fixes``, if they have errors: a digest of the table that `fix_table` gives;
- ``origin``: the fields of `Origin`, with each array as runs of equal differences between
  neighbours, ``[differences, lengths]``. Records without it know nothing of rows left out.
"""

import hashlib
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cylihmm.data import covariates
from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.contents import Contents, Metadata, Origin
from pymc_cylihmm.data.timing.durations import ticks
from pymc_cylihmm.data.timing.timeline import Timeline, last_of_each
from pymc_cylihmm.data.timing.timestep import TimeStep
from pymc_cylihmm.data.tracks.fix_errors import FixErrors
from pymc_cylihmm.data.tracks.fixes import Fixes
from pymc_cylihmm.data.tracks.positions import Positions

ROW_FIELDS = ("row", "step", "sequence", "track", "time")
FIX_FIELDS = ("row", "track", "kind", "time", "x", "y", "first", "second", "bearing")


def to_record(data: CylindricalData) -> tuple[dict[str, Any], np.ndarray]:
    """Return everything but the angles and magnitudes, in a form that a file can hold.

    Returns
    -------
    metadata : dict
        Safe for JSON.
    table : ndarray of int64, with a row for each entry
    """
    timeline = data._contents.timeline
    time, labels, step = timeline.time, timeline.track_labels, timeline.time_step
    metadata = data._contents.description._asdict() | {
        "notes": list(data.notes),
        "track_labels": None if labels is None else list(labels),
        "time": None if time is None else _describe_time(time),
        "time_step": None if step is None else step._asdict(),
        "origin": {
            name: _as_runs(value) if isinstance(value, np.ndarray) else value
            for name, value in data._contents.origin._asdict().items()
        },
    }
    bits = np.zeros(len(data), np.int64) if time is None else ticks(time).view(np.int64)
    columns = [timeline.row, timeline.step, timeline.sequence, timeline.track_code, bits]
    if data._contents.covariates is not None:
        metadata["covariates"], extras = covariates.encode(data._contents.covariates)
        columns += extras
    if (positions := data._contents.positions) is not None:
        metadata["positions"] = {
            "lonlat": positions.lonlat,
            "resolution": list(positions.resolution),
            "centres": list(map(list, positions.centres)),
        }
        columns += covariates.encode(pd.DataFrame(positions.xy))[1]
    if (fixes := fix_table(data)) is not None:
        metadata["fixes"] = hashlib.sha256(fixes.tobytes()).hexdigest()[:16]
    return metadata, np.column_stack(columns)


def fix_table(data: CylindricalData) -> np.ndarray | None:
    """Fixes with errors, as int64 with the columns `FIX_FIELDS`. The last five are bits."""
    fixes = data._contents.fixes
    if fixes is None or fixes.errors is None or fixes.time is None:
        return None
    whole = fixes.row, fixes.codes_in(data._contents.timeline), fixes.errors.kind
    times = ticks(fixes.time).astype(ticks(data._contents.timeline.time).dtype)  # type: ignore[arg-type]
    real = np.column_stack([fixes.xy, *fixes.errors[:3]])
    return np.column_stack(
        [*whole, times.view(np.int64), np.ascontiguousarray(real).view(np.int64)]
    )


def _restore_fixes(table: ArrayLike, metadata: dict[str, Any]) -> Fixes:
    row, code, kind, bits, *real = np.array(np.asarray(table).T, np.int64, order="C")
    x, y, first, second, bearing = (each.view(float) for each in real)
    labels, time = metadata["track_labels"], _restore_time(bits, **metadata["time"])
    track = None if labels is None else pd.Series(labels).to_numpy()[code]
    return Fixes(row, track, time, np.c_[x, y], None, FixErrors(first, second, bearing, kind))


def from_record(
    angle: ArrayLike,
    magnitude: ArrayLike,
    metadata: dict[str, Any],
    table: ArrayLike,
    fixes: ArrayLike | None = None,
) -> CylindricalData:
    """Rebuild the data that `to_record` was given, without checking or reporting again.

    Parameters
    ----------
    angle, magnitude : array_like
        The data's `.angle` and `.magnitude`.
    metadata, table
        As returned by `to_record`.
    fixes : optional
        As returned by `fix_table`.
    """
    columns = np.array(np.asarray(table).T, np.int64, order="C")
    row, step, sequence, track_code, bits, *extras = columns
    positions = None
    if (of_positions := metadata.get("positions")) is not None:
        xy, extras = np.column_stack(extras[-2:]).view(float), extras[:-2]
        positions = Positions(
            xy,
            of_positions["lonlat"],
            tuple(of_positions["resolution"]),
            tuple(map(tuple, of_positions["centres"])),
        )
    labels, time, time_step = (metadata[key] for key in ("track_labels", "time", "time_step"))
    timeline = Timeline(
        row,
        step,
        sequence,
        track_code,
        track_labels=None if labels is None else tuple(labels),
        time=None if time is None else _restore_time(bits, **time),
        time_step=None if time_step is None else TimeStep(**time_step),
    )
    description = Metadata(**{x: metadata[x] for x in Metadata._fields if x in metadata})
    origin: dict[str, Any] = {
        name: np.repeat(*value).cumsum() if isinstance(value, list) else value
        for name, value in metadata.get("origin", {}).items()
    }
    return CylindricalData._from_contents(
        Contents(
            np.asarray(angle).astype(float),
            np.asarray(magnitude).astype(float),
            timeline,
            description._replace(notes=tuple(description.notes)),
            covariates.decode(metadata["covariates"], extras) if extras else None,
            Origin(**origin),
            positions,
            None if fixes is None else _restore_fixes(fixes, metadata),
        )
    )


def as_in_format_3(metadata: dict[str, Any]) -> dict[str, Any]:
    """Less what has been added since, to recognise the data of an earlier result."""
    kept = {name: x for name, x in metadata.items() if name not in Metadata._field_defaults}
    if "covariates" in kept:
        kept["covariates"] = [
            x for x in kept["covariates"] if not x["name"].startswith(covariates.CIRCULAR)
        ]
    return kept


def future_times(data: CylindricalData, horizon: int) -> list[pd.Index | None]:
    """Return, for each track, the `horizon` times that follow its last row.

    Data without tracks count as one track. An item is None if there are no times, or if no
    track has two rows from which to know the step.
    """
    timeline = data._contents.timeline
    time, step = timeline.time, timeline.time_step
    return [
        None if time is None or step is None else step.following(time[: last + 1], horizon)
        for last in last_of_each(timeline.track_code)
    ]


def _as_runs(values: np.ndarray) -> list[list[int]]:
    differences = np.diff(values, prepend=0)
    firsts = np.flatnonzero(np.diff(differences, prepend=differences[0] - 1))
    return [differences[firsts].tolist(), np.diff(firsts, append=len(values)).tolist()]


def _describe_time(time: pd.Index) -> dict[str, str | None]:
    if not isinstance(time, pd.DatetimeIndex):
        return {"name": time.name, "dtype": str(time.dtype), "zone": None}
    zone = None if time.tz is None else str(time.tz)
    return {"name": time.name, "dtype": f"datetime64[{time.unit}]", "zone": zone}


def _restore_time(bits: np.ndarray, name: str, dtype: str, zone: str | None) -> pd.Index:
    time = pd.Index(bits.view(dtype), name=name)
    return time if zone is None else time.tz_localize("UTC").tz_convert(zone)
