"""What one covariate does to the transitions, or to what the states emit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.formulas.penalised import NO_LEVEL
from pymc_cylihmm.plots.elements.axis_labels import LITERAL
from pymc_cylihmm.plots.elements.canvas import (
    add_grid,
    given_axes,
    grid_shape,
    new_figure,
    one_axes,
)
from pymc_cylihmm.plots.elements.state_style import add_state_legend, colour_of, state_label
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.tables.coefficients import emitted_at
from pymc_cylihmm.results.tables.covariate_rows import as_frame, design_of, warn_of_far_values
from pymc_cylihmm.results.tables.summaries import transitions_at
from pymc_cylihmm.spec.description import TRANSITIONS
from pymc_cylihmm.stored.result import Result
from pymc_cylihmm.stored.rhat_and_ess import quantiles

_POINTS = 49
# The axis, its length, and its unit.
_CYCLES = {"daily": ("hour of the day", 24, "h"), "yearly": ("day of the year", 365, "D")}


def plot_covariate(
    idata: Result,
    covariate: str,
    *,
    of: str | None = None,
    name: str | None = None,
    n_states: int | None = None,
    at: Mapping[str, Any] | None = None,
    axes: Any = None,
) -> np.ndarray:
    """What one covariate does to the transitions, or to what the states emit.

    Lines are medians, and bands are 95% intervals. For the transitions, it shows the chance of
    leaving each state, in the colour of the state entered. Then come the shares: under a cycle, the
    `share` of `transitions`, and otherwise its `stationary`.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    covariate : str
        A column of the formula, or "daily" or "yearly".
    of : str, optional
        "transitions", or a key of `emission_formulas`, for each state's mean, direction or
        concentration. The default is the first whose formula has the covariate.
    at : mapping, optional
        The values of the other columns, and `time` for a cycle. The default is each one's median,
        or its commonest category, and a typical individual.
    axes : Axes, optional

    Returns
    -------
    ndarray of Axes
        One for each state, and then that of the shares. For a stream, only one.
    """
    aligned = labelled_draws(idata, name, n_states)
    designs, count = aligned.stored.description.designs, aligned.n_states
    if of is None:
        having = [
            k for k, x in designs.items() if covariate in (*x.formula.columns, *x.formula.cycles)
        ]
        of = next((x for x in (*{TRANSITIONS} & {*having}, *having, *designs)), TRANSITIONS)
    design = design_of(aligned.stored, "plot_covariate", of)
    name = aligned.data._contents.description.track_name
    at = {
        "track" if k == name and k not in design.formula.columns else k: x
        for k, x in (at or {}).items()
    }
    frame, x, label = _grid(design, covariate, at)
    warn_of_far_values(design, frame)
    if of != TRANSITIONS:
        ax = one_axes(None if axes is None else np.ravel(axes)[0], 6, 3.8)
        curves, name = emitted_at(aligned, of, frame)
        for state in range(count):
            _draw_band(ax, x, curves[..., state], state, count, covariate in design.levels)
        ax.set_xlabel(label, **LITERAL)
        ax.set_ylabel(name, **LITERAL)
        add_state_legend(ax, aligned)
        return np.array([ax], dtype=object)
    found = list(transitions_at(aligned, frame, "plot_covariate"))
    matrices = np.array([np.stack([each[f"to {x}"] for x in aligned.names], -1) for each in found])
    shares = np.array([each.get("share", each["stationary"]) for each in found])
    if axes is None:
        rows, columns = shape = grid_shape(count + 1, 4)
        axes = add_grid(new_figure(3.2 * columns + 1, 2.8 * rows), count + 1, shape)
    axes = given_axes(axes, count + 1, "each state and the shares")
    for source, ax in enumerate(axes):
        for state in set(range(count)) - {source}:
            draws = shares[..., state] if source == count else matrices[:, :, source, state]
            _draw_band(ax, x, draws, state, count, covariate in design.levels)
        share = "share of the time" if design.formula.cycles else "stationary share"
        title = share if source == count else f"from {state_label(aligned, source)}"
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
        label, length, unit = _CYCLES[covariate]
        clock = design.on_the_clock(pd.DataFrame({"time": [pd.Timestamp(values["time"])]}))[0]
        x = np.linspace(0, length, _POINTS)
        if covariate == "daily":
            time = clock.normalize() + pd.to_timedelta(x, unit)
        else:
            x = x.round()
            time = clock.replace(month=1, day=1) + pd.to_timedelta(x, unit)
        return pd.DataFrame(values | {"time": time}), x, label
    return as_frame(values | {covariate: x}, "at"), x, covariate


def _typical(design: Design, name: str) -> Any:
    if name in set(design.formula.groups) - design.formula.plain_columns:
        return NO_LEVEL
    column = design.rows[name]
    return column.mode().iloc[0] if name in design.levels else column.median()


def _draw_band(
    ax: Axes, x: Any, draws: np.ndarray, state: int, count: int, is_categorical: bool
) -> None:
    lower, median, upper = quantiles(draws, [0.025, 0.5, 0.975], axis=1)
    colour = colour_of(state)
    if is_categorical:
        places = np.arange(len(x)) + 0.5 * ((state + 0.5) / count - 0.5)
        ax.errorbar(places, median, [median - lower, upper - median], fmt="o", color=colour)
        ax.set_xticks(range(len(x)), list(map(str, x)), fontsize="small", **LITERAL)
        ax.set_xlim(-0.5, len(x) - 0.5)
    else:
        ax.fill_between(x, lower, upper, color=colour, alpha=0.25, linewidth=0)
        ax.plot(x, median, color=colour)
        ax.set_xlim(x[0], x[-1])
