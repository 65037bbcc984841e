"""Data from fixes with errors. Their entries are regular steps, on a smoothed track.

The turns and steps of that track only set the priors' scales. The model samples the true ones.
"""

import numpy as np
import pandas as pd

from pymc_cylihmm.data.contents import Contents, Metadata, Origin, wrap
from pymc_cylihmm.data.report import Report, counted
from pymc_cylihmm.data.timing.durations import Duration
from pymc_cylihmm.data.timing.timeline import Timeline
from pymc_cylihmm.data.timing.timestep import LONGEST_SHORT_GAP
from pymc_cylihmm.data.tracks.fix_errors import CLASSES
from pymc_cylihmm.data.tracks.fixes import Fixes
from pymc_cylihmm.data.tracks.grid import covariates_on, grid_for
from pymc_cylihmm.data.tracks.identifiers import Label
from pymc_cylihmm.data.tracks.positions import Positions
from pymc_cylihmm.data.tracks.smoothing import smooth

# Of the usual distance between fixes. No density can hold an error of 0.
_FOR_NO_ERROR = 0.01


def on_a_grid(
    fixes: Fixes, positions: Positions, step: Duration | None, origin: Origin, report: Report
) -> Contents:
    """`positions` says what kind they are. Those of the result are the smoothed ones."""
    assert fixes.time is not None
    codes, labels = np.zeros(len(fixes.row), np.int64), None
    if fixes.track is not None:
        codes, found = pd.factorize(fixes.track)
        labels = tuple[Label, ...](found.tolist())
    timeline = grid_for(fixes.time, codes, labels, step, report)
    if not (np.diff(timeline.sequence) == 0).any():
        raise ValueError(
            f"With step={step!r}, no two fixes of a track are within {LONGEST_SHORT_GAP} steps of "
            "each other at different times. Give a longer step, or more fixes."
        )
    return smoothed(fixes, positions, timeline, origin, report)


def smoothed(
    fixes: Fixes, positions: Positions, timeline: Timeline, origin: Origin, report: Report
) -> Contents:
    assert fixes.errors is not None
    entry, fraction = fixes.places_in(timeline)
    first, second, _, kind = errors = fixes.errors
    # The classes' scales are in metres, and projected coordinates need not be.
    lacks_unit = (kind < len(CLASSES)) & (not positions.lonlat)
    scales = np.hypot(first, second) / 2**0.5, lacks_unit
    xy, unit = smooth(fixes.xy, positions.lonlat, (entry, fraction), timeline.sequence, scales)
    first, second = (x * np.where(lacks_unit, unit, 1.0) for x in (first, second))
    positions = positions._replace(xy=xy)
    length, leaving, arriving = (np.r_[x, np.nan] for x in positions.moves())
    length[np.diff(timeline.sequence, append=-1) != 0] = np.nan
    if (is_exact := first == 0).any():
        first[is_exact] = second[is_exact] = _FOR_NO_ERROR * np.nanmedian(length)
        report.note(
            f"An error of 0, in {counted(int(is_exact.sum()), 'row')}, was taken as "
            f"{first[is_exact][0]:.2g}: a hundredth of a usual step."
        )
    heading = np.roll(arriving + 0.0 * length, 1)
    entry_of_row = np.full(origin.n_rows or 0, -1)
    entry_of_row[fixes.row] = entry
    contents = Contents(
        wrap(leaving + 0.0 * length - heading, "radians"),
        length,
        timeline,
        Metadata(
            "radians", "turning", "turning angle", "step length", 0.0, 0.0, tuple(report.notes)
        ),
        covariates_on(fixes, entry, len(xy)),
        origin._replace(mean_row=entry_of_row),
        positions,
        fixes._replace(errors=errors._replace(first=first, second=second)),
    )
    return contents.with_centres(positions.to_centres(heading)) if positions.centres else contents
