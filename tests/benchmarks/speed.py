"""Speed, as ratios to peers in the same run: python -m tests.benchmarks.speed --help"""

import argparse
import functools
import resource
import tempfile
import time
import timeit
import tracemalloc
import warnings

import numpy as np
import pandas as pd

import pymc_cylihmm as cy
from pymc_cylihmm.given.likelihood import inference_at
from tests.data.collars import minutes
from tests.designs import design, simulated
from tests.fits import quick_fit

TRUTH, (DATA, _) = design(4), simulated(4, 1000)
ONE_CORE = {"cores": 1, "progressbar": False}


def per_sweep(data, sweeps, **options):
    """Seconds per sweep on one core, with the time that `pm.sample` takes for each draw."""
    thin = min(50, sweeps // 5)
    tune = sweeps // thin // 2
    lengths = {"draws": sweeps // thin - tune, "tune": tune, "thin": thin}
    idata = quick_fit(data, chains=1, initial_states=4, **lengths, **options)
    return idata.posterior.attrs["sampling_time"] / sweeps


def sweep():
    import jax
    from dynamax.hidden_markov_model import hmm_posterior_sample
    from hmmlearn import _hmmc

    table = inference_at(TRUTH, DATA).table
    likelihoods, key = np.exp(table), jax.random.key(0)
    on_device = [jax.numpy.asarray(array) for array in (TRUTH.initial, TRUTH.transition, table)]
    draw_path = jax.jit(hmm_posterior_sample)
    rounded = cy.CylindricalData(
        np.radians(np.degrees(DATA.angle).round(-1)), DATA.magnitude.round()
    )

    def per_call(function, number):
        return timeit.timeit(function, number=number) / number

    contenders = {
        "hmmlearn forward pass": lambda: per_call(
            lambda: _hmmc.forward_scaling(TRUTH.initial, TRUTH.transition, likelihoods), 5000
        ),
        "dynamax path draw": lambda: per_call(
            lambda: jax.block_until_ready(draw_path(key, *on_device)), 300
        ),
        "plain sweep": lambda: per_sweep(DATA, 10_000, extra_moves=False),
        "plain sweep, rounded": lambda: per_sweep(rounded, 10_000, extra_moves=False),
        "default sweep": lambda: per_sweep(DATA, 10_000),
        "default sweep, rounded": lambda: per_sweep(rounded, 10_000),
    }
    # Interleaved, so that a slow spell of the machine hits all of them.
    best = np.min([[measure() for measure in contenders.values()] for _ in range(5)], axis=0)
    for name, seconds in zip(contenders, best, strict=True):
        print(
            f"{name}: {seconds * 1e6:.0f} us,",
            f"{seconds / best[0]:.2f} x hmmlearn, {seconds / best[1]:.3f} x dynamax",
        )


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def scaling():
    for length in (1000, 10_000, 100_000, 1_000_000):
        data, sweeps = simulated(4, length)[0], max(10**7 // length, 50)
        times = [
            per_sweep(data, sweeps, extra_moves=extra) / length * 1e9 for extra in (False, True)
        ]
        print(
            f"T={length}: {times[0]:.0f} ns a step plain, {times[1]:.0f} default;",
            f"peak {peak_gigabytes():.2f} GB",
        )


def scaling_with_fixed_k():
    """Of a short fit, with its search and its tuning."""
    quick_fit(DATA, n_states=2, draws=10)
    for length in (10_000, 100_000, 1_000_000):
        data, start = simulated(2, length)[0], time.process_time()
        quick_fit(data, n_states=2, chains=1, draws=50, tune=50, thin=1)
        each = (time.process_time() - start) / length / 100
        print(f"T={length}: {each * 1e9:.0f} ns a step and sweep; peak {peak_gigabytes():.2f} GB")


def results():
    for length in (1000, 100_000):
        data, start = simulated(4, length)[0], time.perf_counter()
        idata = cy.fit(data, random_seed=0, progressbar=False)
        middle = time.perf_counter()
        cy.summary(idata), cy.decode(idata)
        print(
            f"T={length}: fit {middle - start:.1f} s, summary and decode",
            f"{time.perf_counter() - middle:.1f} s, peak {peak_gigabytes():.2f} GB,",
            idata.posterior.attrs["stopped"],
            cy.n_states(idata).round(2).to_dict(),
        )


def batch():
    series, seconds = [simulated(4, 1000, seed=seed)[0] for seed in range(12)], []
    for workers in (1, 2):
        start = time.perf_counter()
        cy.fit_many(series, workers=workers, chains=1, random_seed=0, progressbar=False)
        seconds.append(time.perf_counter() - start)
    print(f"one worker {seconds[0]:.1f} s, two {seconds[1]:.1f} s: {seconds[0] / seconds[1]:.2f} x")


def folder():
    """The caller's peak memory after a few results, and after many."""
    options = {"chains": 1, "tune": 0, "thin": 1, "extra_moves": False, "progressbar": False}
    for count in (6, 60):
        with tempfile.TemporaryDirectory() as path, warnings.catch_warnings(action="ignore"):
            fits = cy.fit_many([DATA] * count, folder=path, **options)
        print(f"{len(fits.paths)} results: peak {peak_gigabytes():.2f} GB")


def rows():
    """Choosing rows, beside pandas' nearest-row match of the same times to a known grid."""
    rng = np.random.default_rng(0)
    for length in (10_000, 100_000, 1_000_000):
        shifts = 20 * (np.arange(length) // 500)
        on_time = 60 * np.arange(length) + shifts + rng.uniform(0, 3, length)
        is_special = rng.random(length) < 0.1
        times = minutes(np.sort(on_time + is_special * rng.uniform(15, 45, length)))
        values = rng.uniform(1, 2, length)
        grid = pd.date_range(times[0], times[-1], freq="h")
        peer = timeit.timeit(lambda: times.get_indexer(grid, "nearest", tolerance="5min"), number=1)  # noqa: B023
        for options in ({}, {"step": "1h", "tolerance": "5min"}):
            make = functools.partial(cy.CylindricalData, values, values, time=times, **options)
            seconds = timeit.timeit(make, number=1)
            tracemalloc.start()
            kept, peak = len(make()), tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"{length} rows, {options or 'no option'}: {seconds / length * 1e6:.1f} us and",
                f"{peak / length:.0f} bytes a row, {seconds / peer:.0f} x pandas,",
                f"{kept / np.sum(~is_special):.1%} of the routine rows",
            )


if __name__ == "__main__":
    benchmarks = {
        f.__name__: f for f in (sweep, scaling, scaling_with_fixed_k, results, batch, folder, rows)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=list(benchmarks))
    benchmarks[parser.parse_args().what]()
