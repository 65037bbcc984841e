"""How a state looks: its colour, its name and its mark."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from pymc_cylihmm.plots.elements.axis_labels import LITERAL
from pymc_cylihmm.results.labels.labelled import Labelled

# Six of Okabe and Ito's colours. Each later one is the farthest, in CIELAB, from all before it,
# under the least favourable of normal vision and the three simulated dichromacies.
_PALETTE = to_rgba_array([
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#553311", "#DDCC88",
    "#770066", "#003399", "#9988FF", "#AADDBB", "#CC0044", "#881144", "#88AA55", "#555500",
    "#BBDD55", "#BB1177", "#00DDEE", "#EE7788", "#336633", "#666688", "#BB6633", "#BB55CC",
    "#BBAA44", "#CCAACC", "#FFAA99", "#663388", "#6644BB", "#EECC33", "#996655", "#88DD66",
])  # fmt: skip
_LEGEND_ROWS = 16


def colour_of(states: int | np.ndarray) -> np.ndarray:
    return _PALETTE[states % len(_PALETTE)]


def state_label(aligned: Labelled, state: int) -> str:
    return f"{aligned.names[state]}{' (negligible)' if aligned.negligible[state] else ''}"


def state_title(aligned: Labelled, state: int) -> str:
    name = aligned.names[state]
    title = f"{aligned.noun.title()} {name}" if str(name).isdecimal() else name
    if aligned.negligible[state]:
        return f"{title}: negligible"
    share = np.median(aligned.sizes[:, state]) / len(aligned.data)
    return f"{title}: {percentage(share)}"


def percentage(share: float) -> str:
    return "<0.1%" if 0 < share < 0.001 else f"{share:.{1 if 0 < share < 0.095 else 0}%}"


def scatter_states(
    ax: Axes,
    aligned: Labelled,
    entries: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    shrink: float = 1.0,
) -> None:
    """A dot for each entry in its most probable state's colour; a cross if that is negligible."""
    states = aligned.probabilities[entries].argmax(axis=1)
    is_known, is_rare = np.isfinite(x + y), aligned.negligible[states]
    dots, crosses = is_known & ~is_rare, is_known & is_rare
    # One collection in time order, so that no state is painted over the others.
    ax.scatter(
        x[dots],
        y[dots],
        s=shrink * np.clip(350 / np.sqrt(len(x)), 2, 22),
        c=colour_of(states[dots]),
        linewidths=0,
        rasterized=len(x) > 5000,
        zorder=3,
    )
    if crosses.any():
        ax.scatter(x[crosses], y[crosses], s=30, c=colour_of(states[crosses]), marker="x", zorder=4)


def add_state_legend(ax: Axes, aligned: Labelled, entries: np.ndarray | None = None) -> None:
    """A legend, right of the axes, of all states or of those that some entries are drawn in."""
    states = list(range(aligned.n_states))
    if entries is not None:
        states = np.unique(aligned.probabilities[entries].argmax(axis=1)).tolist()
    handles = [
        Line2D(
            [],
            [],
            linestyle="",
            marker="x" if aligned.negligible[state] else "o",
            color=tuple(colour_of(state)),
        )
        for state in states
    ]
    legend = ax.legend(
        handles,
        list(map(str, states)),
        title=aligned.noun,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=-(-len(handles) // _LEGEND_ROWS),
        fontsize="small",
        frameon=False,
        handletextpad=0.1,
        columnspacing=0.5,
    )
    # Set afterwards, since a legend drops a label that starts with an underscore.
    for text, state in zip(legend.get_texts(), states, strict=True):
        text.set(text=state_label(aligned, state), **LITERAL)


def label_state_rows(ax: Axes, aligned: Labelled, offset: float = 0.0, prefix: str = "") -> None:
    """Name the states on the y axis, with state k at k + offset."""
    states = range(aligned.n_states)
    labels = [prefix * str(aligned.names[k]).isdecimal() + state_label(aligned, k) for k in states]
    ax.set_yticks(np.add(states, offset), labels, fontsize="small", **LITERAL)
    ax.tick_params(axis="y", length=0)
    ax.set_ylabel(aligned.noun)
