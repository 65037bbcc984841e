"""Compare a fit with the truth behind simulated data."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score

from pymc_cylihmm import n_regimes
from pymc_cylihmm.data.steps import sequence_ends, start_flags
from pymc_cylihmm.given.likelihood import inference_at
from pymc_cylihmm.results.checks.diagnostics import paper_diagnostics
from pymc_cylihmm.results.labels.alignment import Aligned
from pymc_cylihmm.results.labels.angles import about
from pymc_cylihmm.stored.result import Stored
from tests.dynamics.reference import smooth

PARAMETERS = ("mu", "kappa", "shape", "rate")


def score_fit(idata, truth, states):
    """One row of results. A parameter is scored in the fitted state that matches its own."""
    aligned = Aligned(Stored(idata))
    decoded, data = aligned.probabilities.argmax(axis=1), aligned.data
    table, is_start = inference_at(truth, data).table, start_flags(sequence_ends(data))
    ideal = smooth(table, truth.initial, truth.transition, is_start).argmax(axis=1)
    geweke, act = paper_diagnostics(aligned).values()
    row = {
        "selected": aligned.n_states,
        "regimes": n_regimes(idata).idxmax(),
        "visited": len(np.unique(states)),
        "ari": adjusted_rand_score(states, decoded),
        "limit": adjusted_rand_score(states, ideal),
        "geweke": geweke,
        "act": act,
    }
    overlap = np.eye(len(truth.mu))[states].T @ np.eye(aligned.n_states)[decoded]
    for true, fitted in zip(*linear_sum_assignment(overlap, maximize=True), strict=True):
        for name in PARAMETERS if overlap[true, fitted] else ():
            draws, value = aligned.parameters[name][:, fitted], getattr(truth, name)[true]
            lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
            nearest = about(value, median) if name == "mu" else value
            key = f"{name} {true + 1}"
            row[f"{key} median"], row[f"{key} sd"] = median - nearest + value, draws.std()
            row[f"{key} covered"] = float(lower <= nearest <= upper)
    return row
