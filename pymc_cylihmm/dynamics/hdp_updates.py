"""The conditional distributions of the hierarchical Dirichlet process."""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.interface import States
from pymc_cylihmm.families.laws import Law
from pymc_cylihmm.numerics.compilation import compiled
from pymc_cylihmm.numerics.special import log_rising
from pymc_cylihmm.numerics.variates import draw_beta, draw_dirichlet, draw_gamma, draw_table_count

ALPHA, GAMMA, STICKINESS = range(3)


@compiled
def pseudo_count(states: States, source: int, target: int) -> float:
    """The prior's Dirichlet parameter for one transition."""
    share = (1.0 - states.scalars[STICKINESS]) * states.weight[target]
    return states.scalars[ALPHA] * (
        share + states.scalars[STICKINESS] if source == target else share
    )


@compiled
def draw_tables(rng: Generator, states: States, top_counts: np.ndarray) -> tuple[float, float]:
    """Fill in each state's draws from beta; return all tables, and those owed to stickiness."""
    tables, overridden = 0.0, 0.0
    for target in range(states.count):
        top_counts[target] = states.starts[target]
        for source in range(states.count):
            if states.moves[source, target] == 0:
                continue
            weight = pseudo_count(states, source, target)
            opened = draw_table_count(rng, weight, int(states.moves[source, target]))
            sticking = 0
            if source == target and states.scalars[STICKINESS] > 0.0:
                for _ in range(opened):
                    sticking += (
                        rng.random() * weight < states.scalars[ALPHA] * states.scalars[STICKINESS]
                    )
            top_counts[target] += opened - sticking
            tables += opened
            overridden += sticking
    return tables, overridden


@compiled
def update_alpha(rng: Generator, states: States, prior: Law, tables: float) -> None:
    """The auxiliary-variable update of Teh et al. (2006)."""
    shape, rate = prior.first + tables, prior.second
    for source in range(states.count):
        leaving = 0.0
        for target in range(states.count):
            leaving += states.moves[source, target]
        if leaving > 0:
            rate -= math.log(draw_beta(rng, states.scalars[ALPHA] + 1.0, leaving)[0])
            shape -= rng.random() * (leaving + states.scalars[ALPHA]) < leaving
    states.scalars[ALPHA] = draw_gamma(rng, shape, rate)


@compiled
def update_gamma(rng: Generator, states: States, prior: Law, top_counts: np.ndarray) -> None:
    """The same scheme for the one top-level restaurant, whose tables are the visited states."""
    draws = 0.0
    for k in range(states.count):
        draws += top_counts[k]
    rate = prior.second - math.log(draw_beta(rng, states.scalars[GAMMA] + 1.0, draws)[0])
    shape = prior.first + states.count - (rng.random() * (draws + states.scalars[GAMMA]) < draws)
    states.scalars[GAMMA] = draw_gamma(rng, shape, rate)


@compiled
def draw_top_weights(rng: Generator, states: States, top_counts: np.ndarray) -> None:
    for k in range(states.count):
        states.weight[k] = top_counts[k]
    states.weight[states.count] = states.scalars[GAMMA]
    draw_dirichlet(rng, states.weight, states.count + 1)


@compiled
def draw_transitions(rng: Generator, states: States) -> None:
    """Draw the visited states' rows given the path."""
    count = states.count
    for source in range(count):
        row = states.transition[source]
        for target in range(count):
            row[target] = pseudo_count(states, source, target) + states.moves[source, target]
        row[count] = pseudo_count(states, source, count)
        draw_dirichlet(rng, row, count + 1)


@compiled
def divide_rest(rng: Generator, weights: np.ndarray, last: int, a: float, b: float) -> None:
    taken, left = draw_beta(rng, a, b)
    weights[last + 1] = weights[last] * left
    weights[last] *= taken


@compiled
def log_path_prior(states: States) -> float:
    """The log density of the path and the visited states' weights, given the concentrations.

    The transition matrix is integrated out. The factor for the remaining weight is left out,
    since no move that needs this density changes it.
    """
    density = states.count * math.log(states.scalars[GAMMA])
    for source in range(states.count):
        density += (states.starts[source] - 1.0) * math.log(states.weight[source])
        leaving = 0.0
        for target in range(states.count):
            leaving += states.moves[source, target]
            density += log_rising(
                pseudo_count(states, source, target), states.moves[source, target]
            )
        density -= log_rising(states.scalars[ALPHA], leaving)
    return density
