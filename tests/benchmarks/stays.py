"""Stays that are not geometric: python -m tests.benchmarks.stays --help"""

import logging

import numpy as np
import pandas as pd
from scipy import stats

import pymc_cylihmm as cy
from tests import behaviours, designs, outside
from tests.benchmarks import run
from tests.benchmarks.peers import seconds_per_pass, timed_fit

SHORT = {"chains": 2, "draws": 150, "tune": 300, "thin": 2}
STAY = {"transition_formula": "stay()"}


def names_the_term(idata):
    """Whether the note of `check_fit` does."""
    notes, logger = [], logging.getLogger("pymc_cylihmm")
    level, keep = logger.level, lambda record: notes.append(record.getMessage())
    logger.setLevel(logging.INFO)
    logger.addFilter(keep)
    cy.check_fit(idata, draws=100)
    logger.removeFilter(keep)
    logger.setLevel(level)
    return any("stay()" in note for note in notes)


def long_rests():
    """Ten series of 5,000 rows, in which rests last 1 + Poisson(3) steps."""
    for seed in range(10):
        data = cy.simulate(behaviours.with_long_rests(), 5000, random_seed=seed)[0]
        plain, idata = (timed_fit(data, **SHORT | x)[0] for x in ({}, STAY))
        law = cy.dwell_times(idata, steps=30)["median"][0]
        print(
            f"K {cy.n_states(idata).idxmax()}, and {cy.n_states(plain).idxmax()} without; total "
            f"variation {np.abs(law - stats.poisson.pmf(range(30), 3)).sum() / 2:.3f}",
            flush=True,
        )


def geometric():
    """Ten true HMMs of 2,000 rows: intervals of the slope that cover 0, and false alarms."""
    covered, alarms = [], []
    for seed in range(10):
        data = cy.simulate(designs.two_gaits(), 2000, random_seed=seed)[0]
        for options in ({"n_states": 2}, {}):
            slopes = cy.coefficients(timed_fit(data, **SHORT | STAY | options)[0], n_states=2).xs(
                "log(stay)", level="term"
            )
            covered.append(np.sum((slopes["lower"] < 0) & (slopes["upper"] > 0)))
        alarms.append(names_the_term(timed_fit(data, **SHORT, n_states=2)[0]))
    print(
        f"covered, of 20: {sum(covered[::2])} fixed, {sum(covered[1::2])} learnt; alarms "
        f"{sum(alarms)}"
    )


def muskox():
    """Default fits of the first 1,000 steps, with three states."""
    steps = pd.read_csv(outside.outside_file("muskox.csv"))["step"][:1000]
    data = cy.CylindricalData(None, steps)
    timed_fit(data, n_states=3, **STAY, draws=10, tune=10)
    for seed in range(3):
        idata, seconds = timed_fit(data, n_states=3, **STAY, seed=seed)
        facts = idata.posterior.attrs
        print(
            f"{seconds:.1f} s, {seconds / seconds_per_pass():,.0f} passes, "
            f"{facts['total_work'].sum():,.0f} counted, {facts['stopped']}"
        )
    whole = cy.CylindricalData(None, pd.read_csv(outside.outside_file("muskox.csv"))["step"])
    for each in (data, whole):
        print(
            f"{len(each)} rows: the check names stay():",
            names_the_term(timed_fit(each, n_states=3, **SHORT)[0]),
        )


if __name__ == "__main__":
    run(__doc__, long_rests, geometric, muskox)
