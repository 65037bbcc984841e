"""Blocks among PyMC's other tools: python -m tests.benchmarks.composing --help"""

import numpy as np
import pandas as pd
import pymc as pm

import pymc_cylihmm as cy
from tests.benchmarks import run
from tests.designs import simulated
from tests.fits import quick_fit
from tests.results.test_comparison import elpd


def children():
    """The example of docs/composing.md, in 100 chains of plain `pm.sample`."""
    wind = cy.load_example("wind")
    counts, shares = np.random.default_rng(0).poisson(wind.magnitude), []
    with pm.Model():
        regimes = cy.CylindricalIHMM("wind", observed=wind, max_states=12)
        level = pm.LogNormal("level", 1.5, 1.0, dims=regimes.slot_dim)
        pm.Poisson("count", level[regimes.states], observed=counts)
        for seed in range(10):
            idata = pm.sample(chains=10, cores=1, random_seed=seed, progressbar=False)
            shares += idata.sample_stats["diverging"].mean("draw").values.tolist()
            print(
                f"{np.sum(np.greater(shares, 0.1))} of {len(shares)} chains diverge in over a",
                f"tenth of their draws; worst {max(shares):.1%}, overall {np.mean(shares):.2%}",
                flush=True,
            )


def comparison():
    """LOO beside the score on 3,000 new rows, for fits with too few, right and too many states."""
    models = {
        "2 at most": {"max_states": 2},
        "3 at most": {"max_states": 3},
        "default": {"thin": 5},
        "14 from the start": {"initial_states": 14, "extra_moves": False, "tune": 0, "thin": 1},
    }
    rows = []
    for seed in range(10):
        data, new = (simulated(4, n, stay=0.9, seed=2 * seed + (n > 600))[0] for n in (600, 3000))
        for name, options in models.items():
            idata = quick_fit(data, **options)
            rows.append((seed, name, elpd(idata) / len(data), cy.score(idata, new)))
    table = pd.DataFrame(rows, columns=["seed", "model", "loo", "score"])
    print(table.groupby("model")[["loo", "score"]].mean().round(3))
    ranks = table.groupby("seed")[["loo", "score"]].rank(ascending=False)
    agrees = (ranks["loo"] == ranks["score"]).groupby(table["seed"]).all()
    same_best = ((ranks["loo"] == 1) & (ranks["score"] == 1)).sum()
    print(f"the same best model in {same_best} of 10 series, and the same order in {agrees.sum()}")


if __name__ == "__main__":
    run(__doc__, children, comparison)
