"""Time budgets, as shares with intervals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from pymc_cylihmm.plots.elements.axis_labels import LITERAL
from pymc_cylihmm.plots.elements.canvas import one_axes
from pymc_cylihmm.plots.elements.state_style import add_state_legend, colour_of
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.tables.time_budgets import tabulate_budget
from pymc_cylihmm.stored.result import Result


def plot_time_budget(
    idata: Result,
    by: str | Sequence[str] | None = None,
    *,
    name: str | None = None,
    n_states: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The medians and 95% intervals of `time_budget`, whose arguments these are.

    Returns
    -------
    Axes
    """
    aligned = labelled_draws(idata, name, n_states)
    table, count = tabulate_budget(aligned, by), aligned.n_states
    keys = table.index[::count] if by else [("all rows", None)]
    labels, places = [", ".join(map(str, key[:-1])) for key in keys], np.arange(len(keys))
    ax, is_ordered = one_axes(ax, min(4.5 + 0.22 * len(keys), 12), 3.8), by in ("hour", "month")
    for state in range(count):
        median, lower, upper = table.iloc[state::count, :3].to_numpy().T
        shift = 0.5 * ((state + 0.5) / count - 0.5) * (not is_ordered)
        style = {"fmt": "o-" if is_ordered else "o", "color": colour_of(state), "markersize": 4}
        ax.errorbar(places + shift, median, [median - lower, upper - median], **style)  # type: ignore[arg-type]
    every, is_long = -(-len(labels) // 48), sum(map(len, labels)) > 60
    ax.set_xticks(
        places[::every], labels[::every], fontsize="small", rotation=90 * is_long, **LITERAL
    )
    ax.set_xlabel(", ".join(map(str, table.index.names[:-1])), **LITERAL)
    ax.set(ylabel="share of the rows", ylim=(-0.02, 1.02), xlim=(-0.6, len(labels) - 0.4))
    add_state_legend(ax, aligned)
    return ax
