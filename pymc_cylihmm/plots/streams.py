"""One state's histogram of a stream that is not a magnitude, beside what the fit expects."""

import numpy as np
from matplotlib.axes import Axes

from pymc_cylihmm.emissions.stream import Recorded, Stream
from pymc_cylihmm.plots.elements.axis_labels import label_levels
from pymc_cylihmm.plots.elements.histograms import bin_weights, fitted_family
from pymc_cylihmm.plots.elements.state_style import colour_of
from pymc_cylihmm.results.labels.angles import conventional, in_user_units
from pymc_cylihmm.results.labels.labelled import Labelled

_BINS = 30


def draw_stream(
    ax: Axes, aligned: Labelled, state: int, stream: Stream, recorded: Recorded
) -> None:
    """All states share one range. The line is the fitted share of each bin."""
    is_seen, half_cell = ~np.isnan(recorded.values), recorded.width / 2
    values = (recorded.values - recorded.effect)[is_seen]
    weights = aligned.probabilities[is_seen, state]
    values = conventional(values, aligned.data) if stream.is_circular else values
    if stream.support.is_discrete:
        width = np.ceil((values.max() + 1) / _BINS)
        edges = np.arange(-0.5, values.max() + width, width)
    else:
        edges = np.histogram_bin_edges(np.r_[values - half_cell, values + half_cell], _BINS)
    shares = bin_weights(values - half_cell, values + half_cell, weights, edges) / (
        weights.sum() or 1.0
    )
    family, theta, _ = fitted_family(aligned, state, stream)
    fitted = np.diff(
        family.cdf(theta, np.floor(edges) if stream.support.is_discrete else edges).mean(axis=0)
    )
    shown = in_user_units(edges, aligned.data) if stream.is_circular else edges
    ax.stairs(shares / np.diff(shown), shown, fill=True, color=colour_of(state))
    ax.stairs(fitted / np.diff(shown), shown, baseline=None, color="0.1", linewidth=1.1)
    label_levels(ax.xaxis, stream)
