"""Memory on simulated and real series: python -m tests.benchmarks.memory --help"""

import itertools
import time

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import pymc_cylihmm as cy
from pymc_cylihmm.results.labels.angles import about, circular_mean
from pymc_cylihmm.stored.dependence import clear_autocorrelations
from pymc_cylihmm.stored.result import Stored
from tests import outside
from tests.benchmarks import run
from tests.designs import simulated, smooth
from tests.fits import quick_fit

NAMES = ("mu", "kappa", "angle_memory", "shape", "rate", "magnitude_memory")
SHORT = {"chains": 1, "tune": 150, "draws": 300, "thin": 4}


def recovery():
    for count in (2, 3):
        truth, found, covered = smooth(count), [], []
        order = np.argsort(truth.shape / truth.rate)
        for seed in range(10):
            data = cy.simulate(truth, 1500, random_seed=seed)[0]
            idata = quick_fit(data, memory=True, initial_states=1 + seed, random_seed=seed, **SHORT)
            found.append(int(cy.n_states(idata).idxmax()))
            table = cy.summary(idata) if found[-1] == count else None
            for (state, true), name in itertools.product(
                enumerate(order), NAMES if table is not None else ()
            ):
                value, row = getattr(truth, name)[true], table.loc[state, name]
                value = about(value, row["median"]) if name == "mu" else value
                covered.append(row["lower"] < value < row["upper"])
        print(
            f"{count} states: K = {found}; {np.mean(covered):.1%} of {len(covered)} cover",
            flush=True,
        )


def paper():
    """Default fits of its designs at T = 1000, without and with memory."""
    for count, stay in itertools.product((2, 4), (0.95, 0.7)):
        rows = []
        for seed, memory in itertools.product(range(10), (False, True)):
            data, states = simulated(count, 1000, stay, seed)
            idata = cy.fit(data, memory=memory, random_seed=seed, cores=1, progressbar=False)
            ari = adjusted_rand_score(states, cy.decode(idata)["state"])
            is_told = not memory and bool(clear_autocorrelations(Stored(idata)))
            rows.append((memory, cy.n_states(idata).idxmax() == count, ari, is_told))
        table = pd.DataFrame(rows, columns=["memory", "true K", "ARI", "told of memory"])
        print(
            f"K = {count}, stay {stay}",
            table.groupby("memory").mean().round(3),
            sep="\n",
            flush=True,
        )


def held_out():
    """Fitted to the first 80%, and scored on the rest."""
    series = {"wind_hourly": cy.load_example("wind_hourly"), "dwd": outside.dwd_hourly()}
    series |= {"ndbc": outside.ndbc(), "knmi": outside.knmi_window()}
    models = {"priors": "paper"}, {}, {"memory": True}, {"memory": True, "coupled": True}
    for (name, data), options in itertools.product(series.items(), models):
        cut = round(0.8 * len(data))
        idata = cy.fit(
            data[:cut], **options, chains=2, cores=1, draws=300, random_seed=1, progressbar=False
        )
        counts = [int(np.bincount(x).argmax()) for x in idata.posterior["n_states"].values]
        print(name, *options, f"K = {counts}, score {cy.score(idata, data[cut:]):.3f}", flush=True)


def agreement():
    """The whole records, by a fit that waits for its states, on two cores."""
    for data in (cy.load_example("wind_hourly"), outside.dwd_hourly()):
        start = time.perf_counter()
        idata = cy.fit(data, memory=True, until="states", cores=2, random_seed=1, progressbar=False)
        counts, seconds = idata.posterior["n_states"].values, time.perf_counter() - start
        modes = [int(np.bincount(x).argmax()) for x in counts]
        print(f"{len(data)} rows, {seconds:.0f} s: K = {modes}, at most {counts.max()};", end=" ")
        print(f"R-hat {cy.diagnose(idata)['r_hat_n_states']:.2f}", flush=True)


def forecasts():
    """The hourly record in tracks of a day, whose last hours are left out and forecast."""
    whole = cy.load_example("wind_hourly")
    rows = np.arange(len(whole) // 24 * 24).reshape(-1, 24)
    rows = rows[np.diff(whole.time[rows[:, -2:].ravel()])[::2] == pd.Timedelta("1h")]
    past, last, following = rows[:, :-1].ravel(), rows[:, -2], rows[:, -1]
    data = cy.CylindricalData(
        whole.angle[past],
        whole.magnitude[past],
        time=whole.time[past],
        track=past // 24,
        angle_resolution=whole.angle_resolution,
        magnitude_resolution=whole.magnitude_resolution,
    )
    angle, speed = whole.angle[following], whole.magnitude[following]
    has_angles = ~np.isnan(angle + whole.angle[last])
    has_speeds = ~np.isnan(speed + whole.magnitude[last])
    futures = {"persistence": (whole.angle[last][None], whole.magnitude[last][None])}
    for name, memory in (("paper's model", False), ("memory", True)):
        idata = cy.fit(
            data, memory=memory, chains=2, cores=1, draws=300, random_seed=1, progressbar=False
        )
        future = cy.forecast(idata, 1, draws=600, random_seed=1).isel(horizon=0)
        futures[name] = future["angle"].values, future["magnitude"].values
    for name, (angles, speeds) in futures.items():
        centre = circular_mean(angles)
        turns, turn = about(angles - centre, 0)[:, has_angles], about(angle - centre, 0)[has_angles]
        speeds, actual = speeds[:, has_speeds], speed[has_speeds]
        print(
            f"{name}: RMS errors {np.degrees(np.sqrt(np.mean(turn**2))):.1f} degrees and",
            f"{np.sqrt(np.mean((speeds.mean(axis=0) - actual) ** 2)):.2f} mph;",
            f"CRPS {np.degrees(_crps(turns, turn)):.1f} and {_crps(speeds, actual):.2f};",
            f"90% intervals cover {_cover(turns, turn):.1%} and {_cover(speeds, actual):.1%}",
            f"of {len(turn)} and {len(actual)}",
            flush=True,
        )


def _crps(draws, actual):
    return np.nanmean(abs(draws - actual)) - np.nanmean(abs(draws - np.roll(draws, 7, axis=0))) / 2


def _cover(draws, actual):
    """A rounded value has a uniform place among the draws that tie with it."""
    below, ties = np.sum(draws < actual - 1e-4, axis=0), np.sum(abs(draws - actual) <= 1e-4, axis=0)
    places = below + np.random.default_rng(0).random(len(actual)) * ties
    return np.mean(abs(places / np.sum(~np.isnan(draws), axis=0) - 0.5) < 0.45)


if __name__ == "__main__":
    run(__doc__, recovery, paper, held_out, agreement, forecasts)
