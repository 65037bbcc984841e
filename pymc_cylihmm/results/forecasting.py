"""Draws of what follows the end of each track."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.labels import NEW_STATE
from pymc_cylihmm.data.record import future_times
from pymc_cylihmm.dynamics.markov import draw_path
from pymc_cylihmm.families.columns import with_labels
from pymc_cylihmm.families.memory import Recording
from pymc_cylihmm.families.stream import ANGLE, MAGNITUDE
from pymc_cylihmm.results.angles import conventional, in_user_units
from pymc_cylihmm.results.covariates import future_design
from pymc_cylihmm.results.extension import N_NEW, effect_draws, extended_draws
from pymc_cylihmm.results.matching import overlaps
from pymc_cylihmm.results.regimes import labelled_draws
from pymc_cylihmm.stored.result import Result


def forecast(
    idata: Result,
    horizon: int,
    *,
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
    draws : int
        The number of simulated futures.
    covariates : DataFrame or mapping, optional
        The columns that `transition_formula` names: one row for all steps, a row for each step,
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
    stored, data = aligned.stored, aligned.data
    indices = np.linspace(0, len(stored.visited) - 1, draws).round().astype(int)
    effects = effect_draws(stored, (angle_shift, magnitude_scale), horizon)
    track_codes, tracks = pd.factorize(np.zeros(len(data)) if data.track is None else data.track)
    last_rows = np.flatnonzero(np.diff(track_codes, append=-1))

    size, design = stored.n_states.max() + N_NEW, future_design(stored, covariates, horizon)
    theta = np.ones((len(stored.emission.parameters), draws, size))
    labels, states = np.full((draws, size), NEW_STATE), np.empty((draws, len(tracks), horizon), int)
    paths = stored.paths(indices)
    shared = overlaps(
        paths, aligned.probabilities.argmax(axis=1), (aligned.n_states, stored.n_slots)
    )
    for i, (draw, overlap) in enumerate(
        zip(extended_draws(rng, stored, indices), shared, strict=True)
    ):
        slots = np.flatnonzero(stored.visited[indices[i]])
        theta[:, i, : len(draw.initial)] = draw.theta
        held = overlap[:, slots]
        labels[i, : len(slots)] = np.where(held.any(axis=0), held.argmax(axis=0), NEW_STATE)
        for track, last in enumerate(np.searchsorted(slots, paths[i][last_rows])):
            matrices = stored.dynamics.matrices(draw.transition, draw.slopes, design[track])
            states[i, track] = draw_path(rng, matrices[0, last], matrices, np.arange(horizon) == 0)

    each_draw = np.arange(draws)[:, None]

    def by_row(values: Any) -> np.ndarray:
        return np.broadcast_to(values, states.shape).ravel()

    recordings = {}
    for name, (grid, effect, _) in stored.emission.recordings(aligned.columns).items():
        past = stored.effects[name][:, last_rows][indices] if name in effects else effect
        last = stored.emission[name].support.without(past, aligned.columns[name].values[last_rows])
        coming = effects[name][indices, None] if name in effects else effect
        recordings[name] = Recording(grid, by_row(coming), by_row(last[..., None]))
    in_states = theta[:, each_draw[..., None], states].reshape(len(theta), -1)
    series = stored.emission.draw(rng, in_states, recordings, by_row(np.arange(horizon) > 0))
    series[ANGLE][series[MAGNITUDE] == 0] = np.nan
    dims, variables = ("draw", "track", "horizon"), dict[str, Any]()
    for stream in stored.emission.streams:
        values, attributes = with_labels(stream, series[stream.name]).reshape(states.shape), {}
        if stream.is_circular:
            values = in_user_units(conventional(values, data), data)
            attributes = {"units": data.units, "convention": data.convention}
        variables[stream.name] = (
            dims,
            values if stream in aligned.streams else values * np.nan,
            attributes,
        )
    result = xr.Dataset(
        variables | {"state": (dims, aligned.named(labels[each_draw[..., None], states]))},
        {"draw": np.arange(draws), "track": tracks, "horizon": np.arange(1, horizon + 1)},
    )
    result = result.assign_coords(_time_coordinate(data, horizon))
    return result.isel(track=0, drop=True) if data.track is None else result


def _time_coordinate(data: CylindricalData, horizon: int) -> dict[str, Any]:
    times: list[Any] = future_times(data, horizon)
    if times[0] is None:
        return {}
    # xarray has no zones in two dimensions, so zoned times are given in UTC and say so.
    zone = getattr(times[0], "tz", None)
    values = np.array([each.tz_convert(None) if zone else each for each in times])
    return {"time": (("track", "horizon"), values, {"zone": "UTC"} if zone else {})}
