"""How long stays last, in the model and in the data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_cylihmm.plots.elements.canvas import one_axes
from pymc_cylihmm.plots.elements.state_style import add_state_legend, colour_of
from pymc_cylihmm.results.checks.stay_checks import DecodedStays
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.prediction.replicates import series_like_the_data
from pymc_cylihmm.results.tables.summaries import tabulate_dwells
from pymc_cylihmm.stored.result import Result
from pymc_cylihmm.stored.rhat_and_ess import quantiles

_SERIES, _FEWEST_STAYS = 40, 30


def plot_dwell_times(
    idata: Result,
    *,
    name: str | None = None,
    n_states: int | None = None,
    steps: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The stays in the data beside the model's. The arguments are those of `dwell_times`.

    Lines and bands are its medians and 95% intervals. Dots are the stays that are decoded from the
    data. Decoding misses many short stays, so compare each dot with its bar: the range of 95% of
    the model's own series, decoded in the same way. A state with under 30 stays has neither.

    Returns
    -------
    Axes
    """
    aligned = labelled_draws(idata, name, n_states)
    table = tabulate_dwells(aligned, steps).to_numpy().reshape(aligned.n_states, -1, 3)
    ax, stays = one_axes(ax, 7, 3.5), DecodedStays(aligned)
    series = series_like_the_data(np.random.default_rng(0), aligned.stored, _SERIES)
    lengths = np.arange(1, table.shape[1] + 1)
    decoded = stays.lengths()
    observed, simulated = (
        _shares(decoded, lengths),
        [_shares(stays.lengths(x), lengths) for x in series],
    )
    bars = quantiles(np.array(simulated), [0.025, 0.975])
    for state, (median, lower, upper) in enumerate(table.transpose(0, 2, 1)):
        colour, places = colour_of(state), lengths + 0.5 * ((state + 0.5) / len(table) - 0.5)
        ax.fill_between(lengths, lower, upper, color=colour, alpha=0.15, linewidth=0)
        ax.plot(lengths, median, color=colour, linewidth=1)
        if len(decoded[state]) >= _FEWEST_STAYS:
            shown = lengths <= np.quantile(decoded[state], 0.95)
            ax.vlines(places[shown], *bars[:, state, shown], color=colour, alpha=0.45, linewidth=3)
            dots = places[shown], observed[state, shown]
            ax.scatter(*dots, 14, [colour], edgecolors="black", linewidths=0.5, zorder=3)
    ax.set(xlabel="length of a stay, in steps", ylabel="probability", ylim=(0, None))
    ax.set_title(
        "lines: the model; dots: decoded from the data; bars: from the model's series", size="small"
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_state_legend(ax, aligned)
    return ax


def _shares(by_label: list[np.ndarray], lengths: np.ndarray) -> np.ndarray:
    counts = np.array([np.sum(each[:, None] == lengths, axis=0) for each in by_label])
    return counts / np.c_[[len(each) or np.nan for each in by_label]]
