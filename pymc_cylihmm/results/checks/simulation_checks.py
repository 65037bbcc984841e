"""The data beside series that run free from the fit."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.report import Report, listing
from pymc_cylihmm.data.steps import on_steps
from pymc_cylihmm.results.checks.series_statistics import Statistics
from pymc_cylihmm.results.checks.stay_checks import DecodedStays, differ
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.prediction.replicates import series_like_the_data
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
    lies outside its band. A note names those that do. The stays in the data and in each series are
    decoded in the same way, since decoded stays are not like true ones.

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
    data, series = (
        stored.completed(),
        series_like_the_data(rng, stored, check_count(draws, "draws")),
    )
    observed = {k: on_steps(data, x.values) for k, x in stored.emission.read(data).items()}
    measure = Statistics(data, observed, threshold)
    stays = DecodedStays(labelled_draws(idata, name))
    table = pd.DataFrame(
        {
            "observed": pd.Series(measure(observed) | stays.statistics()).rename_axis(
                ["statistic", "at"]
            )
        }
    ).dropna()
    simulated = [measure(x) | stays.statistics(x) for x in series]
    by_draw = np.array([[each.get(key, np.nan) for key in table.index] for each in simulated])
    table[["median", "lower", "upper"]] = quantiles(by_draw, [0.5, 0.025, 0.975]).T
    slack = 1e-9 * table["observed"].abs()
    table["outside"] = ~table["observed"].between(table["lower"] - slack, table["upper"] + slack)
    table.attrs["threshold"] = measure.threshold
    Report().hint(_verdict(table, stored, differ(table, by_draw)))
    return table


def _verdict(table: pd.DataFrame, stored: Stored, stays_differ: bool) -> str:
    places: dict[str, list[Any]] = {}
    for statistic, at in table.index[table["outside"]]:
        places.setdefault(statistic, []).extend([] if at == "" else [at])
    named = "; ".join(f"{k} ({listing(at, 6)})" if at else k for k, at in places.items())
    has_stays = stored.dynamics.max_stay > 1 or stored.regimes is not None
    advice = (
        " The stays are not geometric, as this model takes them to be. Add stay() to the "
        'transitions, as with transition_formula="stay()".'
    )
    return (
        f"{table['outside'].sum()} of {len(table)} statistics lie outside their bands, where "
        f"chance explains up to about {len(table) / 20:.0f}{': ' * bool(named)}{named}."
    ) + advice * (stays_differ and not has_stays)
