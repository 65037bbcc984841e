"""The whole fit in one figure."""

from matplotlib.figure import Figure

from pymc_cylihmm.plots.elements.axis_labels import LITERAL
from pymc_cylihmm.plots.elements.canvas import add_grid, grid_shape, new_figure
from pymc_cylihmm.plots.elements.window import Window
from pymc_cylihmm.plots.magnitudes import draw_histograms
from pymc_cylihmm.plots.roses import draw_roses
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.stored.result import Result

_SERIES_HEIGHT = 3.0


def plot_overview(idata: Result, *, name: str | None = None, n_states: int | None = None) -> Figure:
    """A rose for each state, above the magnitude over time coloured by state.

    The roses are those of `plot_roses`, and the series is the middle panel of `plot_series`.
    Without angles, histograms replace the roses; without magnitudes, the series shows the angles.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.

    Returns
    -------
    Figure
        Its axes are the roses, in the order of the states, and then the series.
    """
    aligned = labelled_draws(idata, name, n_states)
    count = aligned.n_states
    rows, columns = shape = grid_shape(count, 7 if count <= 14 else 9)
    roses_height = rows * (2.3 if columns <= 5 else 1.7) + 0.3
    figure = new_figure(max(10, 1.7 * columns), roses_height + _SERIES_HEIGHT)
    halves = figure.add_gridspec(2, height_ratios=[roses_height, _SERIES_HEIGHT])
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    own = [each for each in aligned.streams if not each.prefix] or aligned.streams
    heading = f"{own[0].label_in(aligned.data)} by {aligned.noun}"
    if aligned.stored.learns_count and not aligned.stored.regimes:
        heading += f"; P(K = {count}) = {len(aligned.indices) / aligned.stored.n_states.size:.2f}"
    above.suptitle(heading, **LITERAL)
    if own[0].is_circular and not own[0].prefix:
        draw_roses(add_grid(above, count, shape, projection="polar"), aligned)
    else:
        draw_histograms(add_grid(above, count, shape), aligned, own[0], columns)
    window, ax = Window(aligned), below.add_subplot()
    window.draw(ax, own[-1])
    window.set_time_axis([ax])
    return figure
