"""The series over time, coloured by state."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymc_cylihmm.data.timing.timeline import last_of_each
from pymc_cylihmm.data.tracks.identifiers import Label
from pymc_cylihmm.plots.elements.canvas import given_axes, new_figure
from pymc_cylihmm.plots.elements.state_style import colour_of, label_state_rows
from pymc_cylihmm.plots.elements.window import Window
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.stored.result import Result

# About one block of probabilities for each pixel; narrower ones would vanish at random.
_MOST_BLOCKS = 1000
_LANE_HEIGHT = 0.85


def plot_series(
    idata: Result,
    *,
    name: str | None = None,
    n_states: int | None = None,
    track: Label | None = None,
    rows: slice | None = None,
    axes: Any = None,
) -> np.ndarray:
    """Each stream over time in the most probable state's colour, and the probabilities.

    Each state has a lane, filled to the height of its probability. Beyond 1,000 steps, the
    probabilities are averaged in blocks. No line crosses a gap or joins two tracks.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    track : str or int, optional
        Show one track, on its own times. By default, several tracks are laid end to end.
    rows : slice, optional
        Show ``data[rows]``, or that part of the chosen track.
    axes : Axes, optional
        One for each stream, and one more.

    Returns
    -------
    ndarray of Axes
        Angle, magnitude, any other streams and probabilities, less what was never observed.
    """
    aligned = labelled_draws(idata, name, n_states)
    window = Window(aligned, track, rows)
    count = len(aligned.streams) + 1
    if axes is None:
        heights = [2.0 if count < 5 else 1.2] * (count - 1) + [0.5 + 0.15 * aligned.n_states]
        axes = new_figure(10, sum(heights) + 0.8).subplots(
            count, sharex=True, height_ratios=heights
        )
    axes = given_axes(axes, count, "the series and the probabilities")
    for ax, stream in zip(axes, aligned.streams, strict=False):
        window.draw(ax, stream)
    _draw_lanes(axes[-1], window)
    window.set_time_axis(axes)
    return axes


def _draw_lanes(ax: Axes, window: Window) -> None:
    aligned = window.aligned
    block = window.step // (window.step[-1] // _MOST_BLOCKS + 1)
    last = last_of_each(block + window.sequence)
    first = np.r_[0, last[:-1] + 1]
    means = np.add.reduceat(aligned.probabilities[window.entries], first)
    means /= (last - first + 1)[:, None]
    left, right = window.x[first] - window.step_width / 2, window.x[last] + window.step_width / 2
    # Each block comes back down to its lane's floor, which leaves the gaps empty.
    x = np.column_stack([left, left, right, right]).ravel()
    for state, probability in enumerate(means.T):
        height = _LANE_HEIGHT * np.outer(probability, [0, 1, 1, 0]).ravel()
        ax.axhspan(state, state + _LANE_HEIGHT, color="0.95", linewidth=0, zorder=0)
        ax.fill_between(x, state, state + height, color=colour_of(state), linewidth=0)
    label_state_rows(ax, aligned, _LANE_HEIGHT / 2, f"{aligned.noun} ")
    ax.set_ylim(_LANE_HEIGHT - 1, aligned.n_states)
    ax.set_ylabel("probability")
    ax.grid(False)
