"""Transition probabilities and stationary shares against one covariate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_cylihmm.data.design import Design
from pymc_cylihmm.plots.canvas import add_grid, given_axes, grid_shape, new_figure
from pymc_cylihmm.plots.labels import LITERAL
from pymc_cylihmm.plots.states import add_state_legend, colour_of, state_label
from pymc_cylihmm.results.covariates import design_of
from pymc_cylihmm.results.regimes import labelled_draws
from pymc_cylihmm.results.tables import of_transitions
from pymc_cylihmm.stored.mixing import quantiles
from pymc_cylihmm.stored.result import Result

_POINTS = 49
# The axis, its length, and its unit.
_CYCLES = {"daily": ("hour of the day", 24, "h"), "yearly": ("day of the year", 365, "D")}


def plot_covariate(
    idata: Result,
    covariate: str,
    *,
    name: str | None = None,
    n_states: int | None = None,
    at: Mapping[str, Any] | None = None,
    axes: Any = None,
) -> np.ndarray:
    """The chances of leaving each state, and the stationary shares, against one covariate.

    Lines are the medians of `transitions`, and bands its 95% intervals. A colour is that of the
    state entered.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    covariate : str
        A column of `transition_formula`, or "daily" or "yearly".
    at : mapping, optional
        The values of the other columns, and `time` for a cycle. The default is each one's median,
        or its commonest category.
    axes : Axes, optional

    Returns
    -------
    ndarray of Axes
        One for each state, and then that of the shares.
    """
    aligned = labelled_draws(idata, name, n_states)
    design, count = design_of(aligned.stored, "plot_covariate"), aligned.n_states
    frame, x, label = _grid(design, covariate, at or {})
    matrices = aligned.transition_at(design.whitened(frame))
    shares = np.array([of_transitions(aligned, each)["stationary"] for each in matrices])
    if axes is None:
        rows, columns = shape = grid_shape(count + 1, 4)
        axes = add_grid(new_figure(3.2 * columns + 1, 2.8 * rows), count + 1, shape)
    axes = given_axes(axes, count + 1, "each state and the shares")
    for source, ax in enumerate(axes):
        for state in set(range(count)) - {source}:
            draws = shares[..., state] if source == count else matrices[:, :, source, state]
            _draw_band(ax, x, draws, state, count, covariate in design.levels)
        title = "stationary share" if source == count else f"from {state_label(aligned, source)}"
        ax.set_title(title, fontsize="medium", **LITERAL)
        ax.set_xlabel(label, **LITERAL)
        ax.set_ylim(0, 1 if source == count else None)
    axes[0].set_ylabel("probability")
    add_state_legend(axes[-1], aligned)
    return axes


def _grid(design: Design, covariate: str, at: Mapping[str, Any]) -> tuple[pd.DataFrame, Any, str]:
    """Rows that differ only in one covariate, its values and its name."""
    formula, rows, columns = design.formula, design.rows, design.formula.inputs
    if covariate not in (choices := [*formula.columns, *dict.fromkeys(formula.cycles)]):
        raise ValueError(f"The formula has no covariate {covariate!r}. Choose one of {choices}.")
    if unknown := [name for name in at if name not in columns]:
        raise ValueError(f"at has {unknown}, but the formula reads only {columns}.")
    values = {name: _typical(design, name) for name in columns} | dict(at)
    if covariate in design.levels:
        x = design.levels[covariate]
    elif covariate in formula.columns:
        x = np.linspace(float(rows[covariate].min()), float(rows[covariate].max()), _POINTS)
    else:
        (label, length, unit), clock = (
            _CYCLES[covariate],
            pd.Timestamp(values["time"]).tz_localize(None),
        )
        x = np.linspace(0, length, _POINTS)
        if covariate == "daily":
            time = clock.normalize() + pd.to_timedelta(x, unit)
        else:
            x = x.round()
            time = clock.replace(month=1, day=1) + pd.to_timedelta(x, unit)
        return pd.DataFrame(values | {"time": time}), x, label
    return pd.DataFrame(values | {covariate: x}), x, covariate


def _typical(design: Design, name: str) -> Any:
    column = design.rows[name]
    return column.mode().iloc[0] if name in design.levels else column.median()


def _draw_band(
    ax: Axes, x: Any, draws: np.ndarray, state: int, count: int, is_categorical: bool
) -> None:
    (lower, median, upper), colour = (
        quantiles(draws, [0.025, 0.5, 0.975], axis=1),
        colour_of(state),
    )
    if is_categorical:
        places = np.arange(len(x)) + 0.5 * ((state + 0.5) / count - 0.5)
        ax.errorbar(places, median, [median - lower, upper - median], fmt="o", color=colour)
        ax.set_xticks(range(len(x)), list(map(str, x)), fontsize="small", **LITERAL)
        ax.set_xlim(-0.5, len(x) - 0.5)
    else:
        ax.fill_between(x, lower, upper, color=colour, alpha=0.25, linewidth=0)
        ax.plot(x, median, color=colour)
        ax.set_xlim(x[0], x[-1])
