"""This checkout beside a release, in one run: python -m tests.benchmarks.release --help

Each side is a process that runs the same code, through the public interface, in turns.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
RELEASE = "f4ab561"
_WORKER = """
import logging, sys, time, warnings
import numpy as np
import pymc_cylihmm as cy
from tests.designs import simulated
from tests.fits import quick_fit
logging.disable(); warnings.simplefilter("ignore")
exact = simulated(4, 1000)[0]
rounded = cy.CylindricalData(np.radians(np.degrees(exact.angle).round(-1)), exact.magnitude.round())

def per_sweep(data, sweeps, **options):
    lengths = {"draws": sweeps // 100, "tune": sweeps // 100, "thin": 50}
    idata = quick_fit(data, chains=1, initial_states=4, **lengths, **options)
    return idata.posterior.attrs["sampling_time"] / sweeps

def seconds(function, *arguments, **options):
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start

for line in sys.stdin:
    print(eval(line), flush=True)
"""


@contextlib.contextmanager
def worker(folder, **environment):
    """A function from an expression to its value, with the package that lies in `folder`."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command, environment = [sys.executable, "-c", _WORKER], os.environ | environment
    with subprocess.Popen(command, cwd=folder, env=environment, **pipes) as process:

        def evaluate(expression):
            print(expression, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield evaluate


def sweeps(release):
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


def first_run(release):
    """Processor time of a short fit, with an empty cache."""
    times = np.empty((3, 2))
    for turn, side in np.ndindex(times.shape):
        with (
            tempfile.TemporaryDirectory() as cache,
            worker((release, ROOT)[side], NUMBA_CACHE_DIR=cache) as evaluate,
        ):
            times[turn, side] = evaluate("seconds(quick_fit, exact, draws=10, tune=0)")
    before, now = times.min(axis=0)
    print(f"first fit: release {before:.1f} s, now {now:.1f} s, {now / before:.2f} x")


if __name__ == "__main__":
    benchmarks = {f.__name__: f for f in (sweeps, first_run)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=list(benchmarks))
    parser.add_argument("--release", type=Path, help=f"a checkout; default: one of {RELEASE}")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if given.release is None:
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        benchmarks[given.what](given.release or scratch)
