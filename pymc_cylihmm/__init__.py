"""Infinite hidden Markov models for cylindrical time series, in PyMC."""

import logging as _logging
from importlib.metadata import version as _version

from pymc_cylihmm.model.first_import import import_libraries as _import_libraries

_import_libraries()

from pymc_cylihmm.batch.fits import fit_many
from pymc_cylihmm.data import (
    CylindricalData,
    example_path,
    from_components,
    from_positions,
    load_example,
    read_csv,
    read_positions,
)
from pymc_cylihmm.earlier_names import keep_earlier_names as _keep_earlier_names
from pymc_cylihmm.fitting.extend import extend
from pymc_cylihmm.fitting.fit import fit
from pymc_cylihmm.fitting.sample import sample
from pymc_cylihmm.fitting.scan import scan_n_states
from pymc_cylihmm.given.likelihood import loglik
from pymc_cylihmm.given.parameters import Parameters
from pymc_cylihmm.model.block import CylindricalIHMM
from pymc_cylihmm.model.steps.beam_step import BeamStep
from pymc_cylihmm.model.steps.emission_step import VonMisesGammaStep
from pymc_cylihmm.model.variables.distributions import BesselExponential, VonMisesGamma
from pymc_cylihmm.plots import (
    plot_check,
    plot_covariate,
    plot_dwell_times,
    plot_forecast,
    plot_levels,
    plot_magnitudes,
    plot_merges,
    plot_n_states,
    plot_overview,
    plot_parameters,
    plot_residuals,
    plot_roses,
    plot_scan,
    plot_series,
    plot_time_budget,
    plot_track,
    plot_transitions,
)
from pymc_cylihmm.results.checks.comparison import compute_log_likelihood, predictive
from pymc_cylihmm.results.checks.diagnostics import diagnose
from pymc_cylihmm.results.checks.geweke import autocorr_time, geweke
from pymc_cylihmm.results.checks.prior_sensitivity import compute_log_prior
from pymc_cylihmm.results.checks.pseudo_residuals import residuals
from pymc_cylihmm.results.checks.simulation_checks import check_fit
from pymc_cylihmm.results.labels.relabelling import relabel
from pymc_cylihmm.results.labels.state_names import name_states
from pymc_cylihmm.results.prediction.backtesting import backtest
from pymc_cylihmm.results.prediction.decoding import decode, score
from pymc_cylihmm.results.prediction.forecasting import forecast
from pymc_cylihmm.results.prediction.simulating import simulate
from pymc_cylihmm.results.regimes.pooling import n_regimes, pool, regime_levels
from pymc_cylihmm.results.tables.coefficients import coefficients
from pymc_cylihmm.results.tables.estimated_track import error_scales, positions
from pymc_cylihmm.results.tables.summaries import dwell_times, n_states, summary, transitions
from pymc_cylihmm.results.tables.time_budgets import time_budget
from pymc_cylihmm.spec.priors import Priors

_keep_earlier_names()

__version__ = _version("pymc_cylihmm")

__all__ = [
    "BeamStep",
    "BesselExponential",
    "CylindricalData",
    "CylindricalIHMM",
    "Parameters",
    "Priors",
    "VonMisesGamma",
    "VonMisesGammaStep",
    "autocorr_time",
    "backtest",
    "check_fit",
    "coefficients",
    "compute_log_likelihood",
    "compute_log_prior",
    "decode",
    "diagnose",
    "dwell_times",
    "error_scales",
    "example_path",
    "extend",
    "fit",
    "fit_many",
    "forecast",
    "from_components",
    "from_positions",
    "geweke",
    "load_example",
    "loglik",
    "n_regimes",
    "n_states",
    "name_states",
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
    "pool",
    "positions",
    "predictive",
    "read_csv",
    "read_positions",
    "regime_levels",
    "relabel",
    "residuals",
    "sample",
    "scan_n_states",
    "score",
    "simulate",
    "summary",
    "time_budget",
    "transitions",
]

# As PyMC does: show the package's notes unless the application has set logging up itself.
_log = _logging.getLogger(__name__)
if not _logging.root.handlers and not _log.handlers:
    _log.setLevel(_logging.INFO)
    _log.addHandler(_logging.StreamHandler())
