"""Tracks of two behaviours, seen through fixes with errors."""

import numpy as np

import pymc_cylihmm as cy

SLOW, FAST = 0.5, 4.0
# The errors' scales, and the fixes in a step.
SETTINGS = {
    "0.15, one a step": (0.15, None),
    "0.5, one a step": (0.5, None),
    "0.4 in four sizes, two a step": (0.4 * np.array([0.5, 0.8, 1.5, 3.0]), 2.0),
    "1.2 in four sizes, 1.5 a step": (1.2 * np.array([0.5, 0.8, 1.5, 3.0]), 1.5),
}
BEHAVIOURS = cy.Parameters(
    mu=0.0,
    kappa=[0.5, 5.0],
    shape=[2.0, 4.0],
    rate=[2.0 / SLOW, 4.0 / FAST],
    transition=[[0.9, 0.1], [0.1, 0.9]],
)


def track(seed, error=0.3, rate=None, length=1000, **options):
    return cy.simulate(
        BEHAVIOURS, length, error=error, fixes_per_step=rate, random_seed=seed, **options
    )


def truth(data):
    return data.covariates[["true_x", "true_y"]].to_numpy()
