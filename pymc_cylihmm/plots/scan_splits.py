"""Which state splits as the number of states grows."""

from typing import Any

import numpy as np

from pymc_cylihmm.plots.elements.canvas import given_axes, new_figure
from pymc_cylihmm.plots.elements.splits import captions_of, draw_splits
from pymc_cylihmm.results.labels.alignment import Aligned
from pymc_cylihmm.results.regimes.scan_table import Scan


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
    fits = scan._aligned.values()
    draw_splits(bars, [each.probabilities for each in fits], list(map(_captions, fits)))
    bars.set_ylabel("number of states")
    excess = scan.table["icl"] - scan.table["icl"].min()
    ax.plot(excess, excess.index, color="0.2")
    faces = np.where(scan.table["converged"], "0.2", "white")
    ax.scatter(excess, excess.index, c=faces, edgecolors="0.2", zorder=3)
    ax.set_xlabel("ICL above the lowest" + "\n(open: chains disagree)" * ("white" in faces))
    ax.set_title(
        f"{scan.suggested} suggested" if scan.suggested else "no number stands out",
        fontsize="medium",
    )
    return axes


def _captions(aligned: Aligned) -> list[str]:
    names = aligned.headline()
    shown = [names[x.name][-1] for x in aligned.streams[:2]][::-1]
    medians = {x.removeprefix("observed_"): np.median(aligned.of_streams[x], axis=0) for x in shown}
    return captions_of(medians)
