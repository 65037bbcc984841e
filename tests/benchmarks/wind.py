"""Wind that remembers, beside an autoregression: python -m tests.benchmarks.wind --help"""

import numpy as np
import pandas as pd

import pymc_cylihmm as cy
from tests import outside
from tests.benchmarks import run
from tests.benchmarks.peers import timed_fit

SHORT = {"chains": 2, "draws": 60, "tune": 150, "thin": 2}
PLAIN = {"memory": "magnitude", "n_states": 4, "emission_formulas": {"magnitude": "daily(2)"}}
RECOMMENDED = PLAIN | {"memory_span": "12h", "magnitude_family": "weibull"}
HORIZONS, ORDER = [1, 6, 24], 24


def records():
    """The fitted rows, and those that are forecast."""
    for name, data in (
        ("DWD", outside.dwd_hourly()[:6000]),
        ("wind_hourly", cy.load_example("wind_hourly")[:6000]),
        ("buoy", outside.ndbc().resample("1h")),
    ):
        yield name, data[: 2 * len(data) // 3], data[2 * len(data) // 3 :]


def autoregression(past, later):
    """The CRPS of an AR(24) on the root of the speed, less a daily cycle of two harmonics."""
    rng, speeds = np.random.default_rng(0), []
    for data in (past, later):
        speeds.append(pd.Series(data.magnitude, data.time).asfreq("h"))
    whole, count = pd.concat(speeds), len(speeds[0])
    waves = np.exp(2j * np.pi * np.outer(whole.index.hour, [1, 2]) / 24).view(float)
    terms, roots = (
        np.c_[np.ones(len(whole)), waves],
        np.sqrt(whole.interpolate().bfill().to_numpy()),
    )
    cycle = terms @ np.linalg.lstsq(terms[:count], roots[:count])[0]
    windows = np.lib.stride_tricks.sliding_window_view(roots - cycle, ORDER + 1)
    weights = np.linalg.lstsq(windows[: count - ORDER, :-1], windows[: count - ORDER, -1])[0]
    spread = np.std(windows[: count - ORDER] @ np.r_[weights, -1])
    origins = np.arange(count, len(whole))
    paths, errors = np.tile(windows[origins - ORDER, 1:], (200, 1, 1)), []
    for ahead in range(1, max(HORIZONS) + 1):
        new = paths @ weights + spread * rng.normal(size=paths.shape[:2])
        paths = np.concatenate([paths[..., 1:], new[..., None]], axis=-1)
        if ahead in HORIZONS:
            drawn = (new[:, :-ahead] + cycle[count + ahead :]).clip(0) ** 2
            error = abs(drawn - whole.to_numpy()[count + ahead :]).mean(axis=0)
            errors.append(
                np.nanmean(error - abs(drawn - np.roll(drawn, 1, axis=0)).mean(axis=0) / 2)
            )
    return np.array(errors)


def figures(past, later, options):
    idata = timed_fit(past, **SHORT | options)[0]
    crps = cy.backtest(idata, later, horizons=HORIZONS)["crps"].xs("magnitude", level=1).to_numpy()
    table = cy.check_fit(idata, draws=40)[["observed", "median"]]
    rose, hours = table.loc["rose"], table.loc["mean by hour"]
    peak = max(np.max(cy.simulate(idata, len(past), random_seed=x)[0].magnitude) for x in range(40))
    return (
        f"K {cy.n_states(idata).idxmax()}, CRPS {crps.round(3)}, autocorrelation "
        f"{table.loc['autocorrelation', 24].to_numpy(float).round(2)}, rose "
        f"{abs(rose['observed'] - rose['median']).sum() / 2:.3f}, cube "
        f"{table['median']['mean cube', ''] / table['observed']['mean cube', ''] - 1:+.0%}, daily "
        f"range {np.ptp(hours['median']) / np.ptp(hours['observed']) - 1:+.0%}, largest "
        f"{peak / np.nanmax(past.magnitude):.1f} times"
    )


def recommended():
    for name, past, later in records():
        print(f"{name}: AR(24) {autoregression(past, later).round(3)}")
        print(f"  {figures(past, later, RECOMMENDED)}", flush=True)


def alternatives():
    _, past, later = next(records())
    for changes in (
        {"memory_span": None, "magnitude_family": "gamma"},
        {"magnitude_family": "gamma"},
        {"n_states": None},
    ):
        print(f"{changes}: {figures(past, later, RECOMMENDED | changes)}", flush=True)


if __name__ == "__main__":
    run(__doc__, recommended, alternatives)
