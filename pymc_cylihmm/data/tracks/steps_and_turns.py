"""Deriving step lengths and turning angles from positions."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks.faults import note_held_values
from pymc_cylihmm.data.checks.position_checks import (
    check_coordinates,
    warn_of_stand_ins,
    warn_of_zone_changes,
)
from pymc_cylihmm.data.contents import Contents, Origin, ValueOptions, prepare
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.timing.durations import Duration
from pymc_cylihmm.data.timing.row_selection import Spacing
from pymc_cylihmm.data.timing.timeline import Timeline, put_in_order, spaced
from pymc_cylihmm.data.tracks.fix_errors import ERROR_ROLES, read_errors
from pymc_cylihmm.data.tracks.fixes import Fixes, warn_of_spikes, without_too_fast
from pymc_cylihmm.data.tracks.identifiers import name_tracks
from pymc_cylihmm.data.tracks.noisy_tracks import on_a_grid
from pymc_cylihmm.data.tracks.positions import (
    Positions,
    as_centres,
    settle_position_resolution,
    warn_of_swapped_centres,
)
from pymc_cylihmm.data.values.columns import Table, as_table
from pymc_cylihmm.data.values.compass import signed_degrees
from pymc_cylihmm.data.values.numbers import as_numbers


def steps_and_turns(
    table: Table,
    lonlat: bool | None,
    na_position: tuple[float, float] | None,
    spacing: Spacing,
    options: ValueOptions,
    report: Report,
) -> Contents:
    x, y = _coordinates(table, lonlat, na_position, report)
    columns = table.columns | {"x": pd.Series(x), "y": pd.Series(y)}
    has_errors = not set(columns).isdisjoint(ERROR_ROLES)
    ordered = put_in_order(table._replace(columns=columns), report, may_repeat=has_errors)
    fixes = Fixes(
        row := ordered.row,
        None
        if (labels := ordered.track_labels) is None
        else pd.Series(labels).to_numpy()[ordered.track_code],
        ordered.time,
        np.c_[x[row], y[row]],
        None if table.covariates is None else table.covariates.iloc[row],
    )
    if options.max_speed is not None:
        fixes = without_too_fast(fixes, bool(lonlat), options.max_speed, report)
        x[row], y[row] = fixes.xy.T
    if has_errors:
        return _with_errors(table, fixes, bool(lonlat), spacing, options, report)
    timeline = spaced(
        table._replace(columns=columns | {"x": pd.Series(x), "y": pd.Series(y)}),
        ordered,
        spacing,
        report,
    )
    row = timeline.row
    has_stand_ins = warn_of_stand_ins(x[row] + 1j * y[row], row, timeline.track_code, report)
    positions = Positions(
        np.c_[x[row], y[row]], bool(lonlat), centres=as_centres(options.centres, bool(lonlat))
    )
    note_held_values(positions.xy, timeline, report)
    warn_of_zone_changes(positions.xy, timeline, report)
    warn_of_swapped_centres(positions, report)
    if not (has_stand_ins or report.has_named_codes):
        warn_of_spikes(fixes, bool(lonlat), report)
    length, leaving, arriving = positions.moves()
    is_joined = (np.diff(timeline.step) == 1) & (np.diff(timeline.sequence) == 0)
    _note_failed_fixes(is_joined, np.isnan(length), timeline, report)
    length[~is_joined] = np.nan
    has_heading = length > 0
    turning = np.where(has_heading[:-1] & has_heading[1:], leaving[1:] - arriving[:-1], np.nan)

    # In the user's order, so that messages name the user's rows.
    step, turn = np.full((2, table.n_rows), np.nan)
    step[row[:-1]] = length
    turn[row[1:-1]] = (turning + np.pi) % (2 * np.pi) - np.pi
    derived = {
        "angle": pd.Series(turn, name="turning angle"),
        "magnitude": pd.Series(step, name="step length"),
    }
    options = options._replace(convention="turning")
    is_set = bool(options.angle_resolution or options.magnitude_resolution)
    if not is_set or options.position_resolution is not None:
        positions = settle_position_resolution(
            options.position_resolution, positions, length, report
        )
    if any(positions.resolution):
        if is_set:
            raise ValueError(
                "position_resolution already says how the turns and steps were rounded. Leave out "
                "angle_resolution and magnitude_resolution."
            )
        options = options._replace(angle_resolution=0, magnitude_resolution=0)
    contents = prepare(table._replace(columns=derived), timeline, options, report)
    if positions.centres:
        heading = np.r_[np.nan, np.where(has_heading, arriving, np.nan)]
        if any(positions.resolution):  # a step that was rounded to 0 still has true turns
            heading = timeline.filled(heading)
        contents = contents.with_centres(positions.to_centres(heading))
    return contents._replace(positions=positions, fixes=fixes)


def _with_errors(
    table: Table,
    fixes: Fixes,
    lonlat: bool,
    spacing: Spacing,
    options: ValueOptions,
    report: Report,
) -> Contents:
    if fixes.time is None:
        raise ValueError("Fixes with errors need their times. Pass time, and step.")
    unused: dict[str, Any] = {"tolerance": spacing.tolerance}
    unused |= {name: x for name, x in options._asdict().items() if name.endswith("_resolution")}
    for name in (name for name, x in unused.items() if x is not None and not np.array_equal(x, 0)):
        raise ValueError(
            f"With errors, every fix is used as it is, so {name} has no use. Leave it out."
        )
    fixes = fixes.of(np.flatnonzero(~np.isnan(fixes.xy[:, 0])))
    is_used = np.bincount(fixes.row, minlength=table.n_rows) > 0
    errors = read_errors(table.columns, is_used, lonlat, report).of(fixes.row)
    positions = Positions(fixes.xy, lonlat, centres=as_centres(options.centres, lonlat))
    warn_of_swapped_centres(positions, report)
    warn_of_stand_ins(
        fixes.xy @ [1, 1j],
        fixes.row,
        pd.factorize(fixes.track)[0] if fixes.track is not None else 0 * fixes.row,
        report,
    )
    origin = Origin(table.n_rows, table.has_own_index, report.line_of_row, None, table.index_digest)
    contents = on_a_grid(fixes._replace(errors=errors), positions, spacing.step, origin, report)
    name = str(getattr(table.columns.get("track"), "name", ""))
    return contents._replace(description=contents.description._replace(track_name=name))


def keep_positions(contents: Contents, track: np.ndarray | None, step: Duration) -> Contents:
    """The turns and steps between some of the fixes, a longer step apart."""
    report, old, given = Report(), contents.positions, contents.timeline.time
    assert old is not None
    if contents.has_errors and contents.fixes:
        report.notes += contents.description.notes
        new = on_a_grid(contents.fixes, old, step, contents.origin, report)
        return new._replace(description=contents.description._replace(notes=new.description.notes))
    fixes = (
        contents.fixes
        if given is not None and contents.fixes
        else _entries_as_fixes(contents, track)
    )
    row, (x, y), centres = fixes.row, fixes.xy.T, {name: place for name, *place in old.centres}
    covariates = None if fixes.covariates is None else fixes.covariates.reset_index(drop=True)
    table = as_table(report, covariates, x=x, y=y, time=fixes.time, track=fixes.track)
    options = ValueOptions(position_resolution=old.resolution, centres=centres)
    new = steps_and_turns(table, old.lonlat, None, Spacing(step), options, report)
    if new.positions and not new.positions.shows_rounding(new.magnitude):
        new = new._replace(positions=new.positions._replace(resolution=(0.0, 0.0)))
    timeline = new.timeline._replace(row=row[new.timeline.row])
    if given is None:
        timeline = timeline._replace(time=None, time_step=None)
    description = new.description._replace(
        notes=(*contents.description.notes, *new.description.notes)
    )
    # A row that is not kept lies within the step that leaves the last one that is.
    before = np.searchsorted(new.timeline.row, np.arange(len(row)), "right") - 1
    is_within = (before >= 0) & ~np.isnan(new.magnitude[before])
    within = np.where(is_within, timeline.row[before], -1)
    within[new.timeline.row] = timeline.row
    origin = contents.origin._replace(mean_row=None) if fixes is contents.fixes else contents.origin
    description = description._replace(track_name=contents.description.track_name)
    return new._replace(
        timeline=timeline,
        description=description,
        origin=origin.joined(row, within),
        fixes=contents.fixes,
    )


def _entries_as_fixes(contents: Contents, track: np.ndarray | None) -> Fixes:
    """For data without times, which count steps instead, and those from a stored result."""
    timeline, positions, covariates = contents.timeline, contents.positions, contents.covariates
    assert positions is not None
    if covariates is not None:
        covariates = covariates.drop(columns=list(positions.to_centres(np.zeros(len(covariates)))))
    time = pd.Index(timeline.step) if timeline.time is None else timeline.time
    return Fixes(timeline.row, track, time, positions.xy, covariates)


def _coordinates(
    table: Table, lonlat: bool | None, na_position: Any, report: Report
) -> tuple[np.ndarray, np.ndarray]:
    columns = table.columns["x"], table.columns["y"]
    x, y = (
        as_numbers(signed_degrees(*pair, report), report)
        for pair in zip(columns, ("EW", "NS"), strict=True)
    )
    unused = np.zeros(len(x), bool) if table.flagged is None else table.flagged
    if na_position is not None:
        if np.shape(na_position) != (2,) or np.asarray(na_position).dtype.kind not in "iuf":
            raise ValueError(f"na_position must be two numbers, like (0, 0), not {na_position!r}.")
        if (failed := (x == na_position[0]) & (y == na_position[1])).any():
            report.note(f"Read as failed fixes: {report.place(failed)}.")
        unused = unused | failed
    x[unused] = y[unused] = np.nan
    check_coordinates(x, y, (str(columns[0].name), str(columns[1].name)), lonlat, report)
    is_partial = np.isnan(x + y)
    x[is_partial] = y[is_partial] = np.nan
    return x, y


def _note_failed_fixes(
    is_joined: np.ndarray, is_lost: np.ndarray, timeline: Timeline, report: Report
) -> None:
    codes = timeline.track_code[1:]
    possible, lost = np.bincount(codes, is_joined), np.bincount(codes, is_joined & is_lost)
    if len(poor := np.flatnonzero(2 * lost > possible)):
        report.note(
            f"Most steps of {name_tracks(timeline.track_labels, poor)} are lost "
            f"({lost[poor].sum():,.0f} of {possible[poor].sum():,.0f}), because the position at "
            "one end is missing."
        )
