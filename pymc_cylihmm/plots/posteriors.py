"""The posterior of the number of states, of their parameters and of their transitions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from scipy import stats

from pymc_cylihmm.plots.elements.axis_labels import LITERAL
from pymc_cylihmm.plots.elements.canvas import (
    add_grid,
    given_axes,
    grid_shape,
    new_figure,
    one_axes,
)
from pymc_cylihmm.plots.elements.state_style import colour_of, label_state_rows
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.tables.summaries import count_visited
from pymc_cylihmm.stored.result import Result, Stored
from pymc_cylihmm.stored.rhat_and_ess import quantiles

_RATIO_FOR_LOG_SCALE = 30
_MOST_ANNOTATED_STATES = 14
_LONGEST_LEVEL_LABEL = 6


def plot_n_states(idata: Result, *, name: str | None = None, ax: Axes | None = None) -> Axes:
    """The posterior of the number of states K: a bar for each chain, and an outline for all.

    Chains that agree have bars of about equal height.

    Parameters
    ----------
    idata, name
        As in `summary`.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    stored = Stored(idata, name)
    counts = count_visited(stored)
    values = np.arange(counts.min(), counts.max() + 1)
    shares = (counts[..., None] == values).mean(axis=1)
    ax, width = one_axes(ax, 7, 3.5), 0.8 / len(counts)
    # Greys, since colours stand for states.
    greys = np.linspace(0.25, 0.8, len(counts))
    for i, chain in enumerate(idata.posterior["chain"].values):
        left = values - 0.4 + i * width
        ax.bar(left, shares[i], width, align="edge", color=str(greys[i]), label=f"chain {chain}")
    if len(counts) > 1:
        ax.bar(values, shares.mean(axis=0), 0.8, fill=False, edgecolor="black", label="all chains")
    ax.set_xticks(values[:: len(values) // 20 + 1])
    ax.set_xlim(values[0] - 1, values[-1] + 1)
    ax.set(
        xlabel="number of regimes" if stored.regimes else "number of states K",
        ylabel="posterior probability",
    )
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    return ax


def plot_parameters(
    idata: Result, *, name: str | None = None, n_states: int | None = None, axes: Any = None
) -> np.ndarray:
    """The posterior of each state's mean direction, concentration and mean magnitude.

    Under each density are the median and the 95% interval of `summary`. The wide posteriors of
    negligible states may run off the axes.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    axes : Axes, optional

    Returns
    -------
    ndarray of Axes
        For the parameters of the angle's family, and `mean`. With memory, the direction and
        the mean are the observed ones. Strengths of memory and coupling follow, and then the
        same for any other streams.
    """
    aligned = labelled_draws(idata, name, n_states)
    labels: dict[str, str] = {}
    for stream, names in aligned.headline().items():
        what = aligned.stored.emission[stream].label_in(aligned.data)
        meanings = {
            x.name: f"{x.name}: {x.meaning}" for x in aligned.stored.emission[stream].parameters
        }
        prefix, units = aligned.stored.emission[stream].prefix, aligned.data.units
        meanings |= {
            f"{prefix}mu": f"{prefix}mu: mean {what} ({units})",
            f"{prefix}observed_direction": f"observed mean {what} ({units})",
            f"{prefix}concentration": f"{prefix}concentration: mean resultant length",
            f"{prefix}mean": f"mean {what}",
            f"{prefix}observed_mean": f"observed mean {what}",
        }
        labels |= {name: meanings.get(name, name) for name in names}
    labels |= {name: name for name in aligned.strengths()}
    if axes is None:
        height = 1.4 + min(0.5 * aligned.n_states, 2 + 0.2 * aligned.n_states)
        rows, columns = grid_shape(len(labels), 6)
        axes = add_grid(
            new_figure(1 + min(3 * columns, 14), rows * height), len(labels), (rows, columns)
        )
        for ax in axes[1:]:
            ax.sharey(axes[0])
            ax.tick_params(labelleft=ax.get_subplotspec().is_first_col())
    axes = given_axes(axes, len(labels), ", ".join(labels))
    for ax, (parameter, label) in zip(axes, labels.items(), strict=True):
        _draw_ridges(ax, aligned, parameter)
        label_state_rows(ax, aligned)
        ax.set_ylim(-0.3, aligned.n_states - 0.1)
        ax.set_xlabel(label, **LITERAL)
    for ax in axes[1:]:
        ax.set_ylabel("")
    return axes


def _draw_ridges(ax: Axes, aligned: Labelled, parameter: str) -> None:
    draws = aligned.parameters[parameter]
    medians = quantiles(draws, 0.5)
    is_log = (
        not parameter.endswith(("mu", "observed_direction", "concentration", *aligned.strengths()))
        and np.nanmin(draws) > 0
        and medians.max() > _RATIO_FOR_LOG_SCALE * medians.min() > 0
    )
    forward, back = (np.log, np.exp) if is_log else (np.asarray, np.asarray)
    ax.set_xscale("log" if is_log else "linear")
    lowest, lower, upper, highest = quantiles(draws, [0.005, 0.025, 0.975, 0.995])
    for state, values in enumerate(draws.T):
        if lowest[state] < highest[state]:
            grid = np.linspace(forward(lowest[state]), forward(highest[state]), 100)
            # Wild draws would widen the kernel, and flatten the bulk.
            inside = values[(values >= lowest[state]) & (values <= highest[state])]
            density = _smoothed(forward(inside), grid)
            top = state + 0.75 * density / density.max()
            ax.fill_between(back(grid), state, top, color=colour_of(state), linewidth=0.6)
        ax.plot([lower[state], upper[state]], [state, state], color="0.1", linewidth=1.2)
        marker = "x" if aligned.negligible[state] else "o"
        ax.plot(medians[state], state, marker, color="0.1", markersize=3.5)
    shown = ~aligned.negligible
    reach = forward(np.r_[lowest[shown], highest[shown], medians])
    reach = reach[~np.isnan(reach)]
    if margin := 0.05 * np.ptp(reach):
        ax.set_xlim(*back([reach.min() - margin, reach.max() + margin]))


def _smoothed(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    return stats.gaussian_kde(values)(grid) if len(set(values)) > 1 else np.ones(len(grid))


def plot_transitions(
    idata: Result, *, name: str | None = None, n_states: int | None = None, ax: Axes | None = None
) -> Axes:
    """The posterior mean of the transition matrix, whose rows add up to 1.

    If the number of states is learnt, the last column leads to those not seen yet. `transitions`
    has medians and intervals.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    aligned = labelled_draws(idata, name, n_states)
    matrix, states = np.nanmean(aligned.transition(), axis=0), np.arange(aligned.n_states)
    targets = list(map(str, aligned.destinations))
    matrix = matrix[:, : len(targets)]
    side = min(2.4 + 0.4 * len(states), 7.5)
    ax = one_axes(ax, side + 1.6, side)
    # The square root keeps rare moves visible beside the large diagonal.
    image = ax.imshow(matrix, cmap="Greys", norm=PowerNorm(0.5, 0, 1), aspect="auto")
    ticks = [0, 0.01, 0.1, 0.25, 0.5, 1]
    ax.figure.colorbar(image, ax=ax, ticks=ticks, label="posterior mean probability")
    if len(states) <= _MOST_ANNOTATED_STATES:
        for (row, column), value in np.ndenumerate(matrix):
            if value >= 0.005:
                shade = "white" if value > 0.35 else "black"
                text = f"{value:.2f}"
                ax.text(column, row, text, ha="center", va="center", color=shade, size="small")
    label_state_rows(ax, aligned)
    ax.set_xticks(range(len(targets)), targets, fontsize="small", **LITERAL)
    if len(states) > _MOST_ANNOTATED_STATES or max(map(len, targets)) > _LONGEST_LEVEL_LABEL:
        ax.tick_params(axis="x", labelrotation=90)
    ax.tick_params(length=0, pad=9)
    chips: dict[str, Any] = {"c": colour_of(states), "marker": "s", "s": 50, "clip_on": False}
    edge = np.zeros(len(states))
    ax.scatter(edge, states, transform=ax.get_yaxis_transform(), zorder=3, **chips)
    ax.scatter(states, edge, transform=ax.get_xaxis_transform(), zorder=3, **chips)
    ax.set(xlabel=f"to {aligned.noun}", ylabel=f"from {aligned.noun}")
    ax.set(xlim=(-0.5, len(targets) - 0.5), ylim=(len(states) - 0.5, -0.5))
    ax.grid(False)
    return ax
