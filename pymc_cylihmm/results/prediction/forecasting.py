"""Draws of what follows the end of each track."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import softmax

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.known_states import NEW_STATE
from pymc_cylihmm.data.record import future_times
from pymc_cylihmm.data.report import listing
from pymc_cylihmm.data.steps import follows_previous, sequence_ends, start_flags, step_of_row
from pymc_cylihmm.data.timing.timeline import last_of_each
from pymc_cylihmm.dynamics.markov import LAST, draw_columns
from pymc_cylihmm.emissions.stream_values import with_labels
from pymc_cylihmm.formulas.columns_read import covariates_of
from pymc_cylihmm.results.labels.angles import conventional, in_user_units
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.labels.matching import overlaps
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.prediction.extension import Extended, effect_draws, extended_draws
from pymc_cylihmm.results.prediction.free_runs import Past, Runner, Series, Values
from pymc_cylihmm.results.prediction.passes import Passes
from pymc_cylihmm.results.prediction.runaways import warn_of_runaways
from pymc_cylihmm.results.tables.covariate_rows import future_rows, warn_of_far_values
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Result


class _Run(NamedTuple):
    """One future of some tracks, under one posterior draw."""

    future: int
    number: int  # of the draw
    draw: Extended
    tracks: np.ndarray
    states: np.ndarray  # the inner ones of their last rows


class _Renaming(xr.Dataset):
    """NetCDF takes no "/" in a name, so a file has "_" in its place, as a result does."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:  # type: ignore[override]
        renamed = self.rename(
            {x: str(x).replace("/", "_") for x in self.data_vars if "/" in str(x)}
        )
        return xr.Dataset.to_netcdf(renamed, *arguments, **options)


def forecast(
    idata: Result,
    horizon: int,
    *,
    data: CylindricalData | None = None,
    name: str | None = None,
    draws: int = 1000,
    covariates: Any = None,
    magnitude_scale: ArrayLike | None = None,
    angle_shift: ArrayLike | None = None,
    random_seed: Any = None,
) -> xr.Dataset:
    """Simulate the steps after the last row of each track.

    Every forecast continues one posterior draw, of any number of states, from that draw's last
    state, and may enter states not seen yet.

    Parameters
    ----------
    idata, name
        As in `summary`.
    horizon : int
        The number of steps.
    data : CylindricalData, optional
        New rows to go on from, without fitting again. The default is the fitted data.
    draws : int
        The number of simulated futures.
    covariates : DataFrame or mapping, optional
        The columns that the formulas name: one row for all steps, a row for each step,
        or those of each track in turn. With a column `track`, rows go to the track that they name,
        and with dates as `time` to the step that they name.
        Leave out those of centres, which follow from where each future goes.
    magnitude_scale, angle_shift : array_like, optional
        Future covariate effects, if the model had them: (horizon,) or (chain, draw, horizon).
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    xarray.Dataset
        `angle`, in the data's units and NaN for a calm, and `magnitude`, both rounded as the data
        were; any other stream;
        and `state`, the state of `summary` that shares most rows with the simulated one, or
        -1 for a new state. The dimensions are draw, track (if the data have tracks) and horizon,
        with a `time` coordinate if the data have times.
    """
    horizon, draws = check_count(horizon, "horizon"), check_count(draws, "draws")
    aligned, rng = labelled_draws(idata, name), np.random.default_rng(random_seed)
    stored, is_new = aligned.stored, data is not None
    effects = effect_draws(stored, (angle_shift, magnitude_scale), horizon)
    if is_new and effects:
        raise ValueError(
            "data= cannot be combined with angle_shift or magnitude_scale. Fit all rows instead."
        )
    passes = Passes(stored, data, (None, None), is_quiet=not is_new)
    data, runner = passes.data, Runner(rng, stored)
    track_codes, tracks = pd.factorize(np.zeros(len(data)) if data.track is None else data.track)
    last_rows = last_of_each(track_codes)
    frame = future_rows(data, runner.formula, covariates, horizon)
    for design in stored.description.designs.values():
        warn_of_far_values(design, frame)
    absent = [name for name in runner.formula.columns if name not in frame]
    if needed := [name for name in absent if effects or name not in runner.steering]:
        raise ValueError(
            f"The model depends on {needed}, so a forecast needs their future values: pass "
            "covariates=, a table with a row for each step."
        )
    runs = list((_from_new_rows if is_new else _from_the_fit)(rng, passes, last_rows, draws))
    if absent:
        futures = _steered(runner, passes, runs, frame, last_rows)
    else:
        futures = _unsteered(runner, passes, runs, frame, last_rows, effects)
    shape = draws, len(tracks), horizon
    states, series = np.empty(shape, int), {name: np.empty(shape) for name in aligned.columns}
    labels = {number: labels_of(aligned, number) for number in {run.number for run in runs}}
    for run, future in zip(runs, futures, strict=True):
        place = run.future, run.tracks
        states[place] = labels[run.number][run.draw.emitting[future.states]].reshape(-1, horizon)
        for name, values in future.values.items():
            series[name][place] = values.reshape(-1, horizon)
    warn_of_runaways(stored, series, True)
    dims, variables = ("draw", "track", "horizon"), dict[str, Any]()
    for stream in stored.emission.streams:
        values, attributes = with_labels(stream, series[stream.name]), {}
        if stream.is_circular:
            values = in_user_units(conventional(values, data), data)
            attributes = {"units": data.units, "convention": data.convention}
        shown = values if stream in aligned.streams else values * np.nan
        variables[stream.name] = dims, shown, attributes
    result = (_Renaming if any("/" in name for name in variables) else xr.Dataset)(
        variables | {"state": (dims, aligned.named(states))},
        {"draw": np.arange(draws), "track": tracks, "horizon": np.arange(1, horizon + 1)},
    )
    result = result.assign_coords(_time_coordinate(data, horizon))
    return result.isel(track=0, drop=True) if data.track is None else result


def _from_the_fit(rng: Generator, passes: Passes, rows: np.ndarray, count: int) -> Iterator[_Run]:
    stored, tracks = passes.stored, np.arange(len(rows))
    indices = np.linspace(0, len(stored.visited) - 1, count).round().astype(int)
    paths = stored.draws(layout.PATH if layout.PATH in stored else "states")
    steps, is_start = step_of_row(stored.data)[rows], start_flags(sequence_ends(stored.data))
    for future, draw in enumerate(extended_draws(rng, stored, indices)):
        index = indices[future]
        path = (np.cumsum(stored.visited[index], dtype=np.int8) - 1).take(paths[index])
        states = stored.dynamics.inner_path(path, is_start)[steps].astype(int)
        yield _Run(future, index, draw, tracks, states)


def _from_new_rows(rng: Generator, passes: Passes, rows: np.ndarray, count: int) -> Iterator[_Run]:
    """Each new individual takes the draws whose effect suits it, in an order of its own."""
    steps, found, weights = step_of_row(passes.data)[rows], [], []
    for each in passes():
        found.append((each.number, each.draw, each.inference.inner_log_filtered[steps]))
        weights.append(passes.log_weights(each, is_ahead=False)[steps])
    owners = np.zeros(len(rows)) if passes.newcomers is None else passes.newcomers[steps]
    for tracks in (np.flatnonzero(owners == each) for each in np.unique(owners)):
        bounds = softmax([each[tracks[0]] for each in weights]).cumsum()
        for future, i in enumerate(bounds.searchsorted((rng.permutation(count) + 0.5) / count)):
            number, draw, log_chances = found[i]
            yield _Run(future, number, draw, tracks, draw_columns(rng, log_chances[tracks]))


def _unsteered(
    runner: Runner,
    passes: Passes,
    runs: list[_Run],
    frame: pd.DataFrame,
    rows: np.ndarray,
    effects: Values,
) -> Iterator[Series]:
    stored, inputs, horizon = runner.stored, runner.inputs(frame), len(frame) // len(rows)
    recalled = passes.recalled()
    for _, index, draw, tracks, states in runs:
        last, own = {}, np.repeat(rows[tracks], horizon)
        for name, values in recalled.items():
            support = stored.emission[name].support
            past = stored.effects[name][index, own] if name in effects else support.no_effect
            last[name] = support.without(past, values[..., own])
        at = np.add.outer(tracks * horizon, range(horizon)).ravel()
        before = np.where(at % horizon, LAST, np.repeat(states, horizon))
        coming = {name: np.tile(x[index], len(rows)) for name, x in effects.items()}
        yield runner.advance(draw, inputs, at, before, last, coming)


def _steered(
    runner: Runner, passes: Passes, runs: list[_Run], frame: pd.DataFrame, rows: np.ndarray
) -> Iterator[Series]:
    """Each future walks on from its track's last position, and so has its own way to a centre."""
    data, length = passes.data, len(frame) // len(rows) + 1
    positions, fitted = data._contents.positions, runner.stored.data._contents.positions
    assert fitted is not None
    lost = rows if positions is None else rows[np.isnan(positions.xy[rows, 0])]
    if positions is None or len(lost):
        raise ValueError(
            "A forecast with centres goes on from each track's last position, but a track has no "
            f"position in its last row ({listing(data.row[lost])}). Pass data= that end with one."
        )
    distance, _, heading = (np.r_[np.nan, each][rows] for each in positions.moves())
    follows, columns = follows_previous(data)[rows], passes.densities.columns
    past = Past(
        np.concatenate([run.states for run in runs]),
        np.where(follows & (distance > 0), heading, np.nan),
        {name: np.where(follows, x.values[rows - 1], np.nan) for name, x in columns.items()},
        {name: x.values[rows] for name, x in columns.items()},
    )
    table = pd.concat([covariates_of(data, runner.formula).iloc[rows], frame])
    order = np.c_[range(len(rows)), np.arange(len(rows), len(table)).reshape(len(rows), -1)]
    start, ends = fitted._replace(xy=positions.xy[rows]), length * np.arange(1, len(rows) + 1)
    draws = [(run.draw, run.tracks) for run in runs]
    for (states, values), _ in runner.steered(draws, table.iloc[order.ravel()], ends, start, past):
        is_ahead = np.arange(len(states)) % length > 0
        yield Series(states[is_ahead], {name: x[is_ahead] for name, x in values.items()})


def labels_of(aligned: Labelled, index: int) -> np.ndarray:
    """For each state of an extended draw, the label that shares most rows with it."""
    stored, shape = aligned.stored, (aligned.n_states, aligned.stored.n_slots)
    held = next(overlaps(stored.paths(np.array([index])), aligned.decoded, shape))[
        :, stored.visited[index]
    ]
    new = np.full(stored.dynamics.n_unvisited, NEW_STATE)
    return np.r_[np.where(held.any(axis=0), held.argmax(axis=0), NEW_STATE), new]


def _time_coordinate(data: CylindricalData, horizon: int) -> dict[str, Any]:
    times: list[Any] = future_times(data, horizon)
    if times[0] is None:
        return {}
    # xarray has no zones in two dimensions, so zoned times are given in UTC and say so.
    zone = getattr(times[0], "tz", None)
    values = np.array([each.tz_convert(None) if zone else each for each in times])
    return {"time": (("track", "horizon"), values, {"zone": "UTC"} if zone else {})}
