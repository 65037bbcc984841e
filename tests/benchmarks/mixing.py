"""How fast K mixes: python -m tests.benchmarks.mixing converge | moves | starts"""

import argparse
import itertools
import time

import numpy as np
import pandas as pd
from scipy import stats

import pymc_cylihmm as cy
from pymc_cylihmm.fitting.sample import DEFAULT_TUNE
from pymc_cylihmm.sampler.chain import new_chain
from pymc_cylihmm.sampler.starts.medoids import cluster
from pymc_cylihmm.sampler.tuning.schedule import PLAIN, schedule_for, update_mean_counts
from pymc_cylihmm.spec.options import Options
from pymc_cylihmm.spec.priors import resolve
from pymc_cylihmm.stored.rhat_and_ess import ess, r_hat
from tests.benchmarks.peers import compile_for, seconds_per_pass
from tests.designs import simulated
from tests.outside import elk, haggis, knmi_window, outside_file

SERIES = {
    "stay-0.95": lambda seed: simulated(4, 1000, 0.95, seed)[0],
    "stay-0.70": lambda seed: simulated(4, 1000, 0.70, seed)[0],
    "wind": lambda _: cy.load_example("wind"),
    "larvae": lambda _: cy.load_example("larvae"),
    "haggis": lambda _: haggis(),
    "dwd": lambda _: dwd_daily(),
    "knmi": lambda _: knmi_window(),
    "elk": lambda _: elk(),
}


def dwd_daily():
    """Daily mean speed and vector-mean direction, from the hours of DWD station 2667."""
    hours = cy.read_csv(
        outside_file("dwd_hourly.txt"),
        angle="D",
        magnitude="F",
        time="MESS_DATUM",
        na_values=[-999],
        units="degrees",
    )
    east, north = hours.magnitude * np.cos(hours.angle), hours.magnitude * np.sin(hours.angle)
    table = pd.DataFrame({"east": east, "north": north, "speed": hours.magnitude}, hours.time)
    days = table.resample("D").mean()
    return cy.CylindricalData(np.arctan2(days["north"], days["east"]), days["speed"])


def converge(name, args):
    """A fit that waits for its states."""
    for seed in range(args.seeds or 1):
        begun = time.process_time()
        idata = cy.fit(
            SERIES[name](seed),
            until="states",
            random_seed=seed,
            cores=args.cores,
            progressbar=False,
        )
        seconds, counts = time.process_time() - begun, idata.posterior["n_states"].values
        print(
            f"{name} seed {seed}: {idata.posterior.attrs['stopped']} after",
            f"{idata.posterior.attrs['total_sweeps']} sweeps and {seconds:.0f} s,",
            f"R-hat {r_hat(counts):.3f}, ESS {ess(counts):.0f},",
            f"{ess(counts) / seconds * seconds_per_pass() * 1e6:.0f} a million passes, modal K",
            [int(np.bincount(chain).argmax()) for chain in counts],
            flush=True,
        )


# From the default schedule to one with fewer moves.
MOVES = {
    "beam alone": lambda _: PLAIN,
    "no umbrella": lambda default: default._replace(boosts=np.zeros(0), passes=3 * default.passes),
    "no splits": lambda default: default._replace(split_chance=0.0),
    "default": lambda default: default,
}


def tuned_chain(data, priors, start, seed, choose):
    """The bare sampler, after as much tuning as `fit` gives it."""
    rng, mean = np.random.default_rng([start, seed]), ()
    chain = new_chain(model := Options().describe(data), {})
    chain.set_priors(resolve(priors, model))
    chain.start(rng, cluster(rng, chain.emission, chain.columns, start))
    for n_tuned in range(DEFAULT_TUNE):
        mean = update_mean_counts(mean, chain.draw.path, n_tuned)
        chain.advance(rng, choose(schedule_for(mean, len(data), True)), 1)
    return chain, rng, choose(schedule_for(mean, len(data)))


def moves(name, args):
    """Each set of moves gets the same processor time, in turns."""
    data, rates = SERIES[name](0), {label: [] for label in MOVES}
    for seed, (label, choose) in itertools.product(range(args.seeds or 4), MOVES.items()):
        chain, rng, schedule = tuned_chain(data, args.priors, 8, seed, choose)
        end, counts = time.process_time() + args.seconds, []
        while time.process_time() < end:
            chain.advance(rng, schedule, 20)
            counts.append(chain.kernel.states.count)
        # A chain that never moves shows nothing.
        rates[label].append(ess(np.array([counts])) / args.seconds if np.ptp(counts) else 0.0)
    for label, each in rates.items():
        print(f"{name} {label}: ESS/s {np.mean(each):.1f} +- {stats.sem(each):.1f}", flush=True)


def starts(name, args):
    """K at the end of tuning, for chains from one cluster."""
    for label, choose in MOVES.items():
        seeds = range(args.seeds or 40)
        chains = (tuned_chain(SERIES[name](x), args.priors, 1, x, choose)[0] for x in seeds)
        sizeable = [np.sum(np.bincount(chain.draw.path) >= 10) for chain in chains]
        print(f"{name} {label}: chains by states of 10 steps or more", np.bincount(sizeable))


def main():
    benchmarks = {f.__name__: f for f in (converge, moves, starts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=list(benchmarks))
    parser.add_argument("--series", nargs="+", default=list(SERIES), choices=list(SERIES))
    parser.add_argument("--priors", default="auto", help="for moves and starts")
    parser.add_argument("--seeds", type=int, help="how many")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=6, help="for each chain of moves")
    args = parser.parse_args()
    compile_for(SERIES["wind"](0))
    for name in args.series:
        benchmarks[args.what](name, args)


if __name__ == "__main__":
    main()
