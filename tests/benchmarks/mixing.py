"""Do dispersed chains agree on K? python -m tests.benchmarks.mixing agreement | moves"""

import argparse
import time

import numpy as np

import pymc_cylihmm as cy
from pymc_cylihmm.priors import resolve
from pymc_cylihmm.results.mixing import ess, r_hat
from pymc_cylihmm.sampler.chain import Chain, compile_sampler, schedule_for
from pymc_cylihmm.sampler.start import cluster
from pymc_cylihmm.sampler.structures import new_prior
from pymc_cylihmm.sampler.sweep import PLAIN, Schedule
from tests.designs import simulated
from tests.fits import quick_fit
from tests.outside import knmi_window, outside_file

STARTS = [1, 2, 5, 12]
SERIES = {
    "stay-0.95": lambda seed: simulated(4, 1000, 0.95, seed)[0],
    "stay-0.70": lambda seed: simulated(4, 1000, 0.70, seed)[0],
    "knmi": lambda _: knmi_window(),
    "elk": lambda _: cy.read_positions(
        outside_file("elk.csv"), x="Easting", y="Northing", track="ID"
    ),
}


def run(name, priors, seed, cores, **options):
    """Chains of 20,000 sweeps, of which the first 2,000 are tuning."""
    data, start = SERIES[name](seed), time.perf_counter()
    idata = quick_fit(
        data,
        chains=4,
        initial_states=STARTS,
        priors=priors,
        tune=100,
        draws=900,
        thin=20,
        random_seed=seed,
        cores=cores,
        **options,
    )
    counts = idata.posterior["n_states"].values
    print(
        f"{name} {priors} seed {seed}: R-hat {r_hat(counts):.3f}, ESS {ess(counts):.0f}, modal K",
        [int(np.bincount(chain).argmax()) for chain in counts],
        f"changes of K {np.count_nonzero(np.diff(counts), axis=1).min()},",
        f"{time.perf_counter() - start:.0f} s",
        flush=True,
    )


def compare_moves(name, priors, seconds):
    """Each set of moves gets the same processor time, in the bare sampler."""
    data = SERIES[name](0)
    moves = {
        "beam": lambda _: PLAIN,
        "beam + split-merge": lambda _: Schedule(1, 0, 1),
        "unsliced": lambda _: Schedule(0, 1, 0),
        "default": lambda count: schedule_for(count, len(data)),
    }
    for label, choose in moves.items():
        traces = []
        for start in STARTS:
            rng = np.random.default_rng(start)
            chain = Chain(data._layout.ends, 32, new_prior(resolve(priors, data), False, False))
            chain.observe(data.angle, data.magnitude)
            chain.start(rng, cluster(rng, data.angle, data.magnitude, start))
            for share in (0.2, 0.8):
                schedule, trace = choose(chain.n_states), []
                stop = time.process_time() + share * seconds / len(STARTS)
                while time.process_time() < stop:
                    chain.advance(rng, schedule, 5)
                    trace.append(chain.n_states)
            traces.append(trace)
        counts = np.array([trace[: min(map(len, traces))] for trace in traces])
        print(
            f"{name} {priors} {label}:",
            f"R-hat {r_hat(counts):.2f}, ESS/s {ess(counts) / seconds:.1f}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["agreement", "moves"])
    parser.add_argument("--series", nargs="+", default=list(SERIES), choices=list(SERIES))
    parser.add_argument("--priors", nargs="+", default=["paper", "auto"])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5))
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=12, help="for each set of moves")
    parser.add_argument("--beam-only", action="store_true")
    args = parser.parse_args()
    compile_sampler()
    for name in args.series:
        for priors in args.priors:
            if args.what == "moves":
                compare_moves(name, priors, args.seconds)
                continue
            for seed in args.seeds:
                run(name, priors, seed, args.cores, extra_moves=not args.beam_only)


if __name__ == "__main__":
    main()
