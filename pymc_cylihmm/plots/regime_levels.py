"""From coarse regimes to fine ones."""

from typing import Any

import numpy as np

from pymc_cylihmm.plots.elements.canvas import given_axes, new_figure
from pymc_cylihmm.plots.elements.splits import captions_of, draw_splits
from pymc_cylihmm.results.labels.angles import conventional, in_user_units
from pymc_cylihmm.results.regimes.grouping import LEAST_AGREEMENT, Grouping
from pymc_cylihmm.results.regimes.levels import Levels
from pymc_cylihmm.results.regimes.pooling import levels_of
from pymc_cylihmm.results.regimes.rule import MIN_EFFECT
from pymc_cylihmm.stored.result import Result


def plot_levels(
    idata: Result,
    *,
    up_to: int | None = None,
    name: str | None = None,
    min_effect: float = MIN_EFFECT,
    axes: Any = None,
) -> np.ndarray:
    """The table of `regime_levels`, whose arguments these are, as a picture.

    Each bar is all the rows, cut into regimes. A ribbon joins the rows that two regimes share, so
    it shows what splits into what. A wide one is labelled with its mean magnitude, and its mean
    direction or the mean cosine of its turns. Beside it are the effect of each split, and how far
    the chains agree. Dotted lines mark `min_effect` and the agreement of a settled level.

    Parameters
    ----------
    axes : three Axes, optional

    Returns
    -------
    ndarray of Axes
    """
    return draw_levels(levels_of(idata, name, min_effect), up_to, axes)


def draw_levels(levels: Levels, up_to: int | None = None, axes: Any = None) -> np.ndarray:
    table = levels.table(up_to)
    if axes is None:
        figure = new_figure(11, 1.2 + 0.75 * len(table))
        axes = figure.subplots(1, 3, sharey=True, width_ratios=[5, 1, 1])
    bars, effects, agreements = axes = given_axes(axes, 3, "the regimes, effects and agreements")
    groupings = [levels[count].grouping for count in table.index]
    # Products of chances would draw ribbons between regimes that share no row in any draw.
    decoded = [np.eye(each.count)[each.chances.argmax(axis=1)] for each in groupings]
    draw_splits(bars, decoded, list(map(_captions, groupings)))
    bars.set_ylabel("number of regimes")
    bars.set_title(f"most probable number: {levels.most_probable}", fontsize="medium")
    splits = table.drop(1)
    effects.barh(splits.index, splits["effect"], 0.46, color="0.4")
    effects.axvline(levels.min_effect, color="0.1", linestyle=":")
    effects.set_xlabel("effect of the split")
    faces = ["0.2" if is_settled else "white" for is_settled in splits["settled"]]
    agreements.hlines(
        splits.index, splits["lowest_agreement"], splits["agreement"], "0.2", zorder=0
    )
    agreements.scatter(splits["agreement"], splits.index, c=faces, edgecolors="0.2", clip_on=False)
    agreements.axvline(LEAST_AGREEMENT, color="0.1", linestyle=":")
    agreements.set_xlabel("agreement of chains" + "\n(open: not settled)" * ("white" in faces))
    agreements.set_xlim(min(0.8, table["lowest_agreement"].min() - 0.03), 1)
    return axes


def _captions(grouping: Grouping) -> list[str]:
    data, figures = grouping.stored.data, {}
    for stream in grouping.stored.emission.observed_in(data)[:2][::-1]:
        means = grouping.means(stream)
        if not stream.is_circular:
            figures[f"{stream.prefix}mean"] = means
        elif data.convention == "turning":
            figures["cosine"] = means.real.round(2)
        else:
            figures["direction"] = in_user_units(conventional(np.angle(means), data), data)
    return captions_of(figures)
