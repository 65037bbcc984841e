"""A chosen number of states, and a multinomial logit on the moves from each, against staying."""

import math
from typing import Self

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data.known_states import Name
from pymc_cylihmm.dynamics import logistic_regression
from pymc_cylihmm.dynamics.finite.finite_chain import draw_weights, log_uniform_weights
from pymc_cylihmm.dynamics.finite.slope_layout import SlopeLayout
from pymc_cylihmm.dynamics.interface import SLOPES, Dynamics, Slopes, Updates
from pymc_cylihmm.dynamics.states import (
    SLOPE_PRIOR,
    SPREAD_PRIOR,
    Rules,
    States,
    fill_logits,
    set_stays,
)
from pymc_cylihmm.emissions.wrappers.regression import SPREADS
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.formulas.predictor import SPREAD
from pymc_cylihmm.numerics import random_effects
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Ints, Path, compiled
from pymc_cylihmm.numerics.jit.lanes import LANES, bounded_exp, load, maximum, splat, store
from pymc_cylihmm.numerics.maths import Value, backend
from pymc_cylihmm.numerics.prior_distributions import Parameter, PriorDistribution, prior_at
from pymc_cylihmm.numerics.random_effects import mean_of

# What a move tells of its log odds, roughly.
_INFORMATION = 0.1


@EntryPoint
def _update(rng: Generator, rules: Rules, states: States, path: Path, chance: float) -> None:
    count, n_terms = states.count, rules.n_terms
    set_stays(rules, path)
    for source in range(count):
        for target in range(count):
            own = slice(target * n_terms, (target + 1) * n_terms)
            slopes, is_free = states.slopes[source, own], rules.is_free[source, own]
            is_due, has_levels = is_free[0] > 0 and rng.random() < chance, False
            for first in rules.first_level:
                has_levels |= is_free[first] > 0
            if is_due or has_levels:
                _gather(rules, states, path, source, target)
            if is_due:
                _update_slopes(rng, rules, slopes, is_free)
            for group, first in enumerate(rules.first_level):
                if is_free[first]:
                    _update_levels(rng, rules, slopes, group)
            for term in range(n_terms):
                if is_free[term] and rules.spread_of[term] == SPREAD:
                    _update_spread(rng, rules, slopes, term)
        row, mass = states.transition[source], 0.0
        for target in range(count):
            row[target] = math.exp(states.slopes[source, target * n_terms])
            mass += row[target]
        for target in range(count):
            row[target] /= mass
    draw_weights(rng, states, states.starts)


@compiled
def _update_slopes(rng: Generator, rules: Rules, slopes: Floats, is_free: Floats) -> None:
    """The dense ones. One that is not to move is stood in for by a prior draw, of no effect."""
    fit = rules.regression
    for column, term in enumerate(rules.dense):
        fit.slopes[column] = slopes[term]
        if not is_free[term]:
            logistic_regression.ignore_term(fit, column)
            fit.slopes[column] = fit.location[column] + fit.spread[column] * rng.standard_normal()
        elif rules.spread_of[term] >= 0:
            fit.location[column], fit.spread[column] = 0.0, slopes[rules.spread_of[term]]
    logistic_regression.update_slopes(rng, fit, fit.slopes)
    for column, term in enumerate(rules.dense):
        if is_free[term]:
            slopes[term] = fit.slopes[column]


@compiled
def _update_levels(rng: Generator, rules: Rules, slopes: Floats, group: int) -> None:
    fit, moves, size = rules.regression, rules.level_moves, rules.n_levels[group]
    levels = slopes[rules.first_level[group] :]
    spread, index = levels[size + 1], rules.level_index[group]
    for column, term in enumerate(rules.dense):
        fit.slopes[column] = slopes[term]
    random_effects.forget_rows(moves, size)
    for t in rules.steps[: fit.size]:
        moves.rows[int(index[t])] += 1.0
    _sum_by_level(rules, group, moves.current)
    for _ in range(random_effects.PASSES):
        random_effects.propose_pairs(rng, moves, levels, size, spread, _INFORMATION)
        _offset(rules, group, levels, -1.0)
        _offset(rules, group, moves.trial, 1.0)
        _sum_by_level(rules, group, moves.proposed)
        random_effects.decide_pairs(rng, moves, levels, size, spread)
        _offset(rules, group, moves.trial, -1.0)
        _offset(rules, group, levels, 1.0)
    random_effects.draw_unseen(rng, levels, size, spread)


@compiled
def _sum_by_level(rules: Rules, group: int, sums: Floats) -> None:
    fit, index = rules.regression, rules.level_index[group]
    logistic_regression.log_posterior(fit, fit.slopes)
    for at in range(fit.size):
        sums[int(index[rules.steps[at]])] += fit.columns[logistic_regression.LOG_CHANCE, at]


@compiled
def _offset(rules: Rules, group: int, levels: Floats, sign: float) -> None:
    """Add a group's effects to the regression's rows, or take them out."""
    fit, index = rules.regression, rules.level_index[group]
    offsets, mean = fit.columns[logistic_regression.OFFSET], mean_of(levels, rules.n_levels[group])
    for at in range(fit.size):
        offsets[at] += sign * (levels[int(index[rules.steps[at]])] - mean)
    fit.work += 2.0 * fit.size


@compiled
def _update_spread(rng: Generator, rules: Rules, slopes: Floats, spread: int) -> None:
    prior, count, squares = prior_at(rules.priors, SPREAD_PRIOR), 0, 0.0
    for term in range(spread):
        if rules.spread_of[term] == spread:
            count, squares = count + 1, squares + slopes[term] ** 2
    slopes[spread] = random_effects.update_spread(rng, prior, slopes[spread], count, squares)


@compiled
def _gather(rules: Rules, states: States, path: Path, source: int, target: int) -> None:
    """Given the others, one destination's slopes are those of a binary regression."""
    fit, logits, n_terms = rules.regression, rules.chances, rules.n_terms
    logistic_regression.clear(fit, 0.0, prior_at(rules.priors, SLOPE_PRIOR))
    n_others = 0
    for other in range(states.count):
        if other != target and rules.is_free[source, other * n_terms]:
            fill_logits(rules, states.slopes[source, other * n_terms :], logits[n_others])
            n_others += 1
    for t in range(1, len(path)):
        if path[t - 1] == source and not rules.is_start[t]:
            others, rules.steps[fit.size] = 0.0, t
            for other in range(n_others):
                others = np.logaddexp(others, logits[other, t])
            logistic_regression.add_step(fit, rules.design, t, path[t] == target, -others)
    for group, first in enumerate(rules.first_level):
        _offset(rules, group, states.slopes[source, target * n_terms + first :], 1.0)


@EntryPoint
def _fill_chances(rules: Rules, states: States, candidates: Ints) -> None:
    """Every state is a candidate."""
    chances, count, width = rules.chances, states.count, rules.chances.shape[1]
    for source in range(count):
        for target in range(count):
            slopes = states.slopes[source, target * rules.n_terms :]
            fill_logits(rules, slopes, chances[source * count + target])
        for t in range(0, width, LANES):
            first, highest, mass = source * count * width + t, splat(0.0), splat(0.0)
            for target in range(count):
                highest = maximum(highest, load(chances, first + target * width))
            for target in range(count):
                odds = bounded_exp(load(chances, first + target * width) - highest)
                store(chances, first + target * width, odds)
                mass = mass + odds
            share = 1.0 / mass
            for target in range(count):
                store(
                    chances, first + target * width, load(chances, first + target * width) * share
                )


class _OnEveryMove(Slopes):
    """The slopes of staying are 0."""

    def outcomes(self, n_states: int) -> np.ndarray:
        return np.tile(np.arange(n_states), (n_states, 1))

    def is_free(self, n_states: int) -> np.ndarray:
        return ~np.eye(n_states, dtype=bool)

    def log_odds(self, matrix: np.ndarray) -> np.ndarray:
        return np.log(matrix[..., :-1] / np.einsum("...kk->...k", matrix[..., :-1])[..., None])

    def among(self, slopes: np.ndarray, slots: np.ndarray) -> np.ndarray:
        return slopes[np.ix_(slots, slots)]

    def chances(self, sources: Value, transition: Value, logits: Value) -> Value:
        odds = backend(logits).exp(logits - logits.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)


class LogitChain(Dynamics):
    """The stored transitions are those of the intercepts alone."""

    name = "logit"
    is_finite, slopes = True, _OnEveryMove()
    has_gradient = True
    parts = Updates(update=_update, fill_chances=_fill_chances)

    @property
    def all_parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        has_spreads = self.layout is not None and SPREAD in self.layout.spread_of
        return (SLOPES, SPREADS)[: 1 + has_spreads]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def for_states(self, design: Design, labels: list[Name], is_allowed: np.ndarray) -> Self:
        return self._replace(
            layout=SlopeLayout.of(design, labels, is_allowed), predictor=design.predictor
        )

    def draw_chain(
        self,
        rng: Generator,
        scalars: np.ndarray,
        priors: tuple[PriorDistribution, PriorDistribution],
        is_start: np.ndarray,
        n_slots: int,
        design: np.ndarray,
    ) -> list[np.ndarray]:
        assert self.layout is not None
        weights, slopes = rng.dirichlet(np.ones(n_slots)), self.layout.draw(rng, *priors)
        transition = self.slopes.chances(None, None, slopes[..., 0])
        path = self.chain(self.first_chances(weights), transition, slopes, design).draw_path(
            rng, is_start[:-1]
        )
        return [np.r_[weights, 0.0], np.c_[transition, np.zeros(n_slots)], path, slopes]

    def log_densities(self, scalars: Value, weights: Value, transition: Value) -> list[Value]:
        # The slopes decide the transitions, but NUTS refuses a variable that no term reads.
        is_possible = backend(transition).asarray((transition >= 0).all())
        return [log_uniform_weights(weights), backend(transition).log(is_possible)]
