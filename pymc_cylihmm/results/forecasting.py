"""Draws of what follows the end of each track."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import softmax

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.labels import NEW_STATE
from pymc_cylihmm.data.record import future_times
from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.dynamics.markov import LAST
from pymc_cylihmm.dynamics.smoothing import predict
from pymc_cylihmm.families.columns import with_labels
from pymc_cylihmm.results.angles import conventional, in_user_units
from pymc_cylihmm.results.covariates import future_rows
from pymc_cylihmm.results.extension import N_NEW, Extended, effect_draws, extended_draws
from pymc_cylihmm.results.free import Runner, joined
from pymc_cylihmm.results.labelled import Labelled
from pymc_cylihmm.results.matching import overlaps
from pymc_cylihmm.results.passes import Passes
from pymc_cylihmm.results.regimes import labelled_draws
from pymc_cylihmm.stored.result import Result, Stored

# For each future: the index of its draw, that draw, and the last state of each track.
Starts = Iterator[tuple[int, Extended, np.ndarray]]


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
        or those of each track in turn. With a column `track`, rows go to the track that they name.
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
    last_rows = np.flatnonzero(np.diff(track_codes, append=-1))
    inputs = runner.inputs(future_rows(data, runner.formula, covariates, horizon))
    at, futures = np.arange(len(tracks) * horizon), []
    starts = (
        _from_new_rows(rng, passes, last_rows, draws)
        if is_new
        else _from_the_fit(rng, stored, last_rows, draws)
    )
    for index, draw, state in starts:
        last = {}
        for name, recorded in passes.densities.columns.items():
            past = stored.effects[name][index, last_rows] if name in effects else recorded.effect
            last[name] = np.repeat(
                stored.emission[name].support.without(past, recorded.values[last_rows]), horizon
            )
        before = np.where(at % horizon, LAST, np.repeat(state, horizon))
        coming = {name: np.tile(x[index], len(tracks)) for name, x in effects.items()}
        future = runner.advance(draw, inputs, at, before, last, coming)
        futures.append(future._replace(states=labels_of(aligned, index)[future.states]))
    (states, series), shape = joined(futures), (draws, len(tracks), horizon)
    dims, variables = ("draw", "track", "horizon"), dict[str, Any]()
    for stream in stored.emission.streams:
        values, attributes = with_labels(stream, series[stream.name]).reshape(shape), {}
        if stream.is_circular:
            values = in_user_units(conventional(values, data), data)
            attributes = {"units": data.units, "convention": data.convention}
        variables[stream.name] = (
            dims,
            values if stream in aligned.streams else values * np.nan,
            attributes,
        )
    result = xr.Dataset(
        variables | {"state": (dims, aligned.named(states.reshape(shape)))},
        {"draw": np.arange(draws), "track": tracks, "horizon": np.arange(1, horizon + 1)},
    )
    result = result.assign_coords(_time_coordinate(data, horizon))
    return result.isel(track=0, drop=True) if data.track is None else result


def _from_the_fit(rng: Generator, stored: Stored, rows: np.ndarray, count: int) -> Starts:
    indices = np.linspace(0, len(stored.visited) - 1, count).round().astype(int)
    for index, path, draw in zip(
        indices, stored.paths(indices), extended_draws(rng, stored, indices), strict=True
    ):
        yield index, draw, np.searchsorted(np.flatnonzero(stored.visited[index]), path[rows])


def _from_new_rows(rng: Generator, passes: Passes, rows: np.ndarray, count: int) -> Starts:
    steps, found, weights = step_of_row(passes.data)[rows], [], []
    for each in passes():
        found.append((each.number, each.draw, (predict(*each.problem)[0] + each.problem[0])[steps]))
        weights.append(passes.log_weights(each, is_ahead=False)[steps].sum())
    levels = (np.arange(count) + 0.5) / count
    for index, draw, log_chances in (
        found[i] for i in softmax(weights).cumsum().searchsorted(levels)
    ):
        yield index, draw, np.argmax(log_chances + rng.gumbel(size=log_chances.shape), axis=1)


def labels_of(aligned: Labelled, index: int) -> np.ndarray:
    """For each state of an extended draw, the label that shares most rows with it."""
    stored, shape = aligned.stored, (aligned.n_states, aligned.stored.n_slots)
    held = next(overlaps(stored.paths(np.array([index])), aligned.decoded, shape))[
        :, stored.visited[index]
    ]
    return np.r_[np.where(held.any(axis=0), held.argmax(axis=0), NEW_STATE), [NEW_STATE] * N_NEW]


def _time_coordinate(data: CylindricalData, horizon: int) -> dict[str, Any]:
    times: list[Any] = future_times(data, horizon)
    if times[0] is None:
        return {}
    # xarray has no zones in two dimensions, so zoned times are given in UTC and say so.
    zone = getattr(times[0], "tz", None)
    values = np.array([each.tz_convert(None) if zone else each for each in times])
    return {"time": (("track", "horizon"), values, {"zone": "UTC"} if zone else {})}
