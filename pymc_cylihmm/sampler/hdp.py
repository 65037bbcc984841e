"""The hierarchical Dirichlet process: its conditional updates and its growth."""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.compilation import compiled
from pymc_cylihmm.sampler.special import log_rising
from pymc_cylihmm.sampler.structures import CAPACITY, Prior, States
from pymc_cylihmm.sampler.variates import draw_beta, draw_dirichlet, draw_gamma, draw_table_count


@compiled
def pseudo_count(states: States, source: int, target: int) -> float:
    """The prior's Dirichlet parameter for one transition."""
    share = (1.0 - states.stickiness) * states.beta[target]
    return states.alpha * (share + states.stickiness if source == target else share)


@compiled
def update_weights(rng: Generator, states: States, prior: Prior, top_counts: np.ndarray) -> None:
    """Draw tables, then the concentrations, then beta.

    The concentrations' conditionals have beta and the transition matrix integrated out, so both
    must be redrawn afterwards, before anything reads them.
    """
    tables, overridden = _draw_tables(rng, states, top_counts)
    if prior.sticky:
        others = prior.sticky_b + tables - overridden
        states.stickiness = draw_beta(rng, prior.sticky_a + overridden, others)[0]
    _update_alpha(rng, states, prior, tables)
    _update_gamma(rng, states, prior, top_counts)
    _draw_top_weights(rng, states, top_counts)


@compiled
def _draw_tables(rng: Generator, states: States, top_counts: np.ndarray) -> tuple[float, float]:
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
            if source == target and states.stickiness > 0.0:
                for _ in range(opened):
                    sticking += rng.random() * weight < states.alpha * states.stickiness
            top_counts[target] += opened - sticking
            tables += opened
            overridden += sticking
    return tables, overridden


@compiled
def _update_alpha(rng: Generator, states: States, prior: Prior, tables: float) -> None:
    """The auxiliary-variable update of Teh et al. (2006)."""
    shape, rate = prior.alpha_shape + tables, prior.alpha_rate
    for source in range(states.count):
        leaving = 0.0
        for target in range(states.count):
            leaving += states.moves[source, target]
        if leaving > 0:
            rate -= math.log(draw_beta(rng, states.alpha + 1.0, leaving)[0])
            shape -= rng.random() * (leaving + states.alpha) < leaving
    states.alpha = draw_gamma(rng, shape, rate)


@compiled
def _update_gamma(rng: Generator, states: States, prior: Prior, top_counts: np.ndarray) -> None:
    """The same scheme for the one top-level restaurant, whose tables are the visited states."""
    draws = 0.0
    for k in range(states.count):
        draws += top_counts[k]
    rate = prior.gamma_rate - math.log(draw_beta(rng, states.gamma + 1.0, draws)[0])
    shape = prior.gamma_shape + states.count - (rng.random() * (draws + states.gamma) < draws)
    states.gamma = draw_gamma(rng, shape, rate)


@compiled
def _draw_top_weights(rng: Generator, states: States, top_counts: np.ndarray) -> None:
    for k in range(states.count):
        states.beta[k] = top_counts[k]
    states.beta[states.count] = states.gamma
    draw_dirichlet(rng, states.beta, states.count + 1)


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
def break_stick(rng: Generator, states: States) -> None:
    """Instantiate one more state. Its emission parameters wait until something needs them."""
    new = states.count
    if new + 2 > CAPACITY:
        raise RuntimeError(
            "A sweep needed more than 500 unvisited states, because gamma is very large. "
            "Give it a prior with a mean below 10 (Priors: gamma_shape / gamma_rate)."
        )
    _divide(rng, states.beta, new, 1.0, states.gamma)
    to_new, to_rest = pseudo_count(states, -1, new), pseudo_count(states, -1, new + 1)
    for source in range(new):
        _divide(rng, states.transition[source], new, to_new, to_rest)
    for target in range(new + 2):
        states.transition[new, target] = pseudo_count(states, new, target)
    draw_dirichlet(rng, states.transition[new], new + 2)
    states.slot[new] = -1
    states.count = new + 1


@compiled
def _divide(rng: Generator, weights: np.ndarray, last: int, a: float, b: float) -> None:
    taken, left = draw_beta(rng, a, b)
    weights[last + 1] = weights[last] * left
    weights[last] *= taken


@compiled
def log_path_prior(states: States) -> float:
    """The log density of the path and the visited states' weights, given the concentrations.

    The transition matrix is integrated out. The factor for the remaining weight is left out,
    since no move that needs this density changes it.
    """
    density = states.count * math.log(states.gamma)
    for source in range(states.count):
        density += (states.starts[source] - 1.0) * math.log(states.beta[source])
        leaving = 0.0
        for target in range(states.count):
            leaving += states.moves[source, target]
            density += log_rising(
                pseudo_count(states, source, target), states.moves[source, target]
            )
        density -= log_rising(states.alpha, leaving)
    return density
