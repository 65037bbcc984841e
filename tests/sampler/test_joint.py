"""Geweke's (2004) test: sweeps that alternate with fresh data must leave the prior invariant.

The prior is drawn here by the Chinese restaurant franchise, which the sampler does not use.
"""

import functools

import numpy as np
import pytest
from scipy import special

from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.structures import new_prior
from tests.enumeration import SPREAD
from tests.monte_carlo import assert_matches
from tests.sampler.chains import SCHEDULES, THIN, new_chain

H, STARTS, LENGTH = SPREAD, (0, 9), 16
NO_ANGLE, NO_MAGNITUDE = [2, 5, 12], [5, 7]
WIDTHS = {"exact": (0, 0), "sticky and rounded": (np.pi / 4, 0.8)}


def franchise(rng, sticky):
    alpha = rng.gamma(H["alpha_shape"], 1 / H["alpha_rate"])
    gamma = rng.gamma(H["gamma_shape"], 1 / H["gamma_rate"])
    stickiness = rng.beta(H["sticky_a"], H["sticky_b"]) if sticky else 0.0
    dishes, successors, path = [], {}, []

    def from_top():
        is_new = rng.random() * (len(dishes) + gamma) < gamma
        dishes.append(max(dishes, default=-1) + 1 if is_new else dishes[rng.integers(len(dishes))])
        return dishes[-1]

    for t in range(LENGTH):
        if t in STARTS:
            path.append(from_top())
            continue
        earlier = successors.setdefault(path[-1], [])
        if rng.random() * (len(earlier) + alpha) < len(earlier):
            earlier.append(earlier[rng.integers(len(earlier))])
        else:
            earlier.append(path[-1] if rng.random() < stickiness else from_top())
        path.append(earlier[-1])
    return np.array(path), (alpha, gamma, stickiness)


def path_statistics(path, concentrations):
    count, same = len(set(path.tolist())), path == path[0]
    switches = np.count_nonzero(np.diff(path))
    alpha, gamma, stickiness = concentrations
    return [
        count,
        count == 1,
        switches,
        same.sum(),
        same[9],
        alpha,
        gamma,
        stickiness,
        alpha * switches,
    ]


@functools.cache
def prior_moments(sticky):
    rng = np.random.default_rng(3)
    draws = np.array([path_statistics(*franchise(rng, sticky)) for _ in range(15_000)], float)
    kappa = np.linspace(0, 80, 80_001)[1:] - 5e-4
    density = special.i0(kappa) ** -H["kappa_rho"] * np.exp(-H["kappa_chi"] * kappa)
    emission = [
        special.i1(H["mu_concentration"]) / special.i0(H["mu_concentration"]),
        np.average(kappa, weights=density),
        H["shape_shape"] / H["shape_rate"],
        H["rate_shape"] / H["rate_rate"],
        H["zero_a"] / (H["zero_a"] + H["zero_b"]),
    ]
    errors = draws.std(axis=0) / np.sqrt(len(draws))
    return np.r_[draws.mean(axis=0), emission, emission], np.r_[errors, np.zeros(10)]


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("kind", WIDTHS)
def test_sweeps_keep_the_prior(kind, schedule):
    rng, sticky, widths = np.random.default_rng(4), kind != "exact", WIDTHS[kind]
    chain = Chain(np.array([*STARTS[1:], LENGTH]), LENGTH, new_prior(H, True, sticky))
    chain.observe(np.full(LENGTH, np.nan), np.full(LENGTH, np.nan))
    chain.start(rng, franchise(rng, sticky)[0])
    draw, rows = chain.draw, []
    for _ in range(12_000):
        mu, kappa, shape, rate, p_zero = draw.emission[:, draw.path]
        angle = rng.vonmises(mu, kappa)
        magnitude = rng.gamma(shape, 1 / rate) * (rng.random(LENGTH) > p_zero)
        if sticky:
            angle, magnitude = (
                w * np.round(x / w) for x, w in zip((angle, magnitude), widths, strict=True)
            )
        angle[magnitude == 0] = angle[NO_ANGLE] = magnitude[NO_MAGNITUDE] = np.nan
        chain.observe(angle, magnitude, *widths)
        chain.advance(rng, SCHEDULES[schedule], THIN[schedule])
        ends = draw.emission[:, draw.path[[0, -1]]].T
        ends[:, 0] = np.cos(ends[:, 0] - H["mu_location"])
        rows.append([*path_statistics(draw.path, draw.concentrations), *ends.ravel()])
    assert_matches(rows[200:], *prior_moments(sticky))


def test_the_concentrations_fit_the_weights_drawn_with_them():
    """Without data, the first state's weight is one stick: Beta(1, gamma), for the drawn gamma."""
    rng, missing = np.random.default_rng(6), np.full(4, np.nan)
    chain = new_chain(rng, missing, missing, H)
    draw, levels = chain.draw, []
    for _ in range(10_000):
        chain.advance(rng, SCHEDULES["beam"], 3)
        gamma = draw.concentrations[1]
        level = (1 - draw.beta[draw.path[0]]) ** gamma - 0.5
        levels.append([level, level * np.log(gamma), level**2 - 1 / 12])
    assert_matches(levels, 0.0)
