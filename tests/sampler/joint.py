"""Geweke's (2004) test: sweeps that alternate with fresh data must leave the prior invariant.

The prior is drawn here by the Chinese restaurant franchise, which the sampler does not use.
"""

import functools

import numpy as np

from pymc_cylihmm.dynamics import DYNAMICS, choose_dynamics
from pymc_cylihmm.dynamics.interface import SCALARS
from pymc_cylihmm.emissions.choosing import choose_emission
from tests.dynamics.reference import design_for, draw_finite, draw_slopes
from tests.families import conditional
from tests.families.reference import HYPERPARAMETERS as H
from tests.families.reference import draw_others, draw_series, prior_of
from tests.monte_carlo import assert_matches
from tests.sampler.chains import (
    SCHEDULES,
    THIN,
    bare_chain,
    moves_for,
    new_chain,
    observe,
    with_zeros,
)

STARTS, LENGTH, N_FINITE = (0, 9), 16, 3
NO_ANGLE, NO_MAGNITUDE = [2, 5, 12], [5, 7]
WIDTHS = {"exact": (0, 0), "sticky and rounded": (np.pi / 4, 0.8)}


def franchise(rng, sticky, design):
    alpha = rng.gamma(H["alpha_shape"], 1 / H["alpha_rate"])
    gamma = rng.gamma(H["gamma_shape"], 1 / H["gamma_rate"])
    stickiness = rng.beta(H["sticky_a"], H["sticky_b"]) if sticky else 0.0
    dishes, successors, path = [], {}, []
    slopes = draw_slopes(rng, LENGTH) * (design.shape[1] > 0)

    def from_top():
        is_new = rng.random() * (len(dishes) + gamma) < gamma
        dishes.append(max(dishes, default=-1) + 1 if is_new else dishes[rng.integers(len(dishes))])
        return dishes[-1]

    for t in range(LENGTH):
        if t in STARTS:
            path.append(from_top())
            continue
        if design.shape[1] and rng.logistic() < slopes[path[-1]] @ design[t]:
            path.append(path[-1])
            continue
        earlier = successors.setdefault(path[-1], [])
        if rng.random() * (len(earlier) + alpha) < len(earlier):
            earlier.append(earlier[rng.integers(len(earlier))])
        else:
            earlier.append(path[-1] if rng.random() < stickiness else from_top())
        path.append(earlier[-1])
    return np.array(path), (alpha, gamma, stickiness), slopes[0]


def finite_chain(rng, dynamics, design):
    scalars, weights, matrices, slopes = (
        x[0] for x in draw_finite(rng, dynamics, N_FINITE, design, 1)
    )
    path = []
    for t, level in enumerate(rng.random(LENGTH)):
        path.append(
            (weights if t in STARTS else matrices[t, path[-1]]).cumsum().searchsorted(level)
        )
    return np.array(path), scalars, slopes[path[0]].sum(axis=0)


def draw_prior(rng, dynamics):
    """A path, the scalars, and the first state's slopes, summed over its outcomes."""
    design = design_for(dynamics, LENGTH)
    if dynamics.is_finite:
        return finite_chain(rng, dynamics, design)
    return franchise(rng, dynamics.sticky, design)


def path_statistics(path, concentrations, slopes):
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
        *slopes,
        *slopes**2,
        *slopes * same[1],
    ]


@functools.cache
def prior_moments(name, sticky):
    rng = np.random.default_rng(3)
    draws = np.array(
        [path_statistics(*draw_prior(rng, DYNAMICS[name](sticky))) for _ in range(15_000)], float
    )
    return draws.mean(axis=0), draws.std(axis=0) / np.sqrt(len(draws))


def check_prior_is_kept(kind, schedule, emission=None, dynamics=None):
    rng, sticky, widths = np.random.default_rng(4), kind != "exact", WIDTHS[kind]
    emission = with_zeros(emission or choose_emission())
    dynamics = (dynamics or choose_dynamics())._replace(sticky=sticky)
    n_slots, design = N_FINITE if dynamics.is_finite else LENGTH, design_for(dynamics, LENGTH)
    chain = bare_chain(emission, dynamics, H, [*STARTS[1:], LENGTH], n_slots, design)
    observe(chain, np.full((len(emission.streams), LENGTH), np.nan))
    chain.start(rng, draw_prior(rng, dynamics)[0])
    draw, moves, rows, ends = chain.draw, moves_for(chain, schedule), [], []
    # Splits alone change the path so seldom that the batches of a shorter chain hide its error.
    thin = THIN[schedule] * (10 if schedule == "split-merge" else 1)
    for _ in range(12_000):
        given = rng, emission, draw.emission[:, draw.path], widths
        if emission["angle"].wrappers:
            angle, magnitude = conditional.draw_series(*given, STARTS, NO_ANGLE, NO_MAGNITUDE)
        else:
            angle, magnitude = draw_series(*given)
        angle[magnitude == 0] = angle[NO_ANGLE] = magnitude[NO_MAGNITUDE] = np.nan
        observe(chain, (angle, magnitude, *draw_others(*given[:3])), widths)
        chain.advance(rng, moves, thin)
        scalars = draw.scalars * [each in dynamics.parameters for each in SCALARS]
        slopes = draw.slopes[draw.path[0]].reshape(-1, 2).sum(axis=0)
        rows.append(path_statistics(draw.path, scalars, slopes))
        ends.append(draw.emission[:, draw.path[[0, -1]]])
    assert_matches(rows[200:], *prior_moments(dynamics.name, sticky))
    check_parameters_follow_priors(emission, ends[200:])


def check_parameters_follow_priors(emission, draws):
    for each, values in zip(emission.parameters, np.swapaxes(draws, 0, 1), strict=True):
        levels = prior_of(each).cdf(values) - 0.5
        assert_matches(np.hstack([levels, levels**2 - 1 / 12]), 0.0)


def check_weights_fit_gamma(dynamics=None):
    """Without data, the first state's weight is one stick: Beta(1, gamma), for the drawn gamma."""
    rng, missing = np.random.default_rng(6), np.full(4, np.nan)
    chain = new_chain(rng, missing, missing, H, dynamics=dynamics)
    draw, levels = chain.draw, []
    for _ in range(10_000):
        chain.advance(rng, SCHEDULES["beam"], 3)
        gamma = draw.scalars[1]
        level = (1 - draw.weights[draw.path[0]]) ** gamma - 0.5
        levels.append([level, level * np.log(gamma), level**2 - 1 / 12])
    assert_matches(levels, 0.0)
