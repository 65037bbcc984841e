"""This checkout beside a release, in one run: python -m tests.benchmarks.release --help

Each side is a process that runs the same code, through the public interface, in turns.
"""

import argparse
import contextlib
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
RELEASE = "f4ab561"
_WORKER = """
import json, logging, sys, time, warnings
import numpy as np
import pymc_cylihmm as cy
from tests.benchmarks.mixing import SERIES
from tests.designs import simulated
from tests.fits import quick_fit
logging.disable(); warnings.simplefilter("ignore")
exact = simulated(4, 1000)[0]
rounded = cy.CylindricalData(np.radians(np.degrees(exact.angle).round(-1)), exact.magnitude.round())

def per_sweep(data, sweeps, **options):
    lengths = {"draws": sweeps // 100, "tune": sweeps // 100, "thin": 50}
    idata = quick_fit(data, chains=1, initial_states=4, **lengths, **options)
    return idata.posterior.attrs["sampling_time"] / sweeps

def timed_fit(data, seed, **options):
    quick_fit(data, draws=10, tune=0)  # loads the compiled sampler
    start = time.process_time()
    idata = cy.fit(data, random_seed=seed, cores=1, progressbar=False, **options)
    return [time.process_time() - start, cy.diagnose(idata)["ess_n_states"]]

for line in sys.stdin:
    print(json.dumps(eval(line)), flush=True)
"""


@contextlib.contextmanager
def worker(folder, **environment):
    """A function from an expression to its value, with the package that lies in `folder`."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command, environment = [sys.executable, "-c", _WORKER], os.environ | environment
    with subprocess.Popen(command, cwd=folder, env=environment, **pipes) as process:

        def evaluate(expression):
            print(expression, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield evaluate


def sweeps(release, _):
    cases = {
        "plain": "per_sweep(exact, 10_000, extra_moves=False, random_seed={})",
        "default": "per_sweep(exact, 2000, random_seed={})",
        "plain, rounded": "per_sweep(rounded, 10_000, extra_moves=False, random_seed={})",
        "default, rounded": "per_sweep(rounded, 2000, random_seed={})",
    }
    with worker(release) as theirs, worker(ROOT) as ours:
        for name, case in cases.items():
            times = [[side(case.format(seed)) for side in (theirs, ours)] for seed in range(25)]
            before, now = np.median(times, axis=0) * 1e6
            print(
                f"{name}: release {before:.0f} us, now {now:.0f} us, {now / before:.2f} x",
                flush=True,
            )


def mixing(release, args):
    """The release's default is too short to estimate an ESS from, so it is thinned more."""
    with worker(release) as theirs, worker(ROOT) as ours:
        for name in args.series:
            runs = [
                [
                    side(f"timed_fit(SERIES[{name!r}](0), {seed}, thin={thin})")
                    for side, thin in ((theirs, 30), (ours, None))
                ]
                for seed in range(args.seeds)
            ]
            seconds, sizes = np.sum(runs, axis=0).T
            before, now = sizes / seconds
            print(f"{name}: ESS/s release {before:.2f}, now {now:.2f}, {now / before:.1f} x", runs)


def converge(release, args):
    """Default fits of the paper's four persistent states."""
    with worker(release) as theirs, worker(ROOT) as ours:
        calls = [f"timed_fit(SERIES['stay-0.95']({x}), {x})" for x in range(args.seeds)]
        times = [[side(call)[0] for side in (theirs, ours)] for call in calls]
    report("default fit", np.mean(times, axis=0), times)


def command(release, args):
    """`cylihmm fit --example wind` with an empty cache, and then compiled."""
    run = [sys.executable, "-c", "from pymc_cylihmm.cli import main; raise SystemExit(main())"]
    times = np.empty((1 + args.seeds, 2))
    with tempfile.TemporaryDirectory() as folder:
        for seed, side in np.ndindex(times.shape):
            flags = f"fit --example wind --quiet --overwrite --seed {seed} --out".split()
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache-{side}"}
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.check_output(
                [*run, *flags, f"{folder}/out"], cwd=(release, ROOT)[side], env=environment
            )
            times[seed, side] = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    report("first run", times[0], times[:1])
    report("compiled", times[1:].mean(axis=0), times[1:])


def report(name, means, times):
    before, now = means
    print(
        f"{name}: release {before:.1f} s, now {now:.1f} s, {now / before:.2f} x",
        np.round(times, 1).tolist(),
    )


if __name__ == "__main__":
    benchmarks = {f.__name__: f for f in (sweeps, mixing, converge, command)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=list(benchmarks))
    parser.add_argument("--release", type=Path, help=f"a checkout; default: one of {RELEASE}")
    parser.add_argument("--series", nargs="+", default=["elk", "knmi"], help="for mixing")
    parser.add_argument("--seeds", type=int, default=4, help="how many")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        # The tests look for outside data beside the checkout.
        checkout = Path(scratch, "release")
        Path(scratch, "shared").symlink_to(ROOT.parent / "shared")
        if given.release is None:
            checkout.mkdir()
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", checkout], input=archive, check=True)
        benchmarks[given.what](given.release or checkout, given)
