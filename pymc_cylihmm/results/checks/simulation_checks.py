"""The data beside series that run free from the fit."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.report import Report, listing
from pymc_cylihmm.data.steps import on_steps, sequence_ends, start_flags
from pymc_cylihmm.results.checks.series_statistics import Statistics
from pymc_cylihmm.results.prediction.extension import extended_draws
from pymc_cylihmm.results.prediction.free_runs import Runner
from pymc_cylihmm.results.prediction.simulating import first_places, frame_by_step
from pymc_cylihmm.results.prediction.unrounding import as_rounded
from pymc_cylihmm.stored.result import Result, Stored
from pymc_cylihmm.stored.rhat_and_ess import quantiles


def check_fit(
    idata: Result,
    *,
    threshold: float | None = None,
    draws: int = 200,
    name: str | None = None,
    random_seed: Any = 0,
) -> pd.DataFrame:
    """Statistics of the data, beside those of series that are simulated freely from the fit.

    Each series comes from one posterior draw, and stays among the states that were seen. It has the
    data's times, covariates and gaps. If the model is right, at most about one statistic in twenty
    lies outside its band. A note names those that do.

    Parameters
    ----------
    idata, name
        As in `summary`.
    threshold : float, optional
        The magnitude above and below which spells are counted. The default is the median.
    draws : int
        The number of series.
    random_seed : int or numpy.random.Generator

    Returns
    -------
    DataFrame
        Indexed by statistic and by where it is taken, with the columns `observed`, `median`,
        `lower`, `upper` (95%) and `outside`. docs/diagnostics.md describes the statistics.
    """
    stored, rng = Stored(idata, name), np.random.default_rng(random_seed)
    data, runner, ends = stored.data, Runner(rng, stored), sequence_ends(stored.data)
    indices = np.linspace(0, len(stored.visited) - 1, check_count(draws, "draws")).astype(int)
    models = extended_draws(rng, stored, indices, has_new=False)
    if runner.steering and not stored.effects:
        runs = [(each, np.arange(len(ends))) for each in models]
        start = first_places(data, data._contents.timeline.sequence)
        frame = frame_by_step(data, runner).ffill().bfill()
        series = (each for each, _ in runner.steered(runs, frame, ends, start))
    else:
        inputs, is_start = runner.inputs(data), start_flags(ends)[:-1]
        effects = (
            {k: on_steps(data, x[i], 1.0) for k, x in stored.effects.items()} for i in indices
        )
        series = (
            runner.whole(x, inputs, is_start, 0, y) for x, y in zip(models, effects, strict=True)
        )
    observed = {k: on_steps(data, x.values) for k, x in stored.emission.read(data).items()}
    measure = Statistics(data, observed, threshold)
    table = pd.DataFrame(
        {"observed": pd.Series(measure(observed)).rename_axis(["statistic", "at"])}
    ).dropna()
    simulated = [measure(as_rounded(rng, data, each.values)) for each in series]
    by_draw = np.array([[each.get(key, np.nan) for key in table.index] for each in simulated])
    table[["median", "lower", "upper"]] = quantiles(by_draw, [0.5, 0.025, 0.975]).T
    slack = 1e-9 * table["observed"].abs()
    table["outside"] = ~table["observed"].between(table["lower"] - slack, table["upper"] + slack)
    table.attrs["threshold"] = measure.threshold
    Report().hint(_verdict(table))
    return table


def _verdict(table: pd.DataFrame) -> str:
    places: dict[str, list[Any]] = {}
    for statistic, at in table.index[table["outside"]]:
        places.setdefault(statistic, []).extend([] if at == "" else [at])
    named = "; ".join(f"{k} ({listing(at, 6)})" if at else k for k, at in places.items())
    return (
        f"{table['outside'].sum()} of {len(table)} statistics lie outside their bands, where "
        f"chance explains up to about {len(table) / 20:.0f}{': ' * bool(named)}{named}."
    )
