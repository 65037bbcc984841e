"""A map of the path, coloured by state."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import Formatter
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.report import counted
from pymc_cylihmm.data.tracks.identifiers import Label
from pymc_cylihmm.plots.elements.axis_labels import LITERAL
from pymc_cylihmm.plots.elements.canvas import one_axes
from pymc_cylihmm.plots.elements.state_style import add_state_legend, colour_of, scatter_states
from pymc_cylihmm.plots.elements.uncertainty import draw_fixes_and_uncertainty
from pymc_cylihmm.plots.elements.window import MOST_NAMED_TRACKS, Window
from pymc_cylihmm.results.labels.angles import about, circular_mean
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.tables.estimated_track import estimated_track
from pymc_cylihmm.stored.result import Result

# About the width and the height of a label, as shares of the map.
_LABEL = np.array([0.12, 0.04])


def plot_track(
    idata: Result,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    *,
    lonlat: bool = False,
    name: str | None = None,
    n_states: int | None = None,
    track: Label | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A map on which each position, and the step that leaves it, has its state's colour.

    A ring marks the start of each track. No line crosses a gap or joins two tracks. Where the
    fixes have errors, the track is the estimated one, with the fixes as grey crosses and an ellipse
    that holds each position with a chance of 90%. Far fixes may lie outside the map.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    x, y : array_like, optional
        A position for each row of the input that the data were made from, in the input's order.
        The default is the data's own. If they have none, the path is rebuilt
        from the steps and angles: every sequence starts at the
        origin, and missing steps and turns count as 0. The title says so.
    lonlat : bool
        Whether `x` and `y` are longitude and latitude, in degrees.
    track : str or int, optional
        Show only this track.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    window = Window(labelled_draws(idata, name, n_states), track)
    stored = window.aligned.stored
    if stored.plane is not None and (x is not None or y is not None):
        raise ValueError("This fit has estimated its own positions. Leave out x and y.")
    if x is None and y is None and (own := window.data._contents.positions) is not None:
        x, y = np.full((2, stored.data.row.max() + 1), np.nan)
        (x[stored.data.row], y[stored.data.row]), lonlat = estimated_track(stored).T, own.lonlat  # type: ignore[index, union-attr]
    title, labels = "", ("longitude", "latitude") if lonlat else ("x", "y")
    if x is None and y is None and not lonlat:
        starts, ends, title = _rebuilt_steps(window)
    elif x is None or y is None:
        raise ValueError("Give both x and y, or leave out x, y and lonlat to rebuild the path.")
    else:
        starts = _positions(x, y, window.data, lonlat)
        ends = np.r_[np.where(window.continues[:, None], starts[1:], np.nan), [[np.nan] * 2]]

    ax = one_axes(ax, 7.5, 6)
    _draw_steps(ax, window, starts, ends)
    _mark_starts(ax, window, starts)
    if stored.plane is not None:
        title = draw_fixes_and_uncertainty(ax, window, starts)
    add_state_legend(ax, window.aligned, window.entries)
    aspect = 1.0
    if lonlat:
        middle = (np.nanmin(starts[:, 1]) + np.nanmax(starts[:, 1])) / 2
        aspect = 1 / max(np.cos(np.radians(middle)), 0.01)
        ax.xaxis.set_major_formatter(_longitude_label)
        ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_aspect(aspect, adjustable="datalim")
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.set_title(title, fontsize="medium")
    return ax


def _positions(x: ArrayLike, y: ArrayLike, data: CylindricalData, lonlat: bool) -> np.ndarray:
    """The entries' positions, as (entries, 2)."""
    try:
        east, north = np.asarray(x, float), np.asarray(y, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"x and y must be numbers, with NaN for missing: {error}") from None
    if east.ndim != 1 or east.shape != north.shape or len(east) <= data.row.max():
        raise ValueError(
            f"x and y need one value for each row of the input, at least {data.row.max() + 1}, but "
            f"their shapes are {east.shape} and {north.shape}. Pass the whole columns that the "
            "data were made from, also when choosing a track."
        )
    points = np.column_stack([east, north])[data.row]
    is_known = np.isfinite(points).all(axis=1)
    points[~is_known] = np.nan
    if not is_known.any():
        raise ValueError("x and y hold no position for these rows. Leave them out to rebuild it.")
    if lonlat:
        if (furthest := np.nanmax(np.abs(points[:, 1]))) > 90:
            raise ValueError(
                f"With lonlat, y is the latitude, but it reaches {furthest:g}. Swap x and y, or "
                "leave out lonlat for projected coordinates."
            )
        # A path across the 180th meridian stays in one piece.
        longitude = np.radians(points[:, 0])
        points[:, 0] = np.degrees(about(longitude, circular_mean(longitude[is_known])))
    return points


def _longitude_label(degrees: float, _: float | None = None) -> str:
    return Formatter.fix_minus(f"{round(180 - (180 - degrees) % 360, 8):.10g}")


def _rebuilt_steps(window: Window) -> tuple[np.ndarray, np.ndarray, str]:
    """Where each step starts and ends, and a title that says how far to trust that."""
    data = window.data
    first = np.searchsorted(window.sequence, window.sequence)
    is_first = first == np.arange(len(data))
    length, heading = data.magnitude, data.angle
    if data.convention == "turning":
        # The first heading is arbitrary, so a first turn is neither needed nor missed.
        is_unknown = np.isnan(length) | (np.isnan(heading) & (length > 0) & ~is_first)
        turned = np.nancumsum(heading)
        heading = turned - turned[first]
    else:
        is_unknown = np.isnan(length) | (np.isnan(heading) & (length > 0))
        heading = np.pi / 2 - heading if data.convention == "compass" else heading
    moves = np.nan_to_num(length[:, None] * np.column_stack([np.cos(heading), np.sin(heading)]))
    if not moves.any() or np.isnan(data.angle).all():
        raise ValueError("The path cannot be rebuilt without steps and angles. Pass x and y.")
    starts = moves.cumsum(axis=0) - moves
    starts -= starts[first]
    # Nothing is drawn after a sequence's last row, so what that lacks does no harm.
    lost = (is_unknown[:-1] + np.diff(window.step) - 1)[~is_first[1:]].sum()
    # Wind directions name where the air comes from, so the sense has to be said.
    source = "steps and turns" if data.convention == "turning" else "steps towards each angle"
    title = f"Rebuilt from {source}, not from positions"
    if lost:
        title += f"\n{counted(lost, 'missing value')} taken as 0"
    return starts, starts + moves, title


def _draw_steps(ax: Axes, window: Window, starts: np.ndarray, ends: np.ndarray) -> None:
    states = window.aligned.probabilities[window.entries].argmax(axis=1)
    segments = np.stack([starts, ends], axis=1)
    is_known = np.isfinite(segments).all(axis=(1, 2))
    lines = LineCollection(
        list(segments[is_known]),
        colors=colour_of(states[is_known]),
        linewidths=1.2 if len(starts) < 2000 else 0.6,
        rasterized=len(starts) > 5000,
    )
    ax.add_collection(lines)
    scatter_states(ax, window.aligned, window.entries, starts[:, 0], starts[:, 1], shrink=0.5)


def _mark_starts(ax: Axes, window: Window, starts: np.ndarray) -> None:
    tracks = np.split(np.arange(len(starts)), window.track_ends[:-1] + 1)
    taken, extent = (
        np.full((1, 2), np.inf),
        np.nanmax(np.nanmax(starts, 0) - np.nanmin(starts, 0)) or 1.0,
    )
    for rows in tracks:
        known = rows[np.isfinite(starts[rows, 0])]
        if len(known) == 0:
            continue
        ax.plot(*starts[known[0]], "o", color="0.1", markerfacecolor="none", zorder=5)
        if window.data.track is not None and len(tracks) <= MOST_NAMED_TRACKS:
            # At the end, since rebuilt tracks all start in one place; or else away from the others.
            room = np.min(
                np.max(abs(starts[known, None] - taken) / _LABEL / extent, axis=2), axis=1
            )
            at = known[-1 if room[-1] > 1 else room.argmax()]
            if room.max() < 1:
                continue
            taken = np.r_[taken, starts[[at]]]
            ax.annotate(
                str(window.data.track[rows[0]]),
                tuple(starts[at]),
                (4, 4),
                textcoords="offset points",
                fontsize="small",
                zorder=5,
                **LITERAL,
            )
