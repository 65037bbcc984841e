"""A finite chain's transitions as an unconstrained point, for moves that use a gradient.

The point holds, for each move, its log odds against staying, or the slopes of those. A spread is
there as its logarithm, and each slope that it governs in units of it.
"""

import math

import numpy as np

from pymc_cylihmm.dynamics.hdp.hdp_updates import pseudo_count
from pymc_cylihmm.dynamics.states import SLOPE_PRIOR, SPREAD_PRIOR, Rules, States
from pymc_cylihmm.formulas.predictor import PLAIN, SPREAD
from pymc_cylihmm.numerics.jit import Floats, Matrix, compiled
from pymc_cylihmm.numerics.jit.lanes import LANES, load, splat, store, total
from pymc_cylihmm.numerics.prior_distributions import prior_at
from pymc_cylihmm.numerics.random_effects import mean_of


@compiled
def unconstrain(rules: Rules, states: States, point: Floats) -> None:
    count, n_slopes = states.count, states.slopes.shape[1]
    for source in range(count):
        for i in range(n_slopes):
            slope, spread = states.slopes[source, i], _spread_at(rules, source, i)
            if spread != PLAIN:
                slope = (
                    math.log(slope) if spread == SPREAD else slope / states.slopes[source, spread]
                )
            point[source * n_slopes + i] = slope
        for target in range(0 if n_slopes else count):
            odds = states.transition[source, target] / states.transition[source, source]
            point[source * count + target] = math.log(odds)


@compiled
def constrain(rules: Rules, states: States, point: Floats) -> float:
    """Set the transitions and their chances, and return the log prior, up to a constant."""
    count, n_slopes, density = states.count, states.slopes.shape[1], 0.0
    if n_slopes:
        prior = prior_at(rules.priors, SLOPE_PRIOR)
        of_spreads = prior_at(rules.priors, SPREAD_PRIOR)
        for source in range(count):
            for i in range(n_slopes):
                x = slope = point[source * n_slopes + i]
                spread = _spread_at(rules, source, i)
                if spread == SPREAD:
                    slope = math.exp(x)
                    density += of_spreads.first * x - of_spreads.second * slope
                elif spread != PLAIN:
                    slope = x * math.exp(point[source * n_slopes + spread])
                    density -= 0.5 * x * x
                elif rules.is_free[source, i]:
                    density -= 0.5 * ((x - prior.first) / prior.second) ** 2
                states.slopes[source, i] = slope
        if rules.max_stay == 1:
            rules.fill_chances(rules, states, states.slot[:count])
        return density
    for source in range(count):
        row, mass = states.transition[source], 0.0
        for target in range(count):
            row[target] = math.exp(point[source * count + target])
            mass += row[target]
        for target in range(count):
            # The log odds of a move whose chance underflowed stay minus infinity.
            logit = point[source * count + target]
            logit = 0.0 if logit == -math.inf else logit
            density += pseudo_count(states, source, target) * (logit - math.log(mass))
            row[target] = rules.chances[source * count + target, 0] = row[target] / mass
    return density


@compiled
def pull_back(
    rules: Rules, states: States, before: Matrix, after: Matrix, rows: Matrix, gradient: Floats
) -> None:
    """The log posterior's gradient, by Fisher's identity. `rows` are two to work in.

    A move into step t has the posterior chance ``before[j, t - 1] * chance * after[k, t]``.
    """
    count, width, n_terms = states.count, before.shape[1], rules.n_terms
    chances, end = rules.chances, width - LANES
    for source in range(0 if n_terms else count):
        leaving = 0.0
        for target in range(count):
            at, flow = source * count + target, _dot(before[source], after[target, 1:], end)
            gradient[at] = flow * chances[at, 0] + pseudo_count(states, source, target)
            leaving += gradient[at]
        for at in range(source * count, (source + 1) * count):
            gradient[at] -= leaving * chances[at, 0]
    for source in range(count if n_terms else 0):
        for t in range(0, end, LANES):
            onward = splat(0.0)
            for target in range(count):
                chance = load(chances, (source * count + target) * width + t + 1)
                onward = onward + chance * load(after, target * width + t + 1)
            store(rows, t, onward)
        for target in range(count):
            if not rules.is_free[source, target * n_terms]:
                continue
            for t in range(0, end, LANES):
                chance = load(chances, (source * count + target) * width + t + 1)
                gain = load(after, target * width + t + 1) - load(rows, t)
                store(rows, width + t, load(before, source * width + t) * chance * gain)
            by_term(rules, rows[1], end, gradient[(source * count + target) * n_terms :])
        through_the_priors(rules, states, source, gradient[source * count * n_terms :])


@compiled
def by_term(rules: Rules, scores: Floats, end: int, gradient: Floats) -> None:
    """From the gradient by the log odds of the move after each step."""
    for term in range(rules.n_terms):
        gradient[term] = 0.0
    for column, term in enumerate(rules.dense):
        gradient[term] = _dot(scores, rules.design[column, 1:], end)
    for group, first in enumerate(rules.first_level):
        by_level, index, size = gradient[first:], rules.level_index[group], rules.n_levels[group]
        for t in range(end):
            by_level[np.uint64(index[t + 1])] += scores[t]
        mean = mean_of(by_level, size)
        for level in range(size):
            by_level[level] -= mean


@compiled
def through_the_priors(rules: Rules, states: States, source: int, gradient: Floats) -> None:
    """From the likelihood's gradient by the slopes to the posterior's by the point."""
    prior, of_spreads = prior_at(rules.priors, SLOPE_PRIOR), prior_at(rules.priors, SPREAD_PRIOR)
    slopes = states.slopes[source]
    for i in range(len(slopes)):
        spread = _spread_at(rules, source, i)
        if spread == SPREAD:
            gradient[i] += of_spreads.first - of_spreads.second * slopes[i]
        elif spread != PLAIN:
            gradient[spread] += gradient[i] * slopes[i]
            gradient[i] = gradient[i] * slopes[spread] - slopes[i] / slopes[spread]
        elif rules.is_free[source, i]:
            gradient[i] -= (slopes[i] - prior.first) / prior.second**2
        else:
            gradient[i] = 0.0


@compiled
def _spread_at(rules: Rules, source: int, i: int) -> int:
    """Where a slope's spread is among the state's slopes, or else `PLAIN` or `SPREAD`."""
    term = i % rules.n_terms
    spread = rules.spread_of[term] if rules.is_free[source, i] else PLAIN
    return spread if spread < 0 else i - term + spread


@compiled
def _dot(first: Floats, second: Floats, count: int) -> float:
    sums = splat(0.0)
    for at in range(0, count, LANES):
        sums = sums + load(first, at) * load(second, at)
    return total(sums)
