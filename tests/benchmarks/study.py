"""The paper's simulation study: python -m tests.benchmarks.study --help

Scores are saved after every batch of fits, so the same command resumes an interrupted run.
"""

import argparse
import itertools
import multiprocessing
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import pymc_cylihmm as cy
from pymc_cylihmm.stored.files import atomically
from tests.benchmarks.peers import compile_for
from tests.benchmarks.scoring import score_fit
from tests.benchmarks.study_tables import overview, write_results
from tests.designs import design

DESIGNS = list(itertools.product((0.95, 0.70), (2, 4), (100, 500, 1000)))
PLAIN = {"priors": "paper", "extra_moves": False}
CONFIGURATIONS = {
    "paper": PLAIN | {"initial_states": 5},
    "default": {},
    # These explain differences, and run only when asked for.
    "paper-from-3": PLAIN | {"initial_states": 3},
    "paper-priors": {"priors": "paper"},
    "sticky": {"sticky": True},
}
# An unthinned result of 50,000 sweeps takes about 150 MB.
_BATCH = 10


def in_batches(replications):
    return [replications[first : first + _BATCH] for first in range(0, len(replications), _BATCH)]


def seed_of(key, replication):
    return [round(100 * key[0]), *key[1:], replication]


def study_series(key, replication):
    """The truth, the data and their states."""
    stay, count, length = key
    truth = design(count, stay)
    return truth, *cy.simulate(truth, length, random_seed=seed_of(key, replication))


def run_batch(executor, configuration, key, replications, lengths):
    (stay, count, length), series, states = key, {}, {}
    for replication in replications:
        name = str(seed_of(key, replication))
        truth, series[name], states[name] = study_series(key, replication)
    options = CONFIGURATIONS[configuration] | lengths | {"chains": 1, "max_states": 12}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Series .*(disagree|halves differ|effective sample size)")
        fits = cy.fit_many(series, executor=executor, random_seed=0, progressbar=False, **options)
    if fits.errors:
        raise next(iter(fits.errors.values()))
    scores = executor.map(score_fit, fits, itertools.repeat(truth), states.values())
    labels = {"configuration": configuration, "stay": stay, "K": count, "T": length}
    batch = pd.DataFrame(
        labels | {"replication": replication} | row
        for replication, row in zip(replications, scores, strict=True)
    )
    # The paper takes these over every sweep, and thinned draws would flatter them.
    return batch.assign(geweke=None, act=None) if lengths["thin"] > 1 else batch


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--runs", type=Path, default=Path("study-runs"), help="for finished batches"
    )
    parser.add_argument("--out", type=Path, help="for the results; default: a folder in --runs")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--designs", type=int, nargs="+", default=range(len(DESIGNS)))
    parser.add_argument(
        "--configurations", nargs="+", default=["paper", "default"], choices=list(CONFIGURATIONS)
    )
    sweeps = {"type": int, "nargs": 3, "metavar": ("DISCARDED", "KEPT", "THIN")}
    parser.add_argument("--paper-sweeps", default=(1000, 50_000, 100), help="plain", **sweeps)
    parser.add_argument("--default-sweeps", default=(200, 1300, 1), help="with moves", **sweeps)
    parser.add_argument("--unthinned", type=int, default=10, help="series that store every sweep")
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args(argv)

    with warnings.catch_warnings(action="ignore"):  # once, and not in each worker
        compile_for(cy.load_example("wind"))
    args.runs.mkdir(parents=True, exist_ok=True)
    series, batches = range(args.replications), []
    groups = in_batches(series[: args.unthinned]) + in_batches(series[args.unthinned :])
    with ProcessPoolExecutor(args.workers, multiprocessing.get_context("spawn")) as executor:
        for replications, index, configuration in itertools.product(
            groups, args.designs, args.configurations
        ):
            has_moves = CONFIGURATIONS[configuration].get("extra_moves", True)
            discarded, kept, thin = args.default_sweeps if has_moves else args.paper_sweeps
            first = replications.start
            thin = 1 if first < args.unthinned else thin
            lengths = {"tune": discarded // thin, "draws": kept // thin, "thin": thin}
            parts = configuration, *DESIGNS[index], first, replications.stop, *lengths.values()
            path = args.runs / f"{'_'.join(map(str, parts))}_{cy.__version__}.csv"
            if not path.exists():
                batch = run_batch(executor, configuration, DESIGNS[index], replications, lengths)
                with atomically(path) as unfinished:
                    batch.to_csv(unfinished, index=False)
                print("finished", path.name, flush=True)
            batches.append(pd.read_csv(path))
    scores = pd.concat(batches, ignore_index=True)
    # Results of other options must not take each other's place.
    options = {k: v for k, v in vars(args).items() if k not in ("runs", "out", "workers")}
    out = args.out or args.runs / f"results-{zlib.crc32(repr(options).encode()):08x}"
    write_results(scores, out)
    print(f"Saved in {out}")
    print(overview(scores).to_string())


if __name__ == "__main__":
    main()
