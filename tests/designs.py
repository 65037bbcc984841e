"""The paper's simulation designs, and others unlike them."""

import numpy as np
import pandas as pd
from scipy import stats

import pymc_cylihmm as cy

PI = np.pi
# mu, kappa, shape and rate
FAMILIES = {
    "paper 2": ([0, PI / 2], [10, 0.5], [4, 4], [2, 8]),
    "paper 4": ([1.5 * PI, PI, PI / 2, 0], [1, 2, 0.5, 10], [4, 4, 4, 4], [8, 2, 4, 1.33]),
    "smooth 2": ([1, 4], [40, 6], [40, 8], [5, 4]),
    "smooth 3": ([1, 4, 2.5], [40, 6, 15], [40, 8, 15], [5, 4, 3]),
    "one state": ([1], [2], [2], [0.4]),
    "animal": ([PI, 0, 0], [0.3, 1, 30], [0.8, 1.5, 3], [0.04, 0.005, 0.001]),
    "direction only": ([0, 2, 4], [6, 6, 6], [15, 15, 15], [2, 2, 2]),
    "concentrated": ([0.5, 3], [200, 2], [40, 3], [4, 1]),
    "six winds": (
        np.arange(6) * PI / 3,
        [3, 8, 2, 20, 5, 4],
        [3, 6, 10, 20, 5, 8],
        [1, 0.75, 2, 1.7, 2.5, 1.1],
    ),
}


def design(family, stay=0.95, **changes):
    mu, kappa, shape, rate = FAMILIES[f"paper {family}" if isinstance(family, int) else family]
    count = len(mu)
    transition = np.where(np.eye(count), stay, (1 - stay) / (count - 1)) if count > 1 else [[1]]
    values = {"mu": mu, "kappa": kappa, "shape": shape, "rate": rate, "transition": transition}
    return cy.Parameters(**values | changes)


def simulated(family, length=500, stay=0.95, seed=0, **changes):
    """The data and the true states."""
    return cy.simulate(design(family, stay, **changes), length, random_seed=seed)


def by_the_hour(count, length, seed):
    """Hourly rows in which the first state holds on at night, and the second by day."""
    rng, effects = np.random.default_rng([seed, 1]), [1.5, -1.5, 0.0, 0.0][:count]
    coefficients = {
        "Intercept": [2.0] * count,
        "daily()[cos]": effects,
        "daily()[sin]": [0] * count,
    }
    truth = design(
        count if count == 2 else "direction only",
        0.0,
        transition_formula="daily()",
        coefficients=coefficients,
    )
    rows = {"time": pd.date_range("2024-01-01", periods=length, freq="h")}
    rows["covariates"] = {"noise": rng.normal(1000, 100, length)}
    return cy.simulate(truth, length, **rows, random_seed=seed)


def smooth(count, stay=0.97):
    """States with memory."""
    strengths = {
        "angle_memory": [0.8, 0.4, 0.6][:count],
        "magnitude_memory": [0.8, 0.5, 0.3][:count],
    }
    return design(f"smooth {count}", stay, **strengths)


def two_gaits(**changes):
    values = {"mu": [PI, 0], "kappa": [0.5, 4], "shape": [2, 4], "rate": [4, 1]}
    return cy.Parameters(**values | {"transition": [[0.9, 0.1], [0.1, 0.9]]} | changes)


def seasonal(seed, length=1460):
    """Daily rows whose steps swing with the season."""
    effects = {"magnitude": {"yearly()[cos]": [0.6, 0.6], "yearly()[sin]": [0.0, 0.3]}}
    truth = two_gaits(emission_formulas={"magnitude": "yearly()"}, effects=effects)
    return cy.simulate(truth, time=pd.date_range("2020-01-01", periods=length), random_seed=seed)


HERD_SLOPES, HERD_SPREADS = np.array([0.3, -0.2]), np.array([0.3, 0.2])


def herd(seed, count=20, length=300, spreads=HERD_SPREADS, is_even=False):
    """Animals that differ in their mean steps and in a covariate; and their effects."""
    rng = np.random.default_rng([seed, 2])
    track, effects = np.repeat(range(count), length), spreads * rng.standard_normal((count, 2))
    if is_even:  # a few random animals may hardly differ
        effects = spreads * stats.norm.ppf((effects.argsort(axis=0) + 0.5) / count)
    data, states = cy.simulate(two_gaits(), track=track, random_seed=rng)
    x = rng.standard_normal(count)[track] + 0.5 * rng.standard_normal(len(track))
    step = data.magnitude * np.exp(HERD_SLOPES[states] * x + effects[track, states])
    return cy.CylindricalData(data.angle, step, track=track, covariates={"x": x}), effects


def two_peaks(seed, height, length=2400):
    """Hourly rows whose fast steps peak at dawn and at dusk. And their true mean, by the hour."""
    time = pd.date_range("2024-01-01", periods=length, freq="h")
    data, states = cy.simulate(two_gaits(), time=time, random_seed=seed)
    curve = np.exp(height * sum(np.exp(-((np.arange(24) - x) ** 2) / 8) for x in (6, 18)))
    return cy.CylindricalData(
        data.angle, data.magnitude * curve[time.hour] ** states, time=time
    ), 4 * curve
