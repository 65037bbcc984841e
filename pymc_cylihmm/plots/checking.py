"""The data's statistics within the bands of series that run free."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.plots.elements.axis_labels import LITERAL
from pymc_cylihmm.plots.elements.canvas import add_grid, given_axes, grid_shape, new_figure
from pymc_cylihmm.results.checks.simulation_checks import check_fit
from pymc_cylihmm.stored.result import Result

_AXES = {"rose": "angle", "quantile": "level", "mean by hour": "hour", "mean by month": "month"}
_AXES |= dict.fromkeys(
    ("autocorrelation", "persistence of the angle", "net displacement"), "steps apart"
)


def plot_check(idata: Result | pd.DataFrame, *, axes: Any = None, **options: Any) -> np.ndarray:
    """A panel for each statistic of `check_fit`. The data are dots, which are red if outside.

    Parameters
    ----------
    idata : InferenceData, DataTree or DataFrame
        A result, or the table that `check_fit` made of it.
    axes : Axes, optional
        One for each statistic.
    **options
        As in `check_fit`.

    Returns
    -------
    ndarray of Axes
    """
    table = idata if isinstance(idata, pd.DataFrame) else check_fit(idata, **options)
    panels = list(table.groupby(level=0, sort=False))
    if axes is None:
        rows, columns = shape = grid_shape(len(panels), 3)
        figure = new_figure(3.5 * columns, 2.4 * rows + 0.3)
        figure.suptitle("The data (dots), and 95% of the series simulated from the fit (blue)")
        axes = add_grid(figure, len(panels), shape)
    for ax, (name, own) in zip(
        axes := given_axes(axes, len(panels), "the statistics"), panels, strict=True
    ):
        labels, x = own.index.get_level_values(1), np.arange(len(own))
        if name in _AXES:
            ax.fill_between(x, own["lower"], own["upper"], color="#0072B2", alpha=0.25, linewidth=0)
            ax.plot(x, own["median"], color="#0072B2")
        else:
            ax.vlines(x, own["lower"], own["upper"], color="#0072B2", alpha=0.25, linewidth=18)
            ax.plot(x, own["median"], "_", color="#0072B2", markersize=18)
            ax.set_xlim(-0.7, len(x) - 0.3)
        ax.scatter(x, own["observed"], 16, np.where(own["outside"], "#D55E00", "0.1"), zorder=3)
        every = -(-len(x) // (8 if name in _AXES else 12))
        texts = [each if isinstance(each, str) else f"{each:g}" for each in labels[::every]]
        turn = 90 * (name not in _AXES and len(x) > 2)
        ax.set_xticks(x[::every], texts, fontsize="small", rotation=turn, **LITERAL)
        bound = table.attrs.get("threshold") if str(name).startswith("spells") else None
        ax.set_title(f"{name} {bound:.3g}, in steps" if bound else str(name), fontsize="medium")
        ax.set_xlabel(_AXES.get(str(name), ""), fontsize="small")
    return axes
