"""What the command line prints of a result."""

import numpy as np
import pandas as pd

from pymc_cylihmm.cli.shown_regimes import Pooled
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.tables.coefficients import coefficients
from pymc_cylihmm.results.tables.summaries import n_states, summary
from pymc_cylihmm.spec.description import TRANSITIONS
from pymc_cylihmm.stored.result import Result, Stored


def describe(idata: Result, name: str | None = None) -> str:
    """The posterior of K, a table of the states or regimes, and the effects of covariates."""
    stored, lines = Stored(idata, name), []
    if stored.learns_count and not stored.regimes:
        lines += ["", "Number of states", "    K  probability"]
        for count, chance in n_states(idata, name=name).items():
            lines.append(f"  {count:3d}  {chance:.3f}  {'#' * round(40 * chance)}".rstrip())
    states = _tabulate(summary(idata, name=name), labelled_draws(idata, name))
    title = f"States, given K = {len(states)}"
    if stored.regimes:
        title, states = "Regimes", states.rename_axis("regime")
    # With many streams, a row for each state would be too wide to read.
    text = (
        states.T.to_string()
        if len(stored.emission.streams) > 3
        else states.reset_index().to_string(index=False)
    )
    lines += ["", f"{title}: median (95% interval)", text]
    for of in stored.description.designs:
        effects = coefficients(idata, of=of, name=name).apply(_cell, axis=1)
        title = "the log odds" if of == TRANSITIONS else f"the {of}"
        lines += ["", f"Effects on {title}", effects.to_string()]
    return "\n".join(lines)


def describe_regimes(pooled: Pooled) -> str:
    """The levels, and a table of the regimes of one."""
    table = pooled.levels.table().drop(columns="lowest_agreement")
    text = table.astype({"splits": object}).fillna({"splits": ""}).reset_index()
    text[["settled", "tied"]] = np.where(table[["settled", "tied"]], "yes", "no")
    levels = text.to_string(index=False, na_rep="", float_format="{:.3f}".format)
    stored, found = Stored(pooled.result, pooled.levels.stored.name), pooled.levels.most_probable
    shown = len((stored.regimes or {})["names"])
    verdict = f"The most probable number of regimes is {found}."
    verdict += f" The tables and figures are of {shown}." * (shown != found)
    return (
        f"\nLevels, from coarse regimes to fine ones\n{levels}\n{verdict} For another level, pass "
        f"--regimes to `cylihmm pool`.\n{describe(stored.idata, stored.name)}"
    )


def _tabulate(table: pd.DataFrame, aligned: Labelled) -> pd.DataFrame:
    order, medians = table.index.unique("state"), table["median"].unstack()
    present = [name for names in aligned.headline().values() for name in names]
    headings = dict.fromkeys(("mu", "observed_direction"), f"direction ({aligned.data.units})")
    headings |= dict.fromkeys(("mean", "observed_mean"), "mean magnitude")
    states = table.apply(_cell, axis=1).unstack()[present].rename(columns=headings)
    for name in (*aligned.strengths(), "p_zero", "share", "dwell"):
        if name in medians:
            states[name] = medians[name].map(_number if name == "dwell" else "{:.3f}".format)
    if table["negligible"].any():
        states[""] = np.where(table["negligible"].groupby("state").any(), "negligible", "")
    return states.loc[order]


def _cell(row: pd.Series) -> str:
    return "{} ({}, {})".format(*map(_number, row[["median", "lower", "upper"]]))


def _number(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
