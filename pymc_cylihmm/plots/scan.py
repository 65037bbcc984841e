"""Which state splits as the number of states grows."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymc_cylihmm.plots.canvas import given_axes, new_figure
from pymc_cylihmm.plots.labels import LITERAL
from pymc_cylihmm.plots.states import colour_of
from pymc_cylihmm.results.alignment import Aligned
from pymc_cylihmm.results.scanning import Scan

_HEIGHT, _SMALLEST_FLOW, _SMALLEST_LABEL = 0.46, 0.004, 0.085


def plot_scan(scan: Scan, *, axes: Any = None) -> np.ndarray:
    """How the rows are divided by each number of states, beside that number's ICL.

    Each bar is all the rows, cut into states. A ribbon joins the rows that two states share, so
    it shows which state splits. A wide state is labelled with its mean and its concentration.

    Parameters
    ----------
    scan : Scan
    axes : two Axes, optional

    Returns
    -------
    ndarray of Axes
    """
    if not isinstance(scan, Scan):
        raise TypeError(f"plot_scan takes what scan_n_states returns, not a {type(scan).__name__}.")
    if axes is None:
        axes = new_figure(10, 1.4 + 0.85 * len(scan)).subplots(
            1, 2, sharey=True, width_ratios=[3.3, 1]
        )
    bars, ax = axes = given_axes(axes, 2, "the states and the ICL")
    for count, aligned in scan._aligned.items():
        _draw_states(bars, count, aligned)
    for upper, lower in pairwise(scan._aligned.values()):
        _draw_ribbons(bars, upper, lower)
    bars.set(xlim=(0, 1), ylim=(max(scan) + 0.5, min(scan) - 0.5), yticks=list(scan))
    bars.set(xlabel="share of the rows", ylabel="number of states")
    excess = scan.table["icl"] - scan.table["icl"].min()
    ax.plot(excess, excess.index, color="0.2")
    faces = np.where(scan.table["converged"], "0.2", "white")
    ax.scatter(excess, excess.index, c=faces, edgecolors="0.2", zorder=3)
    ax.set_xlabel("ICL above the lowest" + "\n(open: chains disagree)" * ("white" in faces))
    ax.set_title(
        f"{scan.suggested} stands out" if scan.suggested else "no number stands out",
        fontsize="medium",
    )
    return axes


def _draw_states(ax: Axes, count: int, aligned: Aligned) -> None:
    shares, names = aligned.probabilities.mean(axis=0), aligned.headline()
    shown = [names[x.name][-1] for x in aligned.streams[:2]][::-1]
    lefts = shares.cumsum() - shares
    ax.barh(count, shares, _HEIGHT, lefts, color=colour_of(np.arange(count)), edgecolor="white")
    for state in np.flatnonzero(shares > _SMALLEST_LABEL):
        medians = (np.median(aligned.of_streams[name][:, state]) for name in shown)
        text = "\n".join(
            f"{name.removeprefix('observed_')} {float(f'{x:.3g}'):g}"
            for name, x in zip(shown, medians, strict=True)
        )
        place = lefts[state] + shares[state] / 2
        colour = "white" if state in (0, 2, 5, 6) else "black"
        ax.text(
            place, count, text, ha="center", va="center", size="x-small", color=colour, **LITERAL
        )


def _draw_ribbons(ax: Axes, upper: Aligned, lower: Aligned) -> None:
    flows = upper.probabilities.T @ lower.probabilities / len(upper.data)
    tops = flows.cumsum().reshape(flows.shape) - flows
    bottoms = flows.T.cumsum().reshape(flows.T.shape).T - flows
    y = np.linspace(upper.n_states + _HEIGHT / 2, lower.n_states - _HEIGHT / 2, 20)
    ease = (1 - np.cos(np.linspace(0, np.pi, len(y)))) / 2
    for j, k in np.argwhere(flows > _SMALLEST_FLOW):
        left = tops[j, k] + ease * (bottoms[j, k] - tops[j, k])
        ax.fill_betweenx(y, left, left + flows[j, k], color=colour_of(k), alpha=0.3, linewidth=0)
