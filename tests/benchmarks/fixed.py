"""Whole default fits with a fixed number of states: python -m tests.benchmarks.fixed --help"""

import numpy as np

import pymc_cylihmm as cy
from tests import outside
from tests.benchmarks import peers, run
from tests.benchmarks.peers import compile_for, lowest_ess, seconds_per_pass, timed_fit
from tests.designs import simulated


def passes():
    """For a lowest ESS of 400, with the search for the mode."""
    cases = {
        "elk": (outside.elk(), None, 9),
        "haggis": (outside.haggis(), "slope + I(slope**2) + temp", 5),
        "elephant": (outside.elephant(), outside.ELEPHANT_CYCLE, 3),
    }
    for name, (data, formula, n_seeds) in cases.items():
        compile_for(data, **(options := {"n_states": 2, "transition_formula": formula}))
        rows = []
        for seed in range(n_seeds):
            idata, seconds = timed_fit(data, seed, **options)
            scaled = seconds * 400 / lowest_ess(idata)
            theirs = peers.seconds_of_fit_hmm() if name == "elk" else np.nan
            rows.append((seconds, scaled / seconds_per_pass(), scaled / theirs, theirs))
        print(
            name,
            "seconds, passes, calls of fitHMM, its seconds:",
            np.median(rows, 0).round(2).tolist(),
            np.round(rows)[:, 1],
            flush=True,
        )


def scan():
    for name, data in (("elk", outside.elk()), ("haggis", outside.haggis())):
        compile_for(data, n_states=3)
        with peers.processor_time() as seconds:
            found = cy.scan_n_states(data, cores=1, progressbar=False, random_seed=0)
        print(
            f"{name}: {seconds[0]:.0f} s, {seconds[0] / seconds_per_pass():,.0f} passes\n{found}",
            flush=True,
        )


def whales():
    data, streams = outside.whales()
    for options in ({"n_states": 4}, {"until": "states"}):
        compile_for(data, streams=streams, **options)
        idata, seconds = timed_fit(data, streams=streams, **options)
        counts = cy.n_states(idata).round(2).to_dict()
        print(options, idata.posterior.attrs["stopped"], f"{seconds:.0f} s", counts, flush=True)


def nuts():
    """Lowest ESS a second, with tuning. NUTS starts at our medians, and has its better metric."""
    for name, data, count in (("four states", simulated(4, 1000)[0], 4), ("elk", outside.elk(), 2)):
        rates = {"fixed": [], "learnt": [], "diagonal": [], "dense": []}
        for options in ({}, {"n_states": count}):
            compile_for(data, **options)
        for seed in range(3):
            for label, options in (("learnt", {}), ("fixed", {"n_states": count}))[name == "elk" :]:
                idata, seconds = timed_fit(data, seed, **options)
                rates[label].append(lowest_ess(idata) / seconds)
            medians = cy.summary(idata)["median"].unstack()
            start = {x: medians[x].to_numpy() for x in ("mu", "kappa", "shape", "mean")}
            moves = cy.transitions(idata)["median"].unstack().filter(like="to ").to_numpy() + 0.001
            start["transition"] = moves / moves.sum(axis=1, keepdims=True)
            for label in ("diagonal", "dense"):
                seconds, size = peers.nuts_on_jax(
                    data, start, dense_mass=label == "dense", seed=seed
                )
                rates[label].append(size / seconds)
        print(name, {k: np.round(x).tolist() for k, x in rates.items()}, flush=True)


def compiling():
    """Run it with an empty NUMBA_CACHE_DIR. Each line is what a first fit adds to a second."""
    exact, rng = simulated(2, 100)[0], np.random.default_rng(0)
    columns = {"x": rng.normal(size=100), "n": rng.poisson(3, 100), "g": np.arange(100) % 4}
    data = cy.CylindricalData(exact.angle, exact.magnitude, covariates=columns)
    mix = {"memory": True, "streams": {"n": "poisson"}, "emission_formulas": {"n": "x"}}
    for label, options in {
        "the default model": {},
        "the generic update, for memory": {"memory": True},
        "a formula, K learnt": {"transition_formula": "x"},
        "a fixed K": {"n_states": 2},
        "a formula, K fixed": {"n_states": 2, "transition_formula": "x"},
        "individuals": {"n_states": 2, "emission_formulas": {"magnitude": "(1 | g)"}},
        "a new mix": mix
        | {"magnitude_family": "weibull", "n_states": 2, "transition_formula": "x"},
    }.items():
        times = []
        for _ in range(2):
            with peers.processor_time() as seconds:
                compile_for(data, **options)
            times += seconds
        print(f"{label}: {times[0] - times[1]:.1f} s", flush=True)


if __name__ == "__main__":
    run(__doc__, passes, scan, whales, nuts, compiling)
