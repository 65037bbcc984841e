"""Formulas: python -m tests.benchmarks.covariates --help"""

import numpy as np
import pandas as pd

import pymc_cylihmm as cy
from tests import designs
from tests.benchmarks import run
from tests.benchmarks.peers import compile_for, timed_fit
from tests.designs import by_the_hour
from tests.fits import quick_fit


def hours():
    """K learnt, where switching follows the hour of the day."""
    for count in (2, 3):
        rows = []
        for seed in range(30 if count == 2 else 10):
            data, path = by_the_hour(count, 1500, seed)
            new, _ = by_the_hour(count, 3000, 100 + seed)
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


def seasons():
    """Two states whose steps swing with the season."""
    for options in ({}, {"emission_formulas": {"magnitude": "yearly()"}}):
        fits = (
            quick_fit(designs.seasonal(x)[0], **options, tune=300, thin=3, random_seed=x)
            for x in range(10)
        )
        print(options, "K", [cy.n_states(each).idxmax() for each in fits], flush=True)


def individuals():
    """Coverage in 100 herds of 20 animals, by one short chain each; and a default fit's time."""
    formulas = ("x + (1 | track)", "x")
    for formula in formulas:
        covers = []
        for seed in range(100):
            options = {
                "n_states": 2,
                "emission_formulas": {"magnitude": formula},
                "random_seed": seed,
            }
            idata = quick_fit(
                designs.herd(seed)[0], **options, chains=1, draws=250, tune=120, thin=1
            )
            table = cy.coefficients(idata, of="magnitude")
            truth = np.c_[designs.HERD_SLOPES, designs.HERD_SPREADS][:, : len(table) // 2].ravel()
            covers.append((table["lower"] < truth) & (truth < table["upper"]))
        print(formula, (sum(covers) / len(covers)).to_dict(), flush=True)


def herds():
    """Default fits of 6,000 steps, also where the animals do not differ."""
    options = {"n_states": 2, "emission_formulas": {"magnitude": "x + (1 | track)"}}
    compile_for(designs.herd(0)[0], **options)
    for spreads in (designs.HERD_SPREADS, 0):
        idata, seconds = timed_fit(designs.herd(0, spreads=spreads)[0], **options)
        print(
            f"spreads {spreads}: {idata.posterior.attrs['stopped']} in {seconds:.0f} s,",
            int(idata.sample_stats["diverging"].sum()),
            "divergences",
            flush=True,
        )


if __name__ == "__main__":
    run(__doc__, hours, seasons, individuals, herds)
