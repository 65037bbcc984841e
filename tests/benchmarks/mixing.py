"""Do dispersed chains agree on K? python -m tests.benchmarks.mixing agreement | moves"""

import argparse
import time

import numpy as np
import pandas as pd

import pymc_cylihmm as cy
from pymc_cylihmm.data.steps import sequence_ends
from pymc_cylihmm.dynamics import choose_dynamics
from pymc_cylihmm.families import choose_emission
from pymc_cylihmm.model.priors import resolve
from pymc_cylihmm.sampler.chain import Chain, compile_sampler
from pymc_cylihmm.sampler.schedule import PLAIN, schedule_for, update_mean_counts
from pymc_cylihmm.sampler.start import cluster
from pymc_cylihmm.sampler.structures import new_model
from pymc_cylihmm.stored.mixing import ess, r_hat
from pymc_cylihmm.stored.result import evenly_spaced
from tests.designs import simulated
from tests.fits import quick_fit
from tests.outside import knmi_window, outside_file

STARTS = [1, 2, 5, 12]
SERIES = {
    "stay-0.95": lambda seed: simulated(4, 1000, 0.95, seed)[0],
    "stay-0.70": lambda seed: simulated(4, 1000, 0.70, seed)[0],
    "wind": lambda _: cy.load_example("wind"),
    "dwd": lambda _: dwd_daily(),
    "knmi": lambda _: knmi_window(),
    "elk": lambda _: cy.read_positions(
        outside_file("elk.csv"), x="Easting", y="Northing", track="ID"
    ),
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


def run(name, priors, seed, cores, starts, **options):
    """Chains of 20,000 sweeps, of which the first 2,000 are tuning."""
    data, start = SERIES[name](seed), time.perf_counter()
    idata = quick_fit(
        data,
        chains=len(starts),
        initial_states=starts,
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


def without(*changes):
    """The default schedule, less some of its moves."""
    removals = {
        "umbrella": {"boosts": np.zeros(0)},
        "births": {"birth_chance": 0.0},
        "splits": {"split_chance": 0.0},
    }
    fields = {field: value for change in changes for field, value in removals[change].items()}
    # Without the umbrella a pass is one round, so more of them keep the beam's share the same.
    factor = 3 if "umbrella" in changes else 1
    return lambda default: default._replace(passes=factor * default.passes, **fields)


MOVES = {
    "beam": lambda _: PLAIN,
    "unsliced": without("umbrella", "births", "splits"),
    "no umbrella": without("umbrella"),
    "no births": without("births"),
    "no splits": without("splits"),
    "default": without(),
}


def timed_trace(data, priors, start, choose, seconds):
    """K at every fifth sweep, after a fifth of the time has gone to tuning."""
    rng = np.random.default_rng(start)
    seams = choose_emission(has_zeros=0 in data.magnitude), choose_dynamics()
    chain = Chain(sequence_ends(data), 32, new_model(*seams, resolve(priors, data, *seams)))
    chain.observe(data.angle, data.magnitude)
    chain.start(rng, cluster(rng, data.angle, data.magnitude, start))
    begun, mean, n_tuned, trace = time.process_time(), (), 0, []
    while (elapsed := time.process_time() - begun) < seconds:
        if elapsed < seconds / 5:
            mean, n_tuned = update_mean_counts(mean, chain.draw.path, n_tuned), n_tuned + 1
            schedule = choose(schedule_for(mean, len(data)))
        else:
            trace.append(chain.n_states)
        chain.advance(rng, schedule, 5)
    return trace


def compare_moves(name, priors, seconds):
    """Each set of moves gets the same processor time, in the bare sampler."""
    data = SERIES[name](0)
    for label, choose in MOVES.items():
        traces = [timed_trace(data, priors, k, choose, seconds / len(STARTS)) for k in STARTS]
        # Evenly spaced, since a chain with fewer states makes more sweeps in the time.
        length = min(map(len, traces))
        counts = np.array([np.take(trace, evenly_spaced(len(trace), length)) for trace in traces])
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
    parser.add_argument("--starts", nargs="+", type=int, default=STARTS, help="one per chain")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=12, help="for each set of moves")
    parser.add_argument("--beam-only", action="store_true")
    args = parser.parse_args()
    compile_sampler(choose_emission(), choose_dynamics())
    for name in args.series:
        for priors in args.priors:
            if args.what == "moves":
                compare_moves(name, priors, args.seconds)
                continue
            for seed in args.seeds:
                run(name, priors, seed, args.cores, args.starts, extra_moves=not args.beam_only)


if __name__ == "__main__":
    main()
