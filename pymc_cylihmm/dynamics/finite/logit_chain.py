"""A chosen number of states, and a multinomial logit on the moves from each, against staying."""

import math
from typing import ClassVar, Self

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data.known_states import Name
from pymc_cylihmm.dynamics import logistic_regression
from pymc_cylihmm.dynamics.finite.finite_chain import draw_weights, log_uniform_weights
from pymc_cylihmm.dynamics.finite.slope_layout import SlopeLayout
from pymc_cylihmm.dynamics.interface import SLOPES, Dynamics, Slopes
from pymc_cylihmm.dynamics.states import (
    SLOPE_PRIOR,
    SPREAD_PRIOR,
    Rules,
    States,
    logit_of,
    logits_of,
)
from pymc_cylihmm.emissions.wrappers.regression import SPREADS
from pymc_cylihmm.formulas.design import SPREAD, Design
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Ints, Path, compiled
from pymc_cylihmm.numerics.jit.lanes import LANES, bounded_exp, load, maximum, splat, store
from pymc_cylihmm.numerics.maths import Value, backend
from pymc_cylihmm.numerics.prior_distributions import Parameter, PriorDistribution, prior_at
from pymc_cylihmm.numerics.variates import accept

_SPREAD_STEPS = 3


@EntryPoint
def _update(rng: Generator, rules: Rules, states: States, path: Path, chance: float) -> None:
    count, n_terms = states.count, len(rules.design)
    for source in range(count):
        for target in range(count):
            own = slice(target * n_terms, (target + 1) * n_terms)
            slopes, is_free = states.slopes[source, own], rules.is_free[source, own]
            if is_free[0] and rng.random() < chance:
                _gather(rules, states, path, source, target)
                _update_slopes(rng, rules, slopes, is_free)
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
    """A slope that is not to move is stood in for by a draw from the prior, of no effect."""
    fit = rules.regression
    for term in range(len(slopes)):
        fit.slopes[term] = slopes[term]
        if not is_free[term] or rules.spread_of[term] == SPREAD:
            logistic_regression.ignore_term(fit, term)
            fit.slopes[term] = fit.location[term] + fit.spread[term] * rng.standard_normal()
        elif rules.spread_of[term] >= 0:
            fit.location[term], fit.spread[term] = 0.0, slopes[rules.spread_of[term]]
    logistic_regression.update_slopes(rng, fit, fit.slopes)
    for term in range(len(slopes)):
        if is_free[term] and rules.spread_of[term] != SPREAD:
            slopes[term] = fit.slopes[term]


@compiled
def _update_spread(rng: Generator, rules: Rules, slopes: Floats, spread: int) -> None:
    """Metropolis steps on its logarithm, given the slopes that it governs."""
    prior, count, squares = prior_at(rules.priors, SPREAD_PRIOR), 0, 0.0
    for term in range(spread):
        if rules.spread_of[term] == spread:
            count, squares = count + 1, squares + slopes[term] ** 2
    # Slopes that are all 0, as at a start, would draw it down to 0.
    for _ in range(_SPREAD_STEPS * (squares > 0.0)):
        old, step = slopes[spread], rng.standard_normal() * rng.random()
        new = old * math.exp(step)
        gain = (prior.first - count) * step - prior.second * (new - old)
        if accept(rng, gain - 0.5 * squares * (new**-2 - old**-2)):
            slopes[spread] = new


@compiled
def _gather(rules: Rules, states: States, path: Path, source: int, target: int) -> None:
    """Given the others, one destination's slopes are those of a binary regression."""
    logistic_regression.clear(rules.regression, 0.0, prior_at(rules.priors, SLOPE_PRIOR))
    for t in range(1, len(path)):
        if path[t - 1] == source and not rules.is_start[t]:
            others = 0.0
            for other in range(states.count):
                if other != target and rules.is_free[source, other * len(rules.design)]:
                    others = np.logaddexp(others, logit_of(states, source, other, rules.design, t))
            logistic_regression.add_step(
                rules.regression, rules.design, t, path[t] == target, -others
            )


@EntryPoint
def _fill_chances(rules: Rules, states: States, candidates: Ints) -> None:
    """Every state is a candidate."""
    chances, count, width = rules.chances, states.count, rules.chances.shape[1]
    for source in range(count):
        for t in range(0, width, LANES):
            first, highest, mass = source * count * width + t, splat(0.0), splat(0.0)
            for target in range(count):
                logits = logits_of(states, source, target, rules.design, t)
                store(chances, first + target * width, logits)
                highest = maximum(highest, logits)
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

    def rows_from(self, sources: Value, transition: Value, slopes: Value, design: Value) -> Value:
        xp = backend(sources, slopes)
        logits = (slopes[sources] * design[:, None]).sum(axis=-1)
        odds = xp.exp(logits - logits.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)


class LogitChain(Dynamics):
    """The stored transitions are those of the intercepts alone."""

    name = "logit"
    is_finite, has_gradient, slopes = True, True, _OnEveryMove()
    parts: ClassVar = {"update": _update, "fill_chances": _fill_chances}

    @property
    def all_parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        has_spreads = self.layout is not None and SPREAD in self.layout.spread_of
        return (SLOPES, SPREADS)[: 1 + has_spreads]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def for_states(self, design: Design, labels: list[Name], is_allowed: np.ndarray) -> Self:
        return self._replace(layout=SlopeLayout.of(design, labels, is_allowed))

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
        transition = self.matrices(np.eye(n_slots), slopes, np.eye(1, design.shape[1]))[0]
        path = self.chain(weights, transition, slopes, design).draw_path(rng, is_start[:-1])
        return [np.r_[weights, 0.0], np.c_[transition, np.zeros(n_slots)], path, slopes]

    def log_densities(self, scalars: Value, weights: Value, transition: Value) -> list[Value]:
        # The slopes decide the transitions, but NUTS refuses a variable that no term reads.
        is_possible = backend(transition).asarray((transition >= 0).all())
        return [log_uniform_weights(weights), backend(transition).log(is_possible)]
