"""Fixes with errors, along a simulated track."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.contents import Origin
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.steps import count_steps
from pymc_cylihmm.data.timing.timestep import TimeStep
from pymc_cylihmm.data.tracks.fix_errors import STATED, FixErrors
from pymc_cylihmm.data.tracks.fixes import Fixes
from pymc_cylihmm.data.tracks.noisy_tracks import smoothed
from pymc_cylihmm.data.tracks.positions import Positions
from pymc_cylihmm.data.tracks.smoothing import DEGREES_OF_FREEDOM


def with_noisy_fixes(
    rng: np.random.Generator, data: CylindricalData, true: Positions, error: Any, rate: float | None
) -> CylindricalData:
    """`rate` is the mean number of fixes in a step. Without it, each position has one."""
    sizes, timeline = _checked(data, error, rate), data._contents.timeline
    timeline = timeline._replace(row=np.arange(len(data)))
    if timeline.time is None or timeline.time_step is None:
        times = pd.Index(timeline.step * 1.0, name="time")
        timeline = timeline._replace(time=times, time_step=TimeStep("elapsed", 1.0))
    assert timeline.time is not None and timeline.time_step is not None
    entry, fraction = np.arange(len(data)), np.zeros(len(data))
    has_step = np.diff(timeline.sequence, append=-1) == 0
    if rate is not None:
        ends = np.flatnonzero(~(has_step & np.roll(has_step, 1)))
        within = np.repeat(entry, rng.poisson(rate, len(data)) * has_step)
        places = np.sort(np.r_[ends, within + rng.random(len(within))])
        entry, fraction = places.astype(int), places % 1
    later, time = fraction * timeline.time_step.size, timeline.time[entry]
    if isinstance(time, pd.DatetimeIndex):
        time += pd.TimedeltaIndex(later.astype(f"m8[{time.unit}]"))
    else:
        time, timeline = time + later, timeline._replace(time=timeline.time * 1.0)
    length, leaving, _ = (np.r_[x, 0.0][entry] for x in true.moves())
    scale, freedom = rng.choice(sizes, len(entry)), DEGREES_OF_FREEDOM
    miss = (
        rng.normal(size=(len(entry), 2))
        @ [1, 1j]
        / np.sqrt(rng.chisquare(freedom, len(entry)) / freedom)
    )
    vector = fraction * length * np.exp(1j * leaving) + scale * miss
    xy = true._replace(xy=true.xy[entry]).moved(np.angle(vector), abs(vector))[0].xy
    if true.lonlat and true.xy[:, 0].max() > 180:
        xy[:, 0] %= 360
    errors = FixErrors(scale, scale, 0.0 * scale, np.full(len(entry), STATED))
    track = None if data.track is None else data.track[entry]
    fixes = Fixes(np.arange(len(entry)), track, time.rename(timeline.time.name), xy, None, errors)  # type: ignore[union-attr]
    contents = smoothed(
        fixes, true._replace(resolution=(0.0, 0.0)), timeline, Origin(len(entry)), Report()
    )
    columns = {"true_x": true.xy[:, 0], "true_y": true.xy[:, 1]}
    for frame in (data._contents.covariates, contents.covariates):
        columns |= {} if frame is None else {name: x.array for name, x in frame.items()}
    return CylindricalData._from_contents(contents._replace(covariates=pd.DataFrame(columns)))


def _checked(data: CylindricalData, error: Any, rate: Any) -> np.ndarray:
    sizes = np.ravel([] if error is None else error)
    if sizes.dtype.kind not in "iuf" or not (len(sizes) and np.all((sizes > 0) & (sizes < np.inf))):
        raise ValueError(f"error must be a positive number, or a list of them, but is {error!r}.")
    if rate is not None and not (isinstance(rate, numbers.Real) and 0 < float(rate) < np.inf):
        raise ValueError(f"fixes_per_step must be a positive number, but is {rate!r}.")
    step = data._contents.timeline.time_step
    if count_steps(data) > len(data) or (step is not None and step.clock != "elapsed"):
        raise ValueError(
            "To simulate fixes with errors, give times without gaps, equally far apart."
        )
    return sizes.astype(float)
