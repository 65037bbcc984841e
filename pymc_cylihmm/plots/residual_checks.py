"""Whether the pseudo-residuals are standard normal and uncorrelated."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy import special

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.steps import on_steps, sequence_of_step
from pymc_cylihmm.plots.elements.axis_labels import LITERAL
from pymc_cylihmm.plots.elements.canvas import given_axes, new_figure
from pymc_cylihmm.results.checks.pseudo_residuals import residuals_by_stream
from pymc_cylihmm.results.prediction.passes import Passes
from pymc_cylihmm.stored.result import Result, Stored, evenly_spaced

_BAND: dict[str, Any] = {"color": "0.87", "linewidth": 0}


def plot_residuals(
    idata: Result,
    data: CylindricalData | None = None,
    *,
    name: str | None = None,
    max_lag: int = 30,
    magnitude_scale: ArrayLike | None = None,
    angle_shift: ArrayLike | None = None,
    random_seed: Any = 0,
    axes: Any = None,
) -> np.ndarray:
    """Normal QQ plots and autocorrelations of the pseudo-residuals of each stream.

    Under the right model, each point lies in its grey band with a probability of 95%. Lags count
    time steps, and never pair rows of different sequences.

    Parameters
    ----------
    idata, data, name, magnitude_scale, angle_shift, random_seed
        As in `residuals`.
    max_lag : int
        The longest lag, in steps.
    axes : Axes, optional
        Two for each stream.

    Returns
    -------
    ndarray of Axes
        A row for each stream that was observed, with QQ left of autocorrelation.
    """
    lags = np.arange(1, check_count(max_lag, "max_lag") + 1)
    passes = Passes(Stored(idata, name), data, (angle_shift, magnitude_scale))
    data, table = passes.data, residuals_by_stream(passes, random_seed)
    streams = passes.stored.emission.observed_in(passes.stored.data)
    count = len(streams)
    if axes is None:
        axes = new_figure(9, (3 if count < 4 else 2) * count).subplots(
            count, 2, width_ratios=[2, 3]
        )
    axes = given_axes(axes, 2 * count, "the QQ plots and autocorrelations").reshape(count, 2)
    for (left, right), stream in zip(axes, streams, strict=True):
        values, title = table[stream.name], stream.label_in(data)
        _draw_quantiles(left, np.sort(values[~np.isnan(values)]))
        _draw_autocorrelation(right, lags, *_autocorrelation(data, values, lags))
        for ax in (left, right):
            ax.set_title(title, fontsize="medium", **LITERAL)
    return axes


def _draw_quantiles(ax: Axes, ordered: np.ndarray) -> None:
    count = len(ordered)
    rank = np.arange(1, count + 1)
    expected = special.ndtri((rank - 0.5) / count)
    # The band needs every rank in the tails, where it bends, and few in between.
    some = np.union1d(evenly_spaced(count, 200), np.flatnonzero(np.abs(expected) > 2.3))
    levels = special.betaincinv(rank[some], count + 1 - rank[some], [[0.025], [0.975]])
    ax.fill_between(expected[some], *special.ndtri(levels), **_BAND)
    ax.plot(expected, ordered, ".", color="0.1", markersize=3, rasterized=count > 5000, zorder=3)
    ax.axline((0, 0), slope=1, color="0.5", linewidth=0.8)
    ax.set(xlabel="standard normal quantile", ylabel="pseudo-residual")


def _autocorrelation(
    data: CylindricalData, values: np.ndarray, lags: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The correlation at each lag, and the number of pairs behind it; NaN where there is none."""
    correlation, pairs = np.full((2, len(lags)), np.nan)
    known = values[~np.isnan(values)]
    if len(known) < 2 or known.std() == 0:
        return correlation, pairs
    standard = on_steps(data, (values - known.mean()) / known.std())
    sequence = sequence_of_step(data)
    for i, lag in enumerate(lags):
        products = (standard[lag:] * standard[:-lag])[sequence[lag:] == sequence[:-lag]]
        if count := np.isfinite(products).sum():
            correlation[i], pairs[i] = np.nansum(products) / count, count
    return correlation, pairs


def _draw_autocorrelation(
    ax: Axes, lags: np.ndarray, correlation: np.ndarray, pairs: np.ndarray
) -> None:
    bound = special.ndtri(0.975) / np.sqrt(pairs)
    ax.bar(lags, 2 * bound, 1.0, bottom=-bound, antialiased=False, **_BAND)
    ax.vlines(lags, 0, correlation, color="0.1", linewidth=1)
    ax.plot(lags, correlation, "o", color="0.1", markersize=3)
    ax.axhline(0, color="0.5", linewidth=0.8)
    # A floor on the range keeps correlations of 0.01 from looking large.
    reach = 1.1 * np.nanmax(np.r_[0.1, bound, np.abs(correlation)])
    ax.set(xlim=(0.5, lags[-1] + 0.5), ylim=(-reach, reach))
    ax.set(xlabel="lag (steps)", ylabel="autocorrelation")
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
