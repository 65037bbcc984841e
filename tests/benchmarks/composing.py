"""Blocks among PyMC's other tools: python -m tests.benchmarks.composing --help"""

import argparse
import warnings

import numpy as np
import pandas as pd
import pymc as pm

import pymc_cylihmm as cy
from tests.designs import simulated
from tests.fits import quick_fit
from tests.results.test_comparison import elpd


def children():
    """The example of docs/composing.md under plain `pm.sample`, and with PyMC's own NUTS."""
    wind = cy.load_example("wind")
    counts = np.random.default_rng(0).poisson(wind.magnitude)
    for is_stock, chains in ((False, 100), (True, 32)):
        with pm.Model():
            regimes = cy.CylindricalIHMM("wind", observed=wind, max_states=12)
            level = pm.LogNormal("level", 1.5, 1.0, dims=regimes.slot_dim)
            pm.Poisson("count", level[regimes.states], observed=counts)
            options = {"chains": chains, "random_seed": 0, "progressbar": False, "cores": 1}
            idata = pm.sample(step=pm.NUTS([level]) if is_stock else None, **options)
        shares = idata.sample_stats["diverging"].mean("draw").values
        print(
            f"{'stock NUTS' if is_stock else 'plain'}: {np.sum(shares > 0.1)} of {chains}",
            f"chains diverge in over a tenth of their draws; worst {shares.max():.1%},",
            f"overall {shares.mean():.2%}",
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
    benchmarks = {f.__name__: f for f in (children, comparison)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=list(benchmarks))
    warnings.simplefilter("ignore")
    benchmarks[parser.parse_args().what]()
