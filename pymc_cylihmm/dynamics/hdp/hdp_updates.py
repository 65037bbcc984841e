"""The conditional distributions of the hierarchical Dirichlet process."""

import math

from numpy.random import Generator

from pymc_cylihmm.dynamics.states import (
    ALPHA,
    CAPACITY,
    GAMMA,
    SLOPE_PRIOR,
    STICKINESS,
    Rules,
    States,
)
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Path, compiled
from pymc_cylihmm.numerics.prior_distributions import Prior, prior_at
from pymc_cylihmm.numerics.special import log_beta_function, log_rising
from pymc_cylihmm.numerics.variates import draw_beta, draw_dirichlet, draw_gamma, draw_table_count


@compiled
def pseudo_count(states: States, source: int, target: int) -> float:
    """The prior's Dirichlet parameter for one transition."""
    share = (1.0 - states.scalars[STICKINESS]) * states.weight[target]
    return states.scalars[ALPHA] * (
        share + states.scalars[STICKINESS] if source == target else share
    )


@EntryPoint
def update(rng: Generator, rules: Rules, states: States, path: Path, chance: float) -> None:
    update_all(rng, rules, states)


@compiled
def update_all(rng: Generator, rules: Rules, states: States) -> None:
    """The concentrations' conditionals have the weights and the transitions integrated out.

    So both must be redrawn afterwards, before anything reads them.
    """
    update_concentration(rng, rules, states)
    update_gamma(rng, states, prior_at(rules.priors, GAMMA), rules.scratch)
    draw_top_weights(rng, states, rules.scratch)
    draw_transitions(rng, states)


@compiled
def update_concentration(rng: Generator, rules: Rules, states: States) -> None:
    """Alpha, and its share for staying. It leaves each state's draws from beta in the scratch."""
    tables, overridden = draw_tables(rng, states, rules.scratch)
    if rules.sticky:
        prior = prior_at(rules.priors, STICKINESS)
        others = prior.second + tables - overridden
        states.scalars[STICKINESS] = draw_beta(rng, prior.first + overridden, others)[0]
    update_alpha(rng, states, prior_at(rules.priors, ALPHA), tables)


@compiled
def draw_tables(rng: Generator, states: States, top_counts: Floats) -> tuple[float, float]:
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
def update_alpha(rng: Generator, states: States, prior: Prior, tables: float) -> None:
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
def update_gamma(rng: Generator, states: States, prior: Prior, top_counts: Floats) -> None:
    """The same scheme for the one top-level restaurant, whose tables are the visited states."""
    draws = 0.0
    for k in range(states.count):
        draws += top_counts[k]
    rate = prior.second - math.log(draw_beta(rng, states.scalars[GAMMA] + 1.0, draws)[0])
    shape = prior.first + states.count - (rng.random() * (draws + states.scalars[GAMMA]) < draws)
    states.scalars[GAMMA] = draw_gamma(rng, shape, rate)


@compiled
def draw_top_weights(rng: Generator, states: States, top_counts: Floats) -> None:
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


@EntryPoint
def add_state(rng: Generator, rules: Rules, states: States) -> None:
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
    prior = prior_at(rules.priors, SLOPE_PRIOR)
    for i in range(states.slopes.shape[1]):
        states.slopes[new, i] = prior.first + prior.second * rng.standard_normal()
    states.count, states.slot[new] = new + 1, -1


@compiled
def divide_rest(rng: Generator, weights: Floats, last: int, a: float, b: float) -> None:
    taken, left = draw_beta(rng, a, b)
    weights[last + 1] = weights[last] * left
    weights[last] *= taken


@compiled
def away(states: States, source: int) -> float:
    """The prior's Dirichlet parameter for all moves to other states."""
    weight = 0.0
    for target in range(states.count + 1):
        weight += states.weight[target] * (target != source)
    return states.scalars[ALPHA] * weight


@compiled
def log_path_prior(states: States, holds: bool) -> float:
    """The log density of the path and the visited states' weights, given the concentrations.

    The transition matrix is integrated out. The factor for the remaining weight is left out,
    since no move that needs this density changes it. If states hold on, so is all but the
    destinations of the moves to other states.
    """
    density = states.count * math.log(states.scalars[GAMMA])
    for source in range(states.count):
        density += (states.starts[source] - 1.0) * math.log(states.weight[source])
        leaving = 0.0
        for target in range(states.count):
            moves = 0.0 if holds and target == source else states.moves[source, target]
            density += log_rising(pseudo_count(states, source, target), moves)
            leaving += moves
        density -= log_rising(away(states, source) if holds else states.scalars[ALPHA], leaving)
    return density


@EntryPoint
def divide_weight(rng: Generator, apart: States, first: int, second: int) -> None:
    kept, given = draw_beta(rng, _sources(apart, first), _sources(apart, second))
    apart.weight[second] = given * apart.weight[first]
    apart.weight[first] *= kept


@EntryPoint
def log_split_ratio(
    rules: Rules, apart: States, first: int, second: int, together: States, merged: int
) -> float:
    """With the Jacobian of `divide_weight` over its density."""
    weight, a, b = together.weight[merged], _sources(apart, first), _sources(apart, second)
    ratio = log_path_prior(apart, rules.holds) - log_path_prior(together, rules.holds)
    ratio += math.log(weight) + log_beta_function(a, b)
    ratio -= (a - 1.0) * math.log(apart.weight[first] / weight)
    return ratio - (b - 1.0) * math.log(apart.weight[second] / weight)


@compiled
def _sources(states: States, target: int) -> float:
    """From how many places a state is entered: roughly what its weight is proportional to."""
    sources = states.starts[target]
    for source in range(states.count):
        sources += states.moves[source, target] > 0
    return sources
