"""Regimes from misfitted and from true states: python -m tests.benchmarks.pooling --help"""

import time

import pandas as pd
from sklearn.metrics import adjusted_rand_score

import pymc_cylihmm as cy
from tests import outside
from tests.benchmarks import run
from tests.designs import simulated
from tests.fits import quick_fit
from tests.misfits import KINDS, misfit

# The rule that chooses the number was set on seeds 0 to 3.
SEEDS = range(100, 110)
SHORT = {"chains": 1, "tune": 200, "thin": 3, "initial_states": 5}


def misfits():
    for kind in KINDS:
        rows = []
        for seed in SEEDS:
            data, regimes = misfit(kind, seed)
            idata = quick_fit(data, **SHORT, random_seed=seed)
            fixed = quick_fit(data, n_states=2, chains=1)
            found, pooled, two = (
                adjusted_rand_score(regimes, cy.decode(x)["state"])
                for x in (idata, cy.pool(idata, 2), fixed)
            )
            counts = (cy.n_states(x).idxmax() for x in (idata, cy.pool(idata)))
            rows.append((*counts, found, pooled, two, two - pooled))
        table = pd.DataFrame(rows, columns=["K", "chosen", "found", "pooled", "two", "shortfall"])
        print(
            f"{kind}: K {table['K'].min()} to {table['K'].max()},",
            f"two chosen in {sum(table['chosen'] == 2)};",
            table[["found", "pooled", "two"]].mean().round(3).to_dict(),
            f"worst shortfall {table['shortfall'].max():.3f}",
            flush=True,
        )


def true_states():
    fits = (
        quick_fit(simulated(4, 1000, seed=seed)[0], **SHORT, random_seed=seed) for seed in SEEDS
    )
    print([int(cy.n_states(cy.pool(idata)).idxmax()) for idata in fits], flush=True)


def real():
    """Default fits, on one core."""
    for name, data in (("elk", outside.elk()), ("knmi", outside.knmi_window())):
        start = time.process_time()
        idata = cy.fit(data, cores=1, random_seed=1, progressbar=False)
        fitted = time.process_time()
        pooled = cy.pool(idata, 2)
        print(f"{name}: pool / fit = {(time.process_time() - fitted) / (fitted - start):.1%}")
        print(cy.diagnose(pooled).filter(regex="r_hat_(n|s)|agreement").round(3).to_dict())
        print(
            cy.summary(idata)["median"].unstack().round(2),
            cy.transitions(idata)["median"].unstack().round(2),
        )
        print(cy.summary(pooled)["median"].unstack().round(2), flush=True)


if __name__ == "__main__":
    run(__doc__, misfits, true_states, real)
