"""Matplotlib figures of a stored result."""

from pymc_cylihmm.plots.budgets import plot_time_budget
from pymc_cylihmm.plots.checking import plot_check
from pymc_cylihmm.plots.dwell_times import plot_dwell_times
from pymc_cylihmm.plots.effects import plot_covariate
from pymc_cylihmm.plots.fan import plot_forecast
from pymc_cylihmm.plots.magnitudes import plot_magnitudes
from pymc_cylihmm.plots.merges import plot_merges
from pymc_cylihmm.plots.overview import plot_overview
from pymc_cylihmm.plots.posteriors import plot_n_states, plot_parameters, plot_transitions
from pymc_cylihmm.plots.regime_levels import plot_levels
from pymc_cylihmm.plots.residual_checks import plot_residuals
from pymc_cylihmm.plots.roses import plot_roses
from pymc_cylihmm.plots.scan_splits import plot_scan
from pymc_cylihmm.plots.series import plot_series
from pymc_cylihmm.plots.track import plot_track

__all__ = [
    "plot_check",
    "plot_covariate",
    "plot_dwell_times",
    "plot_forecast",
    "plot_levels",
    "plot_magnitudes",
    "plot_merges",
    "plot_n_states",
    "plot_overview",
    "plot_parameters",
    "plot_residuals",
    "plot_roses",
    "plot_scan",
    "plot_series",
    "plot_time_budget",
    "plot_track",
    "plot_transitions",
]
