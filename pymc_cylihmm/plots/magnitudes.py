"""Each state's magnitudes, as a histogram with the fitted density."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymc_cylihmm.emissions.families.supports import POSITIVE, Grid
from pymc_cylihmm.emissions.stream import EFFECTS, MAGNITUDE, Recorded, Stream
from pymc_cylihmm.plots.elements.axis_labels import LITERAL
from pymc_cylihmm.plots.elements.canvas import add_grid, given_axes, grid_shape, new_figure
from pymc_cylihmm.plots.elements.histograms import bin_weights, fitted_family, shown_values
from pymc_cylihmm.plots.elements.state_style import colour_of, percentage, state_title
from pymc_cylihmm.plots.streams import draw_stream
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.stored.result import Result

_TAIL = 0.001


def plot_magnitudes(
    idata: Result,
    *,
    name: str | None = None,
    n_states: int | None = None,
    stream: str = MAGNITUDE,
    axes: Any = None,
) -> np.ndarray:
    """A histogram of each state's magnitudes, with the posterior mean of its density.

    Rows count by their probability of being in the state, and each panel has its own range.
    Zeros are a hatched bar left of 0, whose area is their share, with a black line at the fitted
    share. Bins hold whole cells of a rounding grid. A `magnitude_scale` is taken out.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    stream : str
        Show this one of the model's streams instead.
    axes : Axes, optional
        One for each state. Any beyond those are left alone.

    Returns
    -------
    ndarray of Axes
        One for each state.
    """
    aligned = labelled_draws(idata, name, n_states)
    shown = aligned.stream(stream, "plot_magnitudes")
    count, columns = aligned.n_states, 1
    if axes is None:
        rows, columns = shape = grid_shape(count, 4 if count <= 16 else 6)
        axes = add_grid(new_figure(max(2.7 * columns, 4.5), 2.0 * rows + 0.7), count, shape)
    axes = given_axes(axes, count, "the states")
    draw_histograms(axes, aligned, shown, columns)
    return axes


def draw_histograms(axes: np.ndarray, aligned: Labelled, stream: Stream, columns: int) -> None:
    recorded, label = shown_values(aligned, stream), stream.label_in(aligned.data)
    if stream.name in aligned.stored.effects:
        label += f"\n{EFFECTS[stream.name]} taken out"
    for state, ax in enumerate(axes):
        (_draw_state if stream.support is POSITIVE else draw_stream)(
            ax, aligned, state, stream, recorded
        )
        ax.set_title(state_title(aligned, state), fontsize="medium", **LITERAL)
        ax.set_xlabel(label, **LITERAL)
        ax.set_ylabel(
            "" if state % columns else "share" if stream.support.is_discrete else "density"
        )


def _draw_state(
    ax: Axes, aligned: Labelled, state: int, stream: Stream, recorded: Recorded
) -> None:
    values, half_cell = recorded.values, recorded.width / 2
    scale = np.broadcast_to(recorded.effect, values.shape)
    family, theta, p_zero = fitted_family(aligned, state, stream)

    def fitted_below(magnitude: np.ndarray) -> np.ndarray:
        return (p_zero + (1 - p_zero) * family.cdf(theta, magnitude)).mean(axis=0)

    weights = np.where(np.isnan(values), 0.0, aligned.probabilities[:, state])
    n_rows, is_positive = weights.sum(), values > 0
    weights /= n_rows or 1.0
    low, high = (
        (np.maximum(values + offset, 0) / scale)[is_positive] for offset in (-half_cell, half_cell)
    )
    # The range holds the bulk of the fitted density, and every row that is likely in the state.
    is_likely = aligned.probabilities[is_positive, state] >= 0.1
    bulk = np.median(family.quantile(theta, np.array([_TAIL, 1 - _TAIL])), axis=0)
    reach = np.r_[bulk, low[is_likely], high[is_likely]]
    zeros_seen = weights[values == 0].sum()
    # What lies below half a cell is recorded as 0, so it belongs to the bar of zeros.
    has_zeros = stream.has_zeros
    floor = half_cell / np.median(scale) if has_zeros else 0.0
    start = floor if has_zeros or reach.min() < reach.max() / 5 else reach.min()
    edges = _bin_edges(
        POSITIVE.grid(values, recorded.width * np.all(scale == 1)), start, reach.max(), n_rows
    )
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


def _bin_edges(grid: Grid, start: float, stop: float, n_rows: float) -> np.ndarray:
    count, cell = int(np.clip(2.5 * np.sqrt(n_rows), 12, 40)), grid.width
    if not cell:
        return np.linspace(start, max(stop, 1.001 * start), count + 1)
    width = cell * max(np.ceil((stop - start) / count / cell), 1)
    first = max(grid.snap(start + cell / 4), 0.0) - cell / 2
    edges = first + width * np.arange(max(np.ceil((stop - first) / width), 1) + 1)
    return np.maximum(edges, 0)
