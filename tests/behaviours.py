"""Series whose true number of behaviours is known, though the model may need more states."""

from functools import partial

import numpy as np
from scipy import stats

import pymc_cylihmm as cy
from tests import designs, misfits
from tests.fits import exact_data

_MEANS, _SHAPES = np.array([1.0, 3.0, 5.5]), np.array([1.5, 4.0, 12.0])
DUPONT_CASES = ("clean", "outliers", "two types", "individuals", "daily", "drift")


def _dupont_transitions(rng, case, track):
    matrices = np.tile(np.where(np.eye(3), 0.8, 0.1), (len(track), 1, 1))
    if case == "two types":
        matrices[(rng.random(10) < 0.5)[track], 0] = [0.1, 0.1, 0.8]
    if case == "daily":
        wave, odds = 1.386 * np.cos(2 * np.pi * np.arange(len(track)) / 96), np.ones_like(matrices)
        odds[:, 0, 1], odds[:, 1, 0] = np.exp(wave - 1.470), np.exp(-wave - 0.847)
        odds[:, :2, 2], odds[:, 2, :2] = 1 / 4, 1 / 9
        matrices = odds / odds.sum(axis=2, keepdims=True)
    return matrices


def dupont(case, seed, length=5000, drift_sd=0.25):
    """Three overlapping states of steps alone, as Dupont et al. (2025) describe them."""
    rng = np.random.default_rng([seed, DUPONT_CASES.index(case), 3])
    track = np.arange(length) * (10 if case in ("two types", "individuals") else 1) // length
    bounds, states = _dupont_transitions(rng, case, track).cumsum(axis=2), np.zeros(length, int)
    for t, level in enumerate(rng.random(length)):
        is_first = t == 0 or track[t] != track[t - 1]
        states[t] = (
            rng.integers(3) if is_first else bounds[t, states[t - 1], :2].searchsorted(level)
        )
    means = np.tile(_MEANS, (length, 1))
    if case == "individuals":
        means[:, 2] *= rng.lognormal(0, 0.15, 10)[track]
    if case == "drift":
        for t, shock in enumerate(rng.normal(0, drift_sd, length - 1)):
            means[t + 1, 0] = 1 + 0.85 * (means[t, 0] - 1) + shock
        means[:, 0] = np.maximum(means[:, 0], 0.05)
    step = rng.gamma(_SHAPES[states], means[np.arange(length), states] / _SHAPES[states])
    if case == "outliers":
        step += (rng.random(length) < 1 / 200) * rng.uniform(10, 20, length)
    return exact_data(None, step, track=track), states


def rare_third(share, seed, length=2000):
    """Rest and foraging, and travel in only this share of the rows."""
    enter = 0.1 * share / (1 - share)
    transition = [[0.9 - enter, 0.1, enter], [0.1, 0.9 - enter, enter], [0.05, 0.05, 0.9]]
    return designs.simulated("animal", length, seed=seed, transition=transition)


def heavy_tails(seed, length=5000):
    """One behaviour, with log-normal steps and wrapped Cauchy turns."""
    rng = np.random.default_rng([seed, 4])
    angle = -np.log(0.6) * rng.standard_cauchy(length) % (2 * np.pi)
    return exact_data(angle, rng.lognormal(0, 1, length), convention="turning"), np.zeros(length)


def _paper(count, length, stay, seed):
    return designs.simulated(count, length, stay, seed)


# For each design and case, the true number and a function of the seed.
DESIGNS = {
    "Dupont": {case: (3, partial(dupont, case)) for case in DUPONT_CASES},
    "Pohle": {kind: (2, partial(misfits.misfit, kind)) for kind in misfits.KINDS},
    "paper": {
        f"K = {count}, stay {stay}": (count, partial(_paper, count, 1000, stay))
        for count in (2, 4)
        for stay in (0.7, 0.95)
    },
    "rare third": {f"{x:.0%}": (3, partial(rare_third, x)) for x in (0.03, 0.08)},
    "heavy tails": {"one state": (1, heavy_tails)},
}
HARD_DESIGNS = {
    "paper, short": {"K = 4, T = 250": (4, partial(_paper, 4, 250, 0.95))},
    "Dupont, strong drift": {"drift": (3, partial(dupont, "drift", drift_sd=0.5))},
}


def with_long_rests():
    """Two behaviours. Rests last 1 + Poisson(3) steps, and travel is geometric."""
    return cy.Parameters(
        mu=[np.pi, 0],
        kappa=[0.5, 4],
        shape=[2, 4],
        rate=[4, 1],
        transition=[[0, 1], [1, 0]],
        dwell=[stats.poisson.pmf(range(20), 3), [0.2]],
    )


def herd(seed, n_animals=25, n_rows=5000, spread=0.6):
    """Two behaviours, whose steps differ between animals by a factor. Also its logarithms."""
    rng, track = np.random.default_rng(seed), np.arange(n_rows) * n_animals // n_rows
    plain, effects = (
        cy.simulate(designs.two_gaits(), track=track, random_seed=rng)[0],
        rng.normal(0, spread, n_animals),
    )
    steps = plain.magnitude * np.exp(effects[track])
    return cy.CylindricalData(plain.angle, steps, track=track, convention="turning"), effects
