"""The tree in which states merge into regimes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_cylihmm.plots.elements.axis_labels import LITERAL
from pymc_cylihmm.plots.elements.canvas import given_axes, new_figure
from pymc_cylihmm.plots.elements.state_style import colour_of
from pymc_cylihmm.results.labels.alignment import Aligned
from pymc_cylihmm.results.regimes.reference_draws import tree_of_states
from pymc_cylihmm.results.regimes.rule import Group, Merge
from pymc_cylihmm.stored.result import Result, Stored


def plot_merges(
    idata: Result, *, name: str | None = None, n_states: int | None = None, axes: Any = None
) -> np.ndarray:
    """Which states of `summary` are most alike, beside what it costs to join them.

    Use it to choose groups of your own; `plot_levels` shows those that `pool` chooses. For a pooled
    result, the states have their regimes' colours.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    axes : two Axes, optional

    Returns
    -------
    ndarray of Axes
        The tree and the costs.
    """
    stored = Stored(idata, name)
    pooling = stored.regimes or {}
    aligned = Aligned(stored, n_states or pooling.get("n_states"))
    merges, count = tree_of_states(aligned).merges, aligned.n_states
    if axes is None:
        figure = new_figure(6 + 0.3 * count, 2.2 + 0.22 * count)
        axes = figure.subplots(1, 2, sharey=True, width_ratios=[2 + 0.3 * count, 3])
    axes = given_axes(axes, 2, "the tree and the costs")
    leaves = _draw_tree(axes[0], merges)
    colours = np.arange(count)
    for regime, states in enumerate(pooling["states"] if pooling.get("n_states") == count else ()):
        colours[states] = regime
    axes[0].scatter(
        range(count), [count] * count, c=colour_of(colours[list(leaves)]), s=60, zorder=3
    )
    names = [str(aligned.names[k]) for k in leaves]
    rotation = 90 * (max(map(len, names)) > 2)
    axes[0].set_xticks(range(count), names, fontsize="small", rotation=rotation, **LITERAL)
    axes[0].set(xlabel="state", ylabel="regimes left", xlim=(-0.6, count - 0.4))
    _draw_costs(axes[1], merges)
    for ax in axes:
        ax.set_ylim(count + 0.5, 0.3)
        ax.yaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    return axes


def _draw_tree(ax: Axes, merges: list[Merge]) -> Group:
    """Returns the states from left to right."""
    orders: dict[Group, Group] = {(k,): (k,) for k in range(len(merges) + 1)}
    for merge in merges:
        orders[merge.joined] = orders.pop(merge.first) + orders.pop(merge.second)
    (leaves,), count = orders.values(), len(merges) + 1
    tops: dict[Group, tuple[float, int]] = {(k,): (x, count) for x, k in enumerate(leaves)}
    for level, merge in zip(range(count - 1, 0, -1), merges, strict=True):
        (left, below_left), (right, below_right) = tops[merge.first], tops[merge.second]
        heights = [below_left, level, level, below_right]
        ax.plot([left, left, right, right], heights, color="0.2", linewidth=1.2)
        tops[merge.joined] = (left + right) / 2, level
    return leaves


def _draw_costs(ax: Axes, merges: list[Merge]) -> None:
    levels = range(len(merges), 0, -1)
    of_sequence, of_rows = np.maximum(
        np.reshape([(merge.of_sequence, merge.of_rows) for merge in merges], (-1, 2)).T, 0
    )
    ax.barh(levels, of_sequence, 0.7, color="0.25", label="to the sequence")
    ax.barh(levels, of_rows, 0.7, left=of_sequence, color="0.7", label="to single rows")
    ax.legend(loc="lower right", fontsize="small", frameon=False)
    ax.set_xlabel("cost of the merge, in nats a row")
