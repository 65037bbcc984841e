"""New axes, or the caller's axes once checked."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase


def new_figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), layout="constrained")


def one_axes(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is None:
        return new_figure(width, height).add_subplot()
    if not isinstance(ax, Axes):
        raise TypeError(
            f"ax must be one Matplotlib Axes, not a {type(ax).__name__}. Make it with "
            "fig, ax = plt.subplots()."
        )
    return given_axes(ax, 1, "the plot")[0]


def given_axes(axes: Any, count: int, purpose: str, *, polar: bool = False) -> np.ndarray:
    """The first `count` of the caller's axes, flattened."""
    flat = np.asarray(axes, dtype=object).ravel()[:count]
    is_right = [isinstance(ax, Axes) and (ax.name == "polar") == polar for ax in flat]
    if sum(is_right) < count:
        kind, option = ("polar", ', subplot_kw={"projection": "polar"}') if polar else ("plain", "")
        raise ValueError(
            f"{count} {kind} Matplotlib Axes must be given for {purpose}, but there are "
            f"{sum(is_right)}. Make them with plt.subplots(1, {count}{option})."
        )
    return flat


def grid_shape(count: int, most_columns: int) -> tuple[int, int]:
    """The fewest rows, filled as evenly as they can be."""
    rows = -(-count // most_columns)
    return rows, -(-count // rows)


def add_grid(figure: FigureBase, count: int, shape: tuple[int, int], **options: Any) -> np.ndarray:
    cells = figure.add_gridspec(*shape, hspace=0.06)
    return np.array([figure.add_subplot(cells[i], **options) for i in range(count)], dtype=object)
