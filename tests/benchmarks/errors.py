"""Fixes with errors: python -m tests.benchmarks.errors --help"""

import resource

import numpy as np
import pandas as pd
from pyproj import Geod
from scipy.optimize import minimize

import pymc_cylihmm as cy
from tests import noisy, outside
from tests.benchmarks import run
from tests.benchmarks.peers import compile_for, seconds_per_pass, timed_fit

SHORT = {"chains": 2, "draws": 100, "tune": 60, "thin": 20}


def slow_mean(idata):
    return cy.summary(idata)["median"][0, "mean"]


def two_stages(data):
    """Two states, fitted to the fixes joined by straight lines, and to the smoothed track."""
    fixes = data.fixes
    lines = (np.interp(data.time, fixes["time"], fixes[x]) for x in "xy")
    tracks = (
        cy.from_positions(*lines, lonlat=False),
        cy.from_positions(*data.positions.to_numpy().T, lonlat=False),
    )
    return [slow_mean(timed_fit(x, n_states=2, **SHORT | {"thin": 1})[0]) for x in tracks]


def recovery():
    """Ten series of each setting, in short runs with the number of states learnt."""
    for name, setting in noisy.SETTINGS.items():
        rows = []
        for seed in range(10):
            data = noisy.track(seed, *setting)[0]
            idata = timed_fit(data, **SHORT)[0]
            table = cy.positions(idata)
            misses = abs(table[["x", "y"]].to_numpy() - noisy.truth(data))
            covered = np.mean(misses < 1.645 * table[["sd_x", "sd_y"]].to_numpy())
            count, pooled = cy.n_regimes(idata).idxmax(), cy.pool(idata, 2)
            rows.append([count, slow_mean(pooled), covered, *two_stages(data)])
        table = pd.DataFrame(rows, columns=["regimes", "slow mean", "covered", "lines", "smoothed"])
        print(name, table.T.round(2).to_string(), sep="\n", flush=True)


def kalman(fixes, times):
    """A continuous-time correlated random walk at its maximum likelihood, as crawl fits it.

    It has a normal error for each class, and is written as a Gaussian process.
    """
    hours, asked = (
        (x - fixes["time"].iloc[0]) / pd.Timedelta("1h") for x in (fixes["time"], times)
    )
    hours, asked, xy = hours.to_numpy(), asked.to_numpy(), fixes[["lon", "lat"]].to_numpy() * 111
    centre, kinds = xy.mean(axis=0), pd.factorize(fixes["lc"])[0]

    def covariance(logs, s, t):
        speed, span = np.exp(logs[:2])
        fading = np.exp(-s / span) + np.exp(-t / span) - np.exp(-abs(s - t) / span) - 1
        return 1e5 + speed**2 * span * (2 * np.minimum(s, t) + span * fading)

    def noisy_covariance(logs, rows):
        own = hours[rows] - hours[rows][0]
        return covariance(logs, own[:, None], own) + np.diag(np.exp(2 * logs[2:])[kinds[rows]])

    def cost(logs):
        """Over stretches of 100 fixes, which keeps the matrices small."""
        total = 0.0
        for rows in np.array_split(np.arange(len(xy)), len(xy) // 100 + 1):
            factor = np.linalg.cholesky(noisy_covariance(logs, rows))
            total += (
                2 * np.log(factor.diagonal()).sum()
                + np.sum(np.linalg.solve(factor, xy[rows] - xy[rows][0]) ** 2) / 2
            )
        return total

    first = np.r_[0.0, 2.0, np.zeros(kinds.max() + 1)]
    logs = minimize(
        cost, first, method="L-BFGS-B", bounds=np.add.outer(first, [-4, 5]), options={"eps": 1e-4}
    ).x
    weights = np.linalg.solve(noisy_covariance(logs, slice(None)), xy - centre)
    return (centre + covariance(logs, asked[:, None], hours) @ weights) / 111


def turtles():
    """From Argos classes alone, over 120 days: the median distance in km to the good GPS fixes."""
    table = pd.read_csv(outside.outside_file("green_turtles.csv"), parse_dates=["time"])
    for name, own in table.groupby("id"):
        own = own[own["time"] < own["time"].min() + pd.Timedelta("120D")].sort_values("time")
        argos = own[own["lc"] != "G"]
        gps = own[(own["satellites"] > 4) & own["time"].between(*argos["time"].iloc[[0, -1]])]
        lines = [
            np.interp(*(x["time"].astype("int64") for x in (gps, argos)), argos[y])
            for y in ("lon", "lat")
        ]
        found = {"lines": np.transpose(lines), "Kalman": kalman(argos, gps["time"])}
        for label, ellipse in (("classes", None), ("ellipses", argos[["smaj", "smin", "eor"]])):
            data = cy.from_positions(
                argos["lon"],
                argos["lat"],
                lonlat=True,
                time=argos["time"],
                step="3h",
                argos_class=argos["lc"],
                error_ellipse=ellipse,
            )
            idata = timed_fit(data, n_states=2, **SHORT | {"chains": 4, "thin": 40})[0]
            found[label] = cy.positions(idata, gps[["time"]])[["x", "y"]].to_numpy()
        earth = Geod(ellps="WGS84")
        print(
            name,
            {
                k: round(float(np.nanmedian(earth.inv(*x.T, gps["lon"], gps["lat"])[2])) / 1000, 3)
                for k, x in found.items()
            },
            flush=True,
        )


def mixing():
    """3,000 fixes on 1,000 steps: the lowest ESS of the mean steps and the transitions."""
    for error in (0.4, 1.2):
        data = noisy.track(0, error * np.array([0.5, 0.8, 1.5, 3.0]), 3.0)[0]
        compile_for(data, n_states=2)
        idata, seconds = timed_fit(data, n_states=2, chains=2, tune=100, draws=1000, thin=25)
        lowest = min(
            cy.summary(idata)["ess"].xs("mean", level=1).min(), cy.transitions(idata)["ess"].min()
        )
        passes, counted = seconds / seconds_per_pass(), idata.posterior.attrs["total_work"].sum()
        print(
            f"{error}: ESS {lowest:.0f} in {seconds:.0f} s, {passes:,.0f} passes ({counted:,.0f} "
            "counted)",
            flush=True,
        )


def scaling():
    for length in (1000, 10_000):
        data = noisy.track(0, 0.4, 3.0, length)[0]
        compile_for(data, n_states=2)
        idata, seconds = timed_fit(data, n_states=2, chains=1, tune=100, draws=1000, thin=1)
        print(
            f"{length} steps: {seconds:.1f} s, peak "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB, positions "
            f"{idata.positions.nbytes / 1e6:.1f} MB, posterior {idata.posterior.nbytes / 1e6:.1f} "
            "MB",
            flush=True,
        )


if __name__ == "__main__":
    run(__doc__, recovery, turtles, mixing, scaling)
