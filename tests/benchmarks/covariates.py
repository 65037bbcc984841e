"""A fixed K and covariates, beside moveHMM: python -m tests.benchmarks.covariates --help"""

import shutil
import subprocess
import time

import numpy as np
import pandas as pd

import pymc_cylihmm as cy
from tests.benchmarks import run
from tests.designs import by_the_hour
from tests.fits import quick_fit
from tests.outside import elk, outside_file

_FIT_HMM = """
if (!requireNamespace("moveHMM", quietly = TRUE)) quit()
table <- read.csv(commandArgs(TRUE)[1])
data <- moveHMM::prepData(
  data.frame(ID = table$ID, x = table$Easting / 1000, y = table$Northing / 1000), type = "UTM")
once <- function() moveHMM::fitHMM(data, 2, c(0.1, 1, 0.1, 1, 0.1, 0.05), c(pi, 0, 1, 1))
invisible(once())
cat(sum(system.time(once())[1:2]))
"""


def hours():
    """K learnt, where switching follows the hour of the day."""
    for count in (2, 3):
        rows = []
        for seed in range(30 if count == 2 else 10):
            (data, path), (new, _) = (
                by_the_hour(count, 1500, seed),
                by_the_hour(count, 3000, 100 + seed),
            )
            options = {
                "chains": 1,
                "draws": 300,
                "initial_states": 1 + seed % 10,
                "random_seed": seed,
            }
            idata = quick_fit(data, transition_formula="daily() + noise", **options)
            gain = cy.score(idata, new) - cy.score(quick_fit(data, **options), new)
            row = {"K": cy.n_states(idata).idxmax(), "gain": gain}
            if row["K"] == count:
                table = cy.coefficients(idata).droplevel("destination")
                states = cy.decode(idata)["state"]
                cosine = np.take([1.5, -1.5, 0.0], pd.crosstab(states, path).idxmax(axis=1))
                for term, truth in {"daily()[cos]": cosine, "daily()[sin]": 0, "noise": 0}.items():
                    bounds = table.xs(term, level="term")
                    row[term] = ((bounds["lower"] < truth) & (bounds["upper"] > truth)).mean()
            rows.append(row)
        table = pd.DataFrame(rows)
        print(f"K = {table['K'].tolist()}, least gain {table['gain'].min():.3f}")
        print(table.mean().round(3).to_dict(), flush=True)


def starts():
    """25 seeds on the elk, as the chains of one run."""
    idata = quick_fit(elk(), n_states=2, chains=25, draws=500, tune=30, thin=40)
    means = cy.relabel(idata).posterior["mean"].median("draw").values
    print("mean steps from", means.min(axis=0).round(2), "to", means.max(axis=0).round(2))
    print(f"highest R-hat {cy.summary(idata)['r_hat'].max():.3f}", flush=True)


def speed():
    """Processor time for an ESS of 400 of every parameter, in calls of `fitHMM`."""
    data, rows = elk(), []
    quick_fit(data, n_states=2, draws=10)
    for seed in range(7):
        start = time.process_time()
        idata = quick_fit(data, n_states=2, chains=1, draws=800, tune=10, thin=80, random_seed=seed)
        seconds = time.process_time() - start
        lowest = min(table(idata)["ess"].min() for table in (cy.summary, cy.transitions))
        rows.append((seconds * 400 / lowest, _time_fit_hmm()))
    ours, theirs = np.median(rows, axis=0)
    print(f"ESS 400 in {ours:.2f} s", flush=True)
    print(
        "moveHMM is not installed"
        if np.isnan(theirs)
        else f"fitHMM {theirs:.2f} s: {ours / theirs:.1f} calls"
    )


def _time_fit_hmm():
    if shutil.which("Rscript") is None:
        return np.nan
    command = ["Rscript", "-e", _FIT_HMM, outside_file("elk.csv")]
    return float(subprocess.check_output(command, text=True) or "nan")


if __name__ == "__main__":
    run(__doc__, hours, starts, speed)
