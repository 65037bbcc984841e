"""New series, from given parameters or from a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData, from_positions
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.report import Report, quietly
from pymc_cylihmm.data.steps import on_steps, row_of_step, sequence_ends, step_of_row
from pymc_cylihmm.data.tracks.identifiers import positions_among
from pymc_cylihmm.data.tracks.positions import Positions
from pymc_cylihmm.emissions.stream import ANGLE, MAGNITUDE
from pymc_cylihmm.formulas.columns_read import covariates_of
from pymc_cylihmm.formulas.penalised import NEW_LEVEL
from pymc_cylihmm.given.noisy_fixes import with_noisy_fixes
from pymc_cylihmm.given.parameters import Parameters
from pymc_cylihmm.given.simulation import EXACT, simulate_from, with_streams
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.prediction.extension import extended_draws
from pymc_cylihmm.results.prediction.forecasting import labels_of
from pymc_cylihmm.results.prediction.free_runs import Runner, Series, joined
from pymc_cylihmm.results.prediction.new_rows import split_off_rows, with_the_fits_covariates
from pymc_cylihmm.results.prediction.runaways import warn_of_runaways
from pymc_cylihmm.stored.result import Result, Stored


def simulate(
    parameters: Parameters | Result,
    length: int | None = None,
    *,
    time: ArrayLike | None = None,
    track: ArrayLike | None = None,
    covariates: Any = None,
    error: ArrayLike | None = None,
    fixes_per_step: float | None = None,
    new_states: bool = False,
    name: str | None = None,
    random_seed: Any = None,
) -> tuple[CylindricalData, np.ndarray]:
    """Draw a series from given parameters, or from one random posterior draw of a fit.

    Parameters
    ----------
    parameters : Parameters, InferenceData or DataTree
    length : int, optional
        The number of rows. The default is that of `time`, `track` or a table of `covariates`.
    time, track, covariates : optional
        As in `CylindricalData`, with `length` rows, or one value for all. Formulas may depend on
        them. For a fit, the times and tracks are by default those of `covariates`, and else the
        times go on from its last one. A track that it never saw is a new individual.
    error : float or list of float, optional
        Give fixes with errors of this scale, or each with one of these. The data are then as
        `from_positions` makes them, with the covariates `true_x` and `true_y`.
    fixes_per_step : float, optional
        The mean number of those, at random times. By default, each position has one.
    new_states : bool
        Let a fit with a learnt number of states enter some that it never saw. They come from the
        prior, and can be wild.
    name : str, optional
        As in `summary`.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    data : CylindricalData
        Other streams are among its covariates. From `Parameters`, it is in radians and not rounded.
        From a fit, it has the units and the rounding of the fitted data. A track then has
        `.positions`; it starts where a fitted one did, and follows any centres.
    states : ndarray
        For a fit, by their names in `summary`.
    """
    rng = np.random.default_rng(random_seed)
    if length is None:
        table = covariates if isinstance(covariates, pd.DataFrame) else None
        length = next((len(x) for x in (time, track, table) if x is not None), None)  # type: ignore[arg-type]
    length = check_count(length, "length")
    if isinstance(covariates, Mapping):
        covariates = {k: x if np.ndim(x) else [x] * length for k, x in covariates.items()}
    elif isinstance(covariates, pd.DataFrame) and len(covariates) == 1:
        covariates = covariates.iloc[[0] * length].reset_index(drop=True)
    if isinstance(parameters, Parameters):
        data, states = simulate_from(rng, parameters, length, time, track, covariates)
    else:
        rows = length, time, track, covariates
        data, states = _from_a_fit(rng, labelled_draws(parameters, name), rows, new_states)
    if error is None and fixes_per_step is None:
        return data, states
    if (true := data._contents.positions) is None:
        if not isinstance(parameters, Parameters):
            raise ValueError("error is for tracks, but this fit is not of turns and steps.")
        ends = sequence_ends(data)
        values = {name: on_steps(data, getattr(data, name)) for name in (ANGLE, MAGNITUDE)}
        start = Positions(np.zeros((len(ends), 2)), False)
        true = start._replace(xy=_walk(rng, Series(states, values), ends, start)[step_of_row(data)])
    return with_noisy_fixes(rng, data, true, error, fixes_per_step), states


def _from_a_fit(
    rng: np.random.Generator, aligned: Labelled, given: tuple[int, Any, Any, Any], new_states: bool
) -> tuple[CylindricalData, np.ndarray]:
    stored, runner = aligned.stored, Runner(rng, aligned.stored)
    if stored.effects:
        raise ValueError(
            "A model with angle_shift or magnitude_scale cannot be simulated from its result. Use "
            "emission_formulas instead, or pm.sample_posterior_predictive in its model block."
        )
    if stored.learns_count and not new_states:
        Report().hint(
            "The series stays among the states that the fit saw. For others, pass new_states=True."
        )
    rows = with_the_fits_covariates(_blank_rows(stored.data, *given), stored, goes_on=True)
    index = rng.integers(len(stored.visited), size=1)
    draw = next(extended_draws(rng, stored, index, has_new=bool(new_states)))
    ends, steps = sequence_ends(rows), step_of_row(rows)
    frame = frame_by_step(rows, runner)
    runs = [(runner.with_new_individual(draw), np.array([i])) for i in range(len(ends))]
    start = _starting_places(rng, stored.data, rows) if is_track(stored.data) else None
    parts, places = zip(
        *runner.free(runs, frame, ends, start if runner.steering else None), strict=True
    )
    states, values = series = joined(parts)
    warn_of_runaways(stored, {name: x[None] for name, x in values.items()}, new_states)
    xy = None
    if start is not None:
        xy = (np.concatenate(places) if runner.steering else _walk(rng, series, ends, start))[steps]
    data = _as_data(stored, rows, {name: x[steps] for name, x in values.items()}, xy)
    return data, aligned.named(labels_of(aligned, index[0])[draw.emitting[states[steps]]])


def is_track(data: CylindricalData) -> bool:
    has_both = not (np.isnan(data.angle).all() or np.isnan(data.magnitude).all())
    return data.convention == "turning" and has_both


def frame_by_step(data: CylindricalData, runner: Runner) -> pd.DataFrame:
    """A step in a gap has the covariates of the next row."""
    frame = covariates_of(data, runner.formula, has_clock=False)
    frame = frame.assign(**{x: NEW_LEVEL for x in runner.formula.groups if x not in frame})
    return frame.iloc[row_of_step(data)]


def _blank_rows(
    fitted: CylindricalData, length: int, time: Any, track: Any, covariates: Any
) -> CylindricalData:
    timeline = fitted._contents.timeline
    dates, labels, covariates = split_off_rows(covariates, fitted)
    time, track = dates if time is None else time, labels if track is None else track
    if time is None and timeline.time_step is not None and timeline.time is not None:
        within = (
            np.arange(length)
            if track is None
            else pd.Series(track).groupby(np.asarray(track)).cumcount()
        )
        time = timeline.time_step.following(
            timeline.time.sort_values()[-1:], int(within.max()) + 1
        )[within]
    ones = np.ones(length)
    rows = CylindricalData(ones, ones, time=time, track=track, covariates=covariates, **EXACT)
    description = fitted._contents.description._replace(
        notes=rows.notes
    )  # for the directions' unit
    return CylindricalData._from_contents(rows._contents._replace(description=description))


def first_places(data: CylindricalData, codes: np.ndarray) -> Positions:
    """The first known position of the entries with each code, or else the origin."""
    positions = data._contents.positions or Positions(np.zeros((len(data), 2)), False)
    firsts = pd.DataFrame(positions.xy).groupby(codes).first().ffill().bfill()
    return positions._replace(xy=firsts.to_numpy())


def _starting_places(
    rng: np.random.Generator, fitted: CylindricalData, rows: CylindricalData
) -> Positions:
    """For each sequence: that of the fitted track with its name, or of a random one."""
    timeline = fitted._contents.timeline
    places, labels = first_places(fitted, timeline.track_code), timeline.track_labels or ()
    lasts = np.searchsorted(step_of_row(rows), sequence_ends(rows) - 1)
    names = [None] * len(lasts) if rows.track is None else rows.track[lasts]
    chosen = [x if x >= 0 else rng.integers(len(places.xy)) for x in positions_among(labels, names)]
    return places._replace(xy=places.xy[np.array(chosen)])


def _walk(
    rng: np.random.Generator, series: Series, ends: np.ndarray, start: Positions
) -> np.ndarray:
    turns, lengths = np.nan_to_num(series.values[ANGLE]), series.values[MAGNITUDE]
    xy, firsts = np.empty((len(turns), 2)), np.r_[0, ends[:-1]]
    heading, xy[firsts] = rng.uniform(0, 2 * np.pi, len(ends)), start.xy
    if not start.lonlat:
        for first, end, bearing in zip(firsts, ends, heading, strict=True):
            moves = lengths[first : end - 1] * np.exp(
                1j * (bearing + turns[first : end - 1].cumsum())
            )
            xy[first + 1 : end] = xy[first] + np.c_[moves.real, moves.imag].cumsum(axis=0)
        return xy
    for t in range((ends - firsts).max() - 1):
        at = (firsts + t)[alive := firsts + t + 1 < ends]
        there, heading[alive] = start._replace(xy=xy[at]).moved(
            heading[alive] + turns[at], lengths[at]
        )
        xy[at + 1] = there.xy
    return xy


def _as_data(
    stored: Stored, rows: CylindricalData, values: dict[str, np.ndarray], xy: Any
) -> CylindricalData:
    fitted = stored.data._contents
    seen = [each.name for each in stored.emission.observed_in(stored.data)]
    angle, magnitude = (values[x] * (1 if x in seen else np.nan) for x in (ANGLE, MAGNITUDE))
    circular = [each.name for each in stored.emission.streams[2:] if each.is_circular]
    shown = values | {name: values[name] / stored.data._radians for name in circular}
    with quietly():
        columns = with_streams(rows, stored.emission, shown)
        contents = rows._contents._replace(
            angle=angle, magnitude=magnitude, covariates=columns, elapsed=()
        )
        if xy is not None:
            old = fitted.positions or Positions(xy, False)
            if old.lonlat and np.nanmax(old.xy[:, 0]) > 180:
                xy = np.c_[xy[:, 0] % 360, xy[:, 1]]
            if any(cell := np.array(old.resolution)):
                origin = old.xy[~np.isnan(old.xy[:, 0])][0]
                xy = origin + cell * np.round((xy - origin) / cell)
            derived = from_positions(
                xy[:, 0],
                xy[:, 1],
                lonlat=old.lonlat,
                time=step_of_row(rows) + 0.5,  # whole numbers could be read as dates
                track=rows._contents.timeline.sequence,
                covariates=columns,
                position_resolution=old.resolution,
                centres={name: (x, y) for name, x, y in old.centres},
                **EXACT,
            )
            contents = derived._contents._replace(
                timeline=contents.timeline, origin=contents.origin, fixes=None
            )
    description = fitted.description._replace(notes=rows.notes)
    return CylindricalData._from_contents(contents._replace(description=description))
