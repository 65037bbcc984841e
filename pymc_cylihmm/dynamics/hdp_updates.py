"""The conditional distributions of the hierarchical Dirichlet process."""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.interface import CAPACITY, Dynamics, States
from pymc_cylihmm.families.laws import Law
from pymc_cylihmm.numerics.compilation import compiled, spliced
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


@spliced
def update_all(rng: Generator, states: States, hdp: Dynamics, top_counts: np.ndarray) -> None:
    """The concentrations' conditionals have the weights and the transitions integrated out.

    So both must be redrawn afterwards, before anything reads them.
    """
    update_concentration(rng, states, hdp, top_counts)
    update_gamma(rng, states, hdp.priors[GAMMA], top_counts)
    draw_top_weights(rng, states, top_counts)
    draw_transitions(rng, states)


@spliced
def update_concentration(
    rng: Generator, states: States, hdp: Dynamics, top_counts: np.ndarray
) -> None:
    """Alpha, and its share for staying."""
    tables, overridden = draw_tables(rng, states, top_counts)
    if hdp.sticky:
        prior = hdp.priors[STICKINESS]
        others = prior.second + tables - overridden
        states.scalars[STICKINESS] = draw_beta(rng, prior.first + overridden, others)[0]
    update_alpha(rng, states, hdp.priors[ALPHA], tables)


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


@spliced
def add_state(rng: Generator, states: States) -> None:
    new = states.count
    if new + 2 > CAPACITY:
        raise RuntimeError(
            "A sweep needed more than 500 unvisited states, because gamma is very large. "
            "Give it a prior with a mean below 10 (Priors: gamma_shape / gamma_rate)."
        )
    divide_rest(rng, states.weight, new, 1.0, states.scalars[GAMMA])
    to_new, to_rest = pseudo_count(states, -1, new), pseudo_count(states, -1, new + 1)
    for source in range(new):
        divide_rest(rng, states.transition[source], new, to_new, to_rest)
    for target in range(new + 2):
        states.transition[new, target] = pseudo_count(states, new, target)
    draw_dirichlet(rng, states.transition[new], new + 2)
    states.count = new + 1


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
