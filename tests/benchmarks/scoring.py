"""Compare a fit with the truth behind simulated data."""

from types import SimpleNamespace

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score

from pymc_cylihmm.finite import emission_table
from pymc_cylihmm.priors import resolve
from pymc_cylihmm.results.alignment import Aligned, about
from pymc_cylihmm.results.diagnostics import paper_diagnostics
from pymc_cylihmm.results.stored import Stored
from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.schedule import PLAIN
from pymc_cylihmm.sampler.smoothing import smooth
from pymc_cylihmm.sampler.structures import new_prior, start_flags

PARAMETERS = ("mu", "kappa", "shape", "rate")


def unthinned_act(idata, sweeps=1500):
    """The median ACT per sweep of the plain sampler, continued from a thinned fit's last draw."""
    stored, rng = Stored(idata), np.random.default_rng(0)
    data = stored.data
    prior = new_prior(resolve("paper", data), has_zeros=False, sticky=False)
    chain = Chain(data._layout.ends, stored.n_slots, prior)
    chain.observe(data.angle, data.magnitude)
    draw = chain.draw
    draw.concentrations[:2] = stored.draws("alpha")[-1], stored.draws("gamma")[-1]
    variables = {"states": draw.path, "beta": draw.beta, "transition": draw.transition}
    variables |= dict(zip(PARAMETERS, draw.emission, strict=False))
    for name, value in variables.items():
        value[:] = stored.draws(name)[-1]
    kept = []
    for _ in range(sweeps):
        chain.advance(rng, PLAIN, 1)
        kept.append({name: value.copy() for name, value in variables.items()})

    posterior = {
        name: (idata.posterior[name].dims, np.array([[each[name] for each in kept]]))
        for name in variables
    }
    groups = {group: idata[group] for group in ("observed_data", "constant_data")}
    continued = Stored(SimpleNamespace(posterior=xr.Dataset(posterior), **groups))
    return paper_diagnostics(Aligned(continued))["median_act"]


def score_fit(idata, truth, states):
    """One row of results. A parameter is scored in the fitted state that matches its own."""
    aligned = Aligned(Stored(idata))
    decoded, data = aligned.probabilities.argmax(axis=1), aligned.data
    table, is_start = emission_table(truth, data), start_flags(data._layout.ends)
    ideal = smooth(table, truth.initial, truth.transition, is_start).argmax(axis=1)
    geweke, act = paper_diagnostics(aligned).values()
    row = {
        "selected": aligned.n_states,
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
