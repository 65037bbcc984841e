"""The end of a track, and the fan of its forecast."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch
from scipy.ndimage import gaussian_filter1d

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.checks.value_checks import FULL_TURN
from pymc_cylihmm.data.report import listing
from pymc_cylihmm.data.tracks.identifiers import Label
from pymc_cylihmm.plots.elements.axis_labels import angle_range
from pymc_cylihmm.plots.elements.canvas import given_axes, new_figure
from pymc_cylihmm.plots.elements.state_style import add_state_legend
from pymc_cylihmm.plots.elements.window import Window, as_positions
from pymc_cylihmm.results.labels.angles import conventional, in_user_units
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.stored.result import Result

# Greys, since colours stand for states.
_BANDS = {0.5: "0.5", 0.8: "0.7", 0.95: "0.87"}
_CELLS = 360


def plot_forecast(
    idata: Result,
    forecast: xr.Dataset,
    *,
    name: str | None = None,
    n_states: int | None = None,
    track: Label | None = None,
    history: int | None = None,
    axes: Any = None,
) -> np.ndarray:
    """The last rows of one track, followed by the 50%, 80% and 95% regions of its forecast.

    The magnitude has central intervals and its median. The angle has the densest regions of the
    circle, which wrap round and can be in several pieces; calms have no angle and are left out.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    forecast : xarray.Dataset
        What `forecast` returned for this result.
    track : str or int, optional
        Needed if the forecast has several tracks.
    history : int, optional
        The number of past rows. The default is three times the horizon, and at least 30, but
        none from before a long gap.
    axes : Axes, optional
        One for each stream.

    Returns
    -------
    ndarray of Axes
        Angle, magnitude and any other streams, less what was never observed.
    """
    aligned = labelled_draws(idata, name, n_states)
    forecast, track = _one_track(forecast, aligned.data, track)
    ahead = forecast["horizon"].values
    if history is None:
        sequence = Window(aligned, track).sequence
        history = min(max(3 * int(ahead.max()), 30), int(np.sum(sequence == sequence[-1])))
    window = Window(aligned, track, slice(-check_count(history, "history"), None))
    if "time" in forecast.coords:
        x = as_positions(pd.Index(forecast["time"].values))
    else:
        x = window.x[-1] + ahead * window.step_width
    half_step = (x[0] - window.x[-1]) / ahead[0] / 2
    edges = np.r_[x[0] - half_step, (x[:-1] + x[1:]) / 2, x[-1] + half_step]

    count = len(aligned.streams)
    if axes is None:
        axes = new_figure(10, 0.5 + 2.5 * count).subplots(count, sharex=True)
    axes = given_axes(axes, count, "the streams")
    for ax, stream in zip(axes, aligned.streams, strict=True):
        window.draw(ax, stream)
        if ax is axes[0]:
            add_state_legend(ax, aligned, window.entries)
        draws = forecast[stream.name].values
        if stream.is_circular:
            _draw_angle_fan(ax, edges, draws, aligned.data, aligned.columns[stream.name].width)
        elif levels := getattr(stream.family, "levels", ()):
            _draw_chances(ax, edges, draws, levels)
        else:
            _draw_magnitude_fan(ax, edges, draws)
    window.set_time_axis(axes, end=edges[-1])
    return axes


def _one_track(
    forecast: xr.Dataset, data: CylindricalData, track: Label | None
) -> tuple[xr.Dataset, Label | None]:
    """One track's forecast, as (horizon, draw), and its label."""
    if not (
        isinstance(forecast, xr.Dataset)
        and {"angle", "magnitude"} <= set(forecast.data_vars)
        and {"draw", "horizon"} <= set(forecast.dims)
    ):
        raise TypeError(
            "forecast must be the Dataset that forecast(idata, horizon) returns, with its "
            f"dimensions draw and horizon, but this {type(forecast).__name__} is not."
        )
    if ("track" in forecast.coords) != (data.track is not None):
        raise ValueError(
            "The forecast and the result do not have the same tracks. Pass what "
            "forecast(idata, horizon) returns for this result."
        )
    if "track" in forecast.coords:
        tracks = np.atleast_1d(forecast["track"].values).tolist()
        if track is None and len(tracks) == 1:
            track = tracks[0]
        if track not in tracks:
            raise ValueError(f"Choose one of the forecast's tracks with track=: {listing(tracks)}.")
        if "track" in forecast.dims:
            forecast = forecast.isel(track=tracks.index(track))
    return forecast.transpose("horizon", "draw"), track


def _draw_magnitude_fan(ax: Axes, edges: np.ndarray, draws: np.ndarray) -> None:
    for share, grey in reversed(_BANDS.items()):
        lower, upper = np.quantile(draws, [(1 - share) / 2, (1 + share) / 2], axis=1)
        band = ax.stairs(upper, edges, baseline=lower, fill=True, color=grey)
        band.sticky_edges.y.clear()
    median = ax.stairs(np.median(draws, axis=1), edges, baseline=None, color="0.1", label="median")
    bands = [Patch(color=grey, label=f"{share:.0%}") for share, grey in _BANDS.items()]
    if (states := ax.get_legend()) is not None:
        ax.add_artist(states).set_clip_on(False)
    ax.legend(
        handles=[median, *bands],
        title="forecast",
        loc="lower left",
        bbox_to_anchor=(1, 0),
        fontsize="small",
        frameon=False,
    )


def _draw_chances(ax: Axes, edges: np.ndarray, draws: np.ndarray, levels: tuple[Any, ...]) -> None:
    """A band for each category, as thick as it is likely."""
    for place, level in enumerate(levels):
        half = 0.4 * np.mean(draws == level, axis=1)
        ax.stairs(place + half, edges, baseline=place - half, fill=True, color=_BANDS[0.5])


def _draw_angle_fan(
    ax: Axes, edges: np.ndarray, draws: np.ndarray, data: CylindricalData, width: float
) -> None:
    cells = np.linspace(*angle_range(data), _CELLS + 1)
    radians = draws * (2 * np.pi / FULL_TURN[data.units])
    levels = [_density_levels(angles[~np.isnan(angles)], cells, data, width) for angles in radians]
    ax.pcolormesh(
        edges,
        in_user_units(cells, data),
        np.ma.masked_greater_equal(np.transpose(levels), max(_BANDS)),
        cmap=ListedColormap(list(_BANDS.values())),
        norm=BoundaryNorm([0, *_BANDS], len(_BANDS)),
        rasterized=True,
    )


def _density_levels(
    angles: np.ndarray, cells: np.ndarray, data: CylindricalData, width: float
) -> np.ndarray:
    """For each cell of the circle, the share of the draws that lie in denser cells."""
    if len(angles) == 0:
        return np.ones(_CELLS)
    # Rounded draws are spread over their intervals, or the regions would be thin stripes.
    offsets = (np.arange(len(angles)) * (np.sqrt(5) - 1) / 2) % 1 - 0.5
    counts = np.histogram(conventional(angles + offsets * width, data), cells)[0]
    spread = np.sqrt(2 * max(1 - abs(np.exp(1j * angles).mean()), 0))
    bandwidth = max(spread * len(angles) ** -0.2 / (cells[1] - cells[0]), 0.5)
    # Smoothing only ranks the cells, so it does not widen the regions.
    order = np.argsort(-gaussian_filter1d(counts.astype(float), bandwidth, mode="wrap"))
    levels = np.empty(_CELLS)
    levels[order] = (counts[order].cumsum() - counts[order]) / len(angles)
    return levels
