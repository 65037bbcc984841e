"""Each state's directions, as a rose with the fitted density."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.emissions.families.supports import CIRCLE
from pymc_cylihmm.emissions.stream import ANGLE, MAGNITUDE
from pymc_cylihmm.plots.elements.axis_labels import LITERAL, quarter_label
from pymc_cylihmm.plots.elements.canvas import add_grid, given_axes, grid_shape, new_figure
from pymc_cylihmm.plots.elements.histograms import bin_weights, fitted_family, shown_values
from pymc_cylihmm.plots.elements.state_style import colour_of, percentage, state_title
from pymc_cylihmm.results.labels.angles import about, circular_mean
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.stored.result import Result

_TURN = 2 * np.pi
_FEWEST_PETALS, _MOST_PETALS, _SECTORS = 18, 72, 16


def plot_roses(
    idata: Result,
    *,
    bands: Any = None,
    name: str | None = None,
    n_states: int | None = None,
    axes: Any = None,
) -> np.ndarray:
    """A rose of each state's angles, with the posterior mean of its density.

    Rows count by their probability of being in the state. Area, not radius, is probability: the
    petals add up to 1, and so does the inside of the curve. North is up and angles run clockwise
    for compass data; straight on is up for turning data. An `angle_shift` is taken out.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    bands : True or list of float, optional
        Draw wind roses instead: a petal's length is the percentage of the state's rows, stacked by
        bands of the magnitude. Give the bounds between the bands, or True for round ones.
    axes : polar Axes, optional
        One for each state. Any beyond those are left alone.

    Returns
    -------
    ndarray of Axes
        One for each state.
    """
    aligned = labelled_draws(idata, name, n_states)
    aligned.stream(ANGLE, "plot_roses")
    count = aligned.n_states
    if axes is None:
        rows, columns = shape = grid_shape(count, 5 if count <= 15 else 7)
        # Cells wider than tall: the layout only keeps labels clear of circles that fill the height.
        figure = new_figure(max(2.35 * columns, 3.5) + 1.3 * (bands is not None), 2.2 * rows + 0.3)
        figure.suptitle(f"{aligned.data.angle_name} by {aligned.noun}", **LITERAL)
        axes = add_grid(figure, count, shape, projection="polar")
    axes = given_axes(axes, count, "the states", polar=True)
    if bands is None or bands is False:
        draw_roses(axes, aligned)
    else:
        aligned.stream(MAGNITUDE, "bands")
        _draw_wind_roses(axes, aligned, _bounds(bands, aligned.data.magnitude))
    return axes


def _bounds(bands: Any, magnitude: np.ndarray) -> np.ndarray:
    if bands is True:
        return MaxNLocator(5).tick_values(0, np.nanquantile(magnitude, 0.98))[1:-1]  # type: ignore[return-value]
    bounds = np.ravel(bands)
    if bounds.dtype.kind not in "iuf" or not np.all(np.diff(bounds, prepend=-1e-300) > 0):
        raise ValueError(
            f"bands must be True, or rising magnitudes such as [2, 4, 8], not {bands!r}."
        )
    return bounds[bounds > 0]


def _draw_wind_roses(axes: np.ndarray, aligned: Labelled, bounds: np.ndarray) -> None:
    data, colours = aligned.data, colormaps["viridis"](np.linspace(0.1, 1, len(bounds) + 1))
    edges, half_cell = (np.arange(_SECTORS + 1) - 0.5) * _TURN / _SECTORS, data.angle_resolution / 2
    is_known, band = ~np.isnan(data.angle + data.magnitude), np.digitize(data.magnitude, bounds)
    labels = [
        *(f"{a:g} to {b:g}" for a, b in zip([0, *bounds], bounds, strict=False)),
        f"{max(bounds, default=0):g} or more",
    ]
    for state, (ax, weights) in enumerate(zip(axes, aligned.probabilities.T, strict=True)):
        calm, bottom = weights @ (data.magnitude == 0), np.zeros(_SECTORS)
        total = (weights @ is_known + calm) or 1.0
        for index, (colour, label) in enumerate(zip(colours, labels, strict=True)):
            rows = is_known & (band == index)
            copies = np.add.outer([-_TURN, 0, _TURN], data.angle[rows]).ravel()
            shares = bin_weights(
                copies - half_cell, copies + half_cell, np.tile(weights[rows], 3), edges
            )
            ax.bar(
                edges[:-1] - edges[0],
                shares / total,
                0.9 * _TURN / _SECTORS,
                bottom,
                color=colour,
                label=label,
                zorder=2,
            )
            bottom = bottom + shares / total
        _orient(ax, data)
        ax.yaxis.set(
            major_locator=MaxNLocator(3, prune="lower"), major_formatter=PercentFormatter(1, 0)
        )
        ax.tick_params(axis="y", labelsize="x-small", labelcolor="0.35")
        ax.set_rlabel_position(np.degrees(edges[bottom.argmin()]))
        ax.set_title(state_title(aligned, state), fontsize="medium", **LITERAL)
        ax.set_xlabel(f"calm: {percentage(calm / total)}" if calm else "", fontsize="small")
    legend = axes[-1].legend(
        loc="center left", bbox_to_anchor=(1.15, 0.5), fontsize="small", frameon=False
    )
    legend.set_title(data.magnitude_name)
    legend.get_title().set(**LITERAL)


def draw_roses(axes: np.ndarray, aligned: Labelled) -> None:
    data, stream = aligned.data, aligned.stored.emission[ANGLE]
    values, _, shift, _ = shown_values(aligned, stream)
    angle = values - shift
    is_known, half_cell = ~np.isnan(angle), data.angle_resolution / 2
    for state, ax in enumerate(axes):
        weights = aligned.probabilities[is_known, state]
        family, theta, _ = fitted_family(aligned, state, stream)
        # The grid is finest at the mean direction, where a concentrated density has its spike.
        grid = circular_mean(theta[0][:, 0]) + np.pi * np.linspace(-1, 1, 361) ** 3
        density = np.exp(family.log_pdf(theta, grid)).mean(axis=0)
        edges = _petal_edges(data, density.max(), weights.sum())
        # An interval that sticks out past either end of the edges comes back in at the other.
        copies = np.add.outer([-_TURN, 0, _TURN], about(angle[is_known], edges[0] + np.pi)).ravel()
        shares = bin_weights(copies - half_cell, copies + half_cell, np.tile(weights, 3), edges)
        widths = np.diff(edges)
        petals = _radius(shares / (shares.sum() or 1.0) / widths)
        ax.bar(
            edges[:-1],
            petals,
            widths,
            align="edge",
            color=colour_of(state),
            edgecolor="white",
            linewidth=0.4 if len(widths) <= 36 else 0,
            zorder=2,
        )
        curve = _radius(density)
        ax.plot(grid, curve, color="0.1", linewidth=1.1, zorder=3)
        _orient(ax, data)
        ax.set_ylim(0, 1.05 * max(petals.max(), curve.max()))
        ax.set_title(state_title(aligned, state), fontsize="medium", **LITERAL)
        if ANGLE in aligned.stored.effects:
            ax.set_xlabel("angle_shift taken out", fontsize="small", **LITERAL)


def _radius(density: np.ndarray) -> np.ndarray:
    """The radius at which a sector's area is its probability."""
    return np.sqrt(2 * density)


def _petal_edges(data: CylindricalData, peak: float, n_rows: float) -> np.ndarray:
    """Petals that each hold equally many whole cells of the rounding grid, where that can be."""
    # Scott's rule for the width, with the spread of a normal density of that height.
    wanted = np.clip(_TURN**1.5 * peak * np.cbrt(n_rows) / 3.5, _FEWEST_PETALS, _MOST_PETALS)
    # Angles that count as exact are often whole degrees.
    cell = data.angle_resolution or _TURN / 360
    cells = max(round(_TURN / cell), 1)
    fitting = [n for n in range(min(cells, 12), _MOST_PETALS + 1) if cells % n == 0]
    count = min(fitting, key=lambda n: abs(n - wanted), default=int(wanted))
    # The first petal is centred, as nearly as the grid allows, on 0.
    start = CIRCLE.grid(data.angle, cell).snap(0.0) % _TURN - cell * (cells // count // 2 + 0.5)
    return start + np.linspace(0, _TURN, count + 1)


def _orient(ax: PolarAxes, data: CylindricalData) -> None:
    ax.set_theta_zero_location("E" if data.convention == "math" else "N")
    ax.set_theta_direction(-1 if data.convention == "compass" else 1)
    quarters = (0, 1, 2, -1 if data.convention == "turning" else 3)
    labels = "NESW" if data.convention == "compass" else [quarter_label(q, data) for q in quarters]
    ax.set_xticks(np.arange(4) * np.pi / 2, list(labels), fontsize="small", color="0.35")
    ax.set_xlim(0, _TURN)
    ax.set_yticks([])
    ax.tick_params(axis="x", pad=-3 if data.convention == "compass" else 0)
    ax.grid(True, color="0.88")
    ax.set_axisbelow(True)
    ax.spines["polar"].set_color("0.75")
