"""Each state's magnitudes, as a histogram with the fitted density."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.snapping import grid_of
from pymc_cylihmm.plots.canvas import add_grid, given_axes, grid_shape, new_figure
from pymc_cylihmm.plots.histograms import bin_weights, covariate_effect, fitted_family
from pymc_cylihmm.plots.labels import LITERAL
from pymc_cylihmm.plots.states import colour_of, percentage, state_title
from pymc_cylihmm.results.labelled import Labelled
from pymc_cylihmm.results.regimes import labelled_draws
from pymc_cylihmm.stored.result import Result

_TAIL = 0.001


def plot_magnitudes(
    idata: Result, *, name: str | None = None, n_states: int | None = None, axes: Any = None
) -> np.ndarray:
    """A histogram of each state's magnitudes, with the posterior mean of its density.

    Rows count by their probability of being in the state, and each panel has its own range.
    Zeros are a hatched bar left of 0, whose area is their share, with a black line at the fitted
    share. Bins hold whole cells of a rounding grid. A `magnitude_scale` is taken out.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    axes : Axes, optional
        One for each state. Any beyond those are left alone.

    Returns
    -------
    ndarray of Axes
        One for each state.
    """
    aligned = labelled_draws(idata, name, n_states)
    aligned.require("magnitude", "plot_magnitudes")
    count, columns = aligned.n_states, 1
    if axes is None:
        rows, columns = shape = grid_shape(count, 4 if count <= 16 else 6)
        axes = add_grid(new_figure(max(2.7 * columns, 4.5), 2.0 * rows + 0.7), count, shape)
    axes = given_axes(axes, count, "the states")
    draw_magnitudes(axes, aligned, columns)
    return axes


def draw_magnitudes(axes: np.ndarray, aligned: Labelled, columns: int) -> None:
    scale, label = np.ones(len(aligned.data)), aligned.data.magnitude_name
    if (effect := covariate_effect(aligned, "magnitude_scale")) is not None:
        scale, label = np.median(effect, axis=0), f"{label}\nmagnitude_scale taken out"
    for state, ax in enumerate(axes):
        _draw_state(ax, aligned, state, scale)
        ax.set_title(state_title(aligned, state), fontsize="medium", **LITERAL)
        ax.set_xlabel(label, **LITERAL)
        ax.set_ylabel("" if state % columns else "density")


def _draw_state(ax: Axes, aligned: Labelled, state: int, scale: np.ndarray) -> None:
    data, half_cell = aligned.data, aligned.data.magnitude_resolution / 2
    family, theta, p_zero = fitted_family(aligned, state, "magnitude")

    def fitted_below(magnitude: np.ndarray) -> np.ndarray:
        return (p_zero + (1 - p_zero) * family.cdf(theta, magnitude)).mean(axis=0)

    weights = np.where(np.isnan(data.magnitude), 0.0, aligned.probabilities[:, state])
    n_rows, is_positive = weights.sum(), data.magnitude > 0
    weights /= n_rows or 1.0
    low, high = (
        (np.maximum(data.magnitude + offset, 0) / scale)[is_positive]
        for offset in (-half_cell, half_cell)
    )
    # The range holds the bulk of the fitted density, and every row that is likely in the state.
    is_likely = aligned.probabilities[is_positive, state] >= 0.1
    bulk = np.median(family.quantile(theta, np.array([_TAIL, 1 - _TAIL])), axis=0)
    reach = np.r_[bulk, low[is_likely], high[is_likely]]
    zeros_seen = weights[data.magnitude == 0].sum()
    # What lies below half a cell is recorded as 0, so it belongs to the bar of zeros.
    has_zeros = "p_zero" in aligned.stored
    floor = half_cell / np.median(scale) if has_zeros else 0.0
    start = floor if has_zeros or reach.min() < reach.max() / 5 else reach.min()
    edges = _bin_edges(data, start, reach.max(), n_rows, is_on_grid=bool(np.all(scale == 1)))
    heights = bin_weights(low, high, weights[is_positive], edges) / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color=colour_of(state))

    # Differences of the distribution function stay finite where the density has a pole at 0.
    grid = np.linspace(max(edges[0], floor), edges[-1], 301)
    curve = np.diff(fitted_below(grid)) / np.diff(grid)
    ax.plot((grid[:-1] + grid[1:]) / 2, curve, color="0.1", linewidth=1.1)
    tallest = max(heights.max(), curve[5:].max())
    if has_zeros:
        zeros_fitted = float(fitted_below(half_cell / _deciles(scale, weights)).mean())
        width = edges[-1] / 12
        _draw_zeros(ax, state, zeros_seen, zeros_fitted, width)
        tallest = 1.15 * max(tallest, zeros_seen / width, zeros_fitted / width)
    ax.set_ylim(0, 1.08 * tallest or 1.0)


def _deciles(scale: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Ten scales that stand for a state's rows."""
    levels = np.linspace(0.05, 0.95, 10)
    return np.quantile(scale, levels, weights=weights + 1e-300, method="inverted_cdf")


def _draw_zeros(ax: Axes, state: int, seen: float, fitted: float, width: float) -> None:
    ax.bar(
        -width / 2, seen / width, width, facecolor="none", edgecolor=colour_of(state), hatch="/////"
    )
    ax.hlines(fitted / width, -width, 0, color="0.1", linewidth=1.1)
    note = f"zeros: {percentage(seen)}, fitted {percentage(fitted)}"
    ax.text(0.98, 0.97, note, transform=ax.transAxes, ha="right", va="top", fontsize="small")


def _bin_edges(
    data: CylindricalData, start: float, stop: float, n_rows: float, *, is_on_grid: bool
) -> np.ndarray:
    count, cell = int(np.clip(2.5 * np.sqrt(n_rows), 12, 40)), data.magnitude_resolution
    if not (cell and is_on_grid):
        return np.linspace(start, max(stop, 1.001 * start), count + 1)
    width = cell * max(np.ceil((stop - start) / count / cell), 1)
    first = grid_of(data).round(0.0, start + cell / 4)[1] - cell / 2
    edges = first + width * np.arange(max(np.ceil((stop - first) / width), 1) + 1)
    return np.maximum(edges, 0)
