"""Compare a fit with the truth behind simulated data."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score

import pymc_cylihmm as cy
from pymc_cylihmm.finite import emission_table
from pymc_cylihmm.priors import resolve
from pymc_cylihmm.results.alignment import Aligned, about, unwrap
from pymc_cylihmm.results.diagnostics import paper_diagnostics
from pymc_cylihmm.results.matching import match_labels
from pymc_cylihmm.results.stored import Stored
from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.schedule import PLAIN
from pymc_cylihmm.sampler.smoothing import smooth
from pymc_cylihmm.sampler.structures import new_prior, start_flags

PARAMETERS = ("mu", "kappa", "shape", "rate")
_DRAWN = ("states", "beta", "transition", "alpha", "gamma", *PARAMETERS)


def unthinned_act(idata, sweeps=1500):
    """The median ACT per sweep of the plain sampler, continued from a thinned fit's last draw."""
    stored, rng = Stored(idata), np.random.default_rng(0)
    data, last = stored.data, {name: stored.draws(name)[-1] for name in _DRAWN}
    prior = new_prior(resolve("paper", data), has_zeros=False, sticky=False)
    chain = Chain(data._layout.ends, stored.n_slots, prior)
    chain.observe(data.angle, data.magnitude)
    draw = chain.draw
    draw.path[:], draw.beta[:] = last["states"], last["beta"]
    draw.transition[:] = last["transition"]
    draw.emission[:4] = [last[name] for name in PARAMETERS]
    draw.concentrations[:2] = last["alpha"], last["gamma"]
    kept = []
    for _ in range(sweeps):
        chain.advance(rng, PLAIN, 1)
        kept.append((draw.path.copy(), draw.beta[:-1] > 0, draw.emission.copy()))
    paths, visited, emissions = map(np.array, zip(*kept, strict=True))

    count = np.bincount(visited.sum(axis=1)).argmax()
    is_modal = visited.sum(axis=1) == count
    slots, _ = match_labels(paths[is_modal], np.nonzero(visited[is_modal])[1].reshape(-1, count))
    by_state = np.take_along_axis(emissions[is_modal], slots[:, None], axis=2)
    mu, kappa, shape, rate, _ = by_state.swapaxes(0, 1)
    traces = np.hstack([unwrap(mu, data), kappa, shape, rate, shape / rate])
    return np.median([cy.autocorr_time(trace) for trace in traces.T])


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
