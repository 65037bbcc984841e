"""How good forecasts are, from every row of new data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count, check_data
from pymc_cylihmm.data.steps import on_steps, sequence_of_step
from pymc_cylihmm.dynamics.markov import LAST, draw_columns
from pymc_cylihmm.emissions.families.supports import CATEGORIES
from pymc_cylihmm.results.labels.angles import about, circular_mean, in_user_units
from pymc_cylihmm.results.prediction.free_runs import Runner
from pymc_cylihmm.results.prediction.passes import Passes
from pymc_cylihmm.stored.result import Result, Stored

_STEPS_IN_ALL, _FEWEST_FUTURES, _MOST_FUTURES = 2e7, 39, 199
_COVERAGE = 0.9


def backtest(
    idata: Result,
    data: CylindricalData,
    *,
    horizons: Sequence[int] = (1, 6, 24),
    name: str | None = None,
    random_seed: Any = 0,
) -> pd.DataFrame:
    """Forecast from every row of new data, and compare with what came.

    Each forecast knows the rows up to its start, and the covariates of those after it.

    Parameters
    ----------
    idata, name
        As in `summary`.
    data : CylindricalData
    horizons : list of int
        How many steps ahead.
    random_seed : int or numpy.random.Generator

    Returns
    -------
    DataFrame
        Indexed by horizon and component. `crps` is the continuous ranked probability score, a mean
        error in the data's units; lower is better. `persistence` is that of forecasting no change.
        `coverage` is how often 90% intervals held the value, and `forecasts` is their number.
    """
    horizons = [check_count(each, "horizons") for each in np.ravel(horizons).tolist()]
    stored, rng = Stored(idata, name), np.random.default_rng(random_seed)
    runner, longest = Runner(rng, stored), max(horizons, default=1)
    if runner.steering or stored.effects:
        raise ValueError(
            "backtest cannot be used with centres, solar time, angle_shift or magnitude_scale, "
            "whose future values are not known beforehand. Use score instead."
        )
    passes = Passes(stored, check_data(data, "data"), (None, None))
    data, inputs = passes.data, runner.inputs(passes.data)
    observed = {k: on_steps(data, x.values) for k, x in passes.densities.columns.items()}
    sequence = sequence_of_step(data)
    targets = np.arange(len(sequence))[:, None] + np.arange(1, longest + 1)
    at = np.minimum(targets, len(sequence) - 1)
    is_real = (targets == at) & (sequence[at] == sequence[:, None])
    last = {k: np.repeat(on_steps(data, x.T).T, longest, -1) for k, x in passes.recalled().items()}
    futures = []
    count = int(np.clip(_STEPS_IN_ALL / at.size, _FEWEST_FUTURES, _MOST_FUTURES))
    draws = [
        (x.draw, x.inference.inner_log_filtered, passes.log_weights(x, is_ahead=True, lead=1))
        for x in passes(most=count // (2 if passes.newcomers is None else 3) + 1)
    ]
    draws = [draws[i % len(draws)] for i in range(max(count, len(draws)))]
    for draw, log_chances, _ in draws:
        before = np.full(at.shape, LAST)
        before[:, 0] = draw_columns(rng, log_chances)
        values = runner.advance(draw, inputs, at.ravel(), before.ravel(), last).values
        futures.append(
            {k: x.reshape(at.shape)[:, np.subtract(horizons, 1)] for k, x in values.items()}
        )
    # A new individual's futures count by how well their effect suits its rows so far.
    log_weights = np.transpose([weights for *_, weights in draws])
    chosen = np.array([draw_columns(rng, log_weights) for _ in range(count * log_weights.any())])
    rows = {}
    for column, horizon in enumerate(horizons):
        for stream in stored.emission.streams:
            now, then = observed[stream.name], observed[stream.name][at[:, horizon - 1]]
            is_known = is_real[:, horizon - 1] & ~np.isnan(now + then)
            if is_known.any() and stream.support is not CATEGORIES:
                drawn = np.array([each[stream.name][is_known, column] for each in futures])
                if len(chosen):
                    drawn = np.take_along_axis(drawn, chosen[:, is_known], axis=0)
                *errors, coverage = _scores(
                    rng, drawn, now[is_known], then[is_known], stream.is_circular
                )
                errors = [*in_user_units(np.array(errors), data)] if stream.is_circular else errors
                rows[horizon, stream.name] = *errors, coverage, is_known.sum()
    if not rows:
        raise ValueError(
            f"No two values are {horizons} steps apart. Give more rows, or shorter horizons."
        )
    index = pd.MultiIndex.from_tuples(rows, names=["horizon", "component"])
    return pd.DataFrame(rows.values(), index, ["crps", "persistence", "coverage", "forecasts"])


def _scores(
    rng: np.random.Generator,
    drawn: np.ndarray,
    now: np.ndarray,
    then: np.ndarray,
    is_circular: bool,
) -> list[float]:
    """`drawn` is by future and forecast. A calm among them has no angle."""

    def distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.abs(about(first - second, 0.0) if is_circular else first - second)

    spread = np.nanmean([np.nanmean(distance(drawn, np.roll(drawn, i, axis=0))) for i in (1, 2, 3)])
    crps, persistence = np.nanmean(distance(drawn, then)) - spread / 2, distance(now, then).mean()
    if is_circular:
        centre = circular_mean(drawn)
        drawn, then = about(drawn, centre), about(then, centre)
    # Ties, as of rounded values, are broken at random.
    is_tied = np.isclose(drawn, then)
    rank = np.sum((drawn < then) & ~is_tied, axis=0) + rng.random(len(then)) * (
        is_tied.sum(axis=0) + 1
    )
    level = rank / (np.sum(~np.isnan(drawn), axis=0) + 1)
    return [crps, persistence, np.mean(np.abs(level - 0.5) < _COVERAGE / 2)]
