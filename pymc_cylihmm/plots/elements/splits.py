"""The rows, cut into more and more parts: the picture of a scan, and of the levels of regimes."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from pymc_cylihmm.plots.elements.axis_labels import LITERAL
from pymc_cylihmm.plots.elements.state_style import colour_of

_HEIGHT, _SMALLEST_FLOW, _WIDTH_OF_A_LETTER = 0.46, 0.004, 0.0088


def draw_splits(ax: Axes, chances: list[np.ndarray], captions: list[list[str]]) -> None:
    """A bar for each division, given by row and part, and ribbons for the rows that parts share."""
    counts = [each.shape[1] for each in chances]
    for each, own in zip(chances, captions, strict=True):
        _draw_bar(ax, each.mean(axis=0), own)
    for upper, lower in pairwise(chances):
        _draw_ribbons(ax, upper.T @ lower / len(upper))
    ax.set(xlim=(0, 1), ylim=(counts[-1] + 0.5, counts[0] - 0.5), yticks=counts)
    ax.set_xlabel("share of the rows")


def captions_of(figures: dict[str, np.ndarray]) -> list[str]:
    """From a few figures for each part."""
    lines = [[f"{name} {float(f'{x:.3g}'):g}" for x in values] for name, values in figures.items()]
    return list(map("\n".join, zip(*lines, strict=True)))


def _draw_bar(ax: Axes, shares: np.ndarray, captions: list[str]) -> None:
    count, lefts = len(shares), shares.cumsum() - shares
    colours = colour_of(np.arange(count))
    ax.barh(count, shares, _HEIGHT, lefts, color=colours, edgecolor="white")
    widths = [_WIDTH_OF_A_LETTER * max(map(len, each.split("\n"))) for each in captions]
    for part in np.flatnonzero(shares > widths):
        colour = "white" if colours[part, :3] @ [0.3, 0.6, 0.1] < 0.5 else "black"
        place, text = lefts[part] + shares[part] / 2, captions[part]
        ax.text(
            place, count, text, ha="center", va="center", size="x-small", color=colour, **LITERAL
        )


def _draw_ribbons(ax: Axes, flows: np.ndarray) -> None:
    tops = flows.cumsum().reshape(flows.shape) - flows
    bottoms = flows.T.cumsum().reshape(flows.T.shape).T - flows
    y = np.linspace(flows.shape[0] + _HEIGHT / 2, flows.shape[1] - _HEIGHT / 2, 20)
    ease = (1 - np.cos(np.linspace(0, np.pi, len(y)))) / 2
    for j, k in np.argwhere(flows > _SMALLEST_FLOW):
        left = tops[j, k] + ease * (bottoms[j, k] - tops[j, k])
        ax.fill_betweenx(y, left, left + flows[j, k], color=colour_of(k), alpha=0.3, linewidth=0)
