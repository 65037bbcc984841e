"""What the command line prints and saves for a fit."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd

from pymc_cylihmm import plots
from pymc_cylihmm.data.steps import observed_components
from pymc_cylihmm.data.tracing import by_input_row, file_lines
from pymc_cylihmm.families import STRENGTHS
from pymc_cylihmm.results.decoding import decode
from pymc_cylihmm.results.tables import n_states, summary
from pymc_cylihmm.stored.files import atomically, write_netcdf
from pymc_cylihmm.stored.result import Result, Stored

_FIGURES: dict[str, Callable[[Result], Any]] = {
    "overview.png": plots.plot_overview,
    "magnitudes.png": plots.plot_magnitudes,
    "n_states.png": plots.plot_n_states,
    "transitions.png": plots.plot_transitions,
    "residuals.png": plots.plot_residuals,
}
OUTPUT_NAMES = ("result.nc", "states.csv", "summary.csv", *_FIGURES)
# Spreadsheets run a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def describe(idata: Result) -> str:
    """The posterior of K and a table of the states."""
    probabilities, table, stored = n_states(idata), summary(idata), Stored(idata)
    lines = ["", "Number of states", "    K  probability"]
    for count, probability in probabilities.items():
        lines.append(f"  {count:3d}  {probability:.3f}  {'#' * round(40 * probability)}".rstrip())

    def cell(row: pd.Series) -> str:
        return "{} ({}, {})".format(*map(_number, row[["median", "lower", "upper"]]))

    direction, mean = (
        ("observed_direction", "observed_mean") if stored.emission.remembers else ("mu", "mean")
    )
    headings = {direction: f"direction ({stored.data.units})"}
    headings |= {each.name: each.name for each in stored.emission.angle.family.parameters[1:]}
    headings[mean] = "mean magnitude"
    headings = {name: text for name, text in headings.items() if (0, name) in table.index}
    states = table.apply(cell, axis=1).unstack()[list(headings)].rename(columns=headings)
    medians = table["median"].unstack()
    for name in (*STRENGTHS, "p_zero", "share", "dwell"):
        if name in medians:
            states[name] = medians[name].map(_number if name == "dwell" else "{:.3f}".format)
    if table["negligible"].any():
        states[""] = np.where(table["negligible"].groupby("state").any(), "negligible", "")
    lines += ["", f"States, given K = {len(states)}: median (95% interval)"]
    return "\n".join([*lines, states.reset_index().to_string(index=False)])


def _number(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def save(idata: Result, folder: Path) -> list[str]:
    """Write every output, and only then move them into place. Returns their names."""
    matplotlib.use("Agg")
    from matplotlib import pyplot

    data = Stored(idata).data
    absent = set() if "magnitude" in observed_components(data) else {"magnitudes.png"}
    names = [name for name in OUTPUT_NAMES if name not in absent]
    with ExitStack() as stack:
        paths = {name: stack.enter_context(atomically(folder / name)) for name in names}
        write_netcdf(idata, paths["result.nc"])
        states = by_input_row(data, decode(idata))
        if (lines := file_lines(data)) is not None:
            states["line"] = lines
        if "track" in states and states["track"].dtype.kind == "O":
            states["track"] = states["track"].map(_as_text)
        states.round({name: 4 for name in states if name.startswith("p_")}).to_csv(
            paths["states.csv"]
        )
        summary(idata).to_csv(paths["summary.csv"])
        for name in filter(_FIGURES.__contains__, names):
            figure = np.ravel(_FIGURES[name](idata))[0].figure
            figure.savefig(paths[name], dpi=130)
            pyplot.close(figure)
    for name in absent:
        (folder / name).unlink(missing_ok=True)  # an earlier fit's would be taken for this one's
    return names


def _as_text(label: Any) -> Any:
    return f"'{label}" if isinstance(label, str) and label.startswith(_FORMULA_STARTS) else label
