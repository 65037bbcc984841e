"""The HDP with covariates: a state holds on with a logistic chance, or else draws its next one.

That draw may return to the same state. The moves keep its chance, the diagonal of the
transitions, and integrate out the rest of each row.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from pymc_cylihmm.dynamics import logistic_regression
from pymc_cylihmm.dynamics.hdp import hdp_updates as updates
from pymc_cylihmm.dynamics.hdp.hdp import HDP
from pymc_cylihmm.dynamics.interface import SCALARS, SLOPES, Slopes, Updates
from pymc_cylihmm.dynamics.states import (
    SLOPE_PRIOR,
    Rules,
    States,
    fill_logits,
    logit_of,
    set_stays,
)
from pymc_cylihmm.emissions.kernel.part import copy
from pymc_cylihmm.numerics.jit import EntryPoint, Ints, Path, compiled
from pymc_cylihmm.numerics.jit.lanes import LANES, load, store
from pymc_cylihmm.numerics.maths import Value, backend
from pymc_cylihmm.numerics.prior_distributions import prior_at
from pymc_cylihmm.numerics.variates import accept, draw_beta

# A regression costs more than a draw of the path, and nearly forgets the old slopes.
_SLICE_CHANCE = _JUMP_CHANCE = 0.2
# Where no row has any weight, as under separation, a reported slope stays that of holding on.
_RIDGE = 1e-3


@EntryPoint
def _update(rng: Generator, rules: Rules, states: States, path: Path, chance: float) -> None:
    set_stays(rules, path)
    for k in range(states.count):
        choice = rng.random()
        if choice < _SLICE_CHANCE:
            _gather(rules, states, k, path)
            logistic_regression.update_slopes(rng, rules.regression, states.slopes[k])
        elif choice < _SLICE_CHANCE + _JUMP_CHANCE:
            _jump(rng, rules, states, k, path)
    # The HDP sees only the steps that were not held.
    held = rules.scratch[states.count :]
    for k in range(states.count):
        held[k] = 0.0
    for t in range(1, len(path)):
        state = path[t]
        if path[t - 1] == state and not rules.is_start[t]:
            against = math.exp(-logit_of(states, state, 0, rules.design, t))
            held[state] += rng.random() * (1.0 + against * states.transition[state, state]) < 1.0
    for k in range(states.count):
        states.moves[k, k] -= held[k]
    updates.update_all(rng, rules, states)
    for k in range(states.count):
        states.moves[k, k] += held[k]


@EntryPoint
def _fill_chances(rules: Rules, states: States, candidates: Ints) -> None:
    width = rules.chances.shape[1]
    for i in range(len(candidates)):
        fill_logits(rules, states.slopes[candidates[i]], rules.chances[2 * i])
        for t in range(0, width, LANES):
            holding, leaving = logistic_regression.logistic(load(rules.chances, 2 * i * width + t))
            store(rules.chances, 2 * i * width + t, holding)
            store(rules.chances, (2 * i + 1) * width + t, leaving)


@EntryPoint
def _weigh_slopes(
    rng: Generator, rules: Rules, states: States, state: int, path: Path, is_fresh: bool
) -> float:
    """With them goes the chance of returning, which is proposed from its prior."""
    set_stays(rules, path)
    if is_fresh:
        returning = updates.pseudo_count(states, state, state)
        states.transition[state, state] = draw_beta(rng, returning, updates.away(states, state))[0]
    switches = _gather(rules, states, state, path)
    weight = logistic_regression.weigh(rng, rules.regression, states.slopes[state], is_fresh)
    if switches > 0:
        weight += switches * math.log1p(-states.transition[state, state])
    return weight


@compiled
def _gather(rules: Rules, states: States, state: int, path: Path) -> int:
    """Set up the regression of staying in a state; return how often the path does not."""
    prior = prior_at(rules.priors, SLOPE_PRIOR)
    logistic_regression.clear(rules.regression, states.transition[state, state], prior)
    switches = 0
    for t in range(1, len(path)):
        if path[t - 1] == state and not rules.is_start[t]:
            logistic_regression.add_step(rules.regression, rules.design, t, path[t] == state, 0.0)
            switches += path[t] != state
    return switches


@compiled
def _jump(rng: Generator, rules: Rules, states: States, state: int, path: Path) -> None:
    """Holding on and returning explain the same steps, so they are also proposed together."""
    returning, slopes = states.transition[state, state], states.slopes[state]
    copy(slopes, rules.scratch, len(slopes))
    before = rules.weigh_slopes(rng, rules, states, state, path, False)
    if not accept(rng, rules.weigh_slopes(rng, rules, states, state, path, True) - before):
        states.transition[state, state] = returning
        copy(rules.scratch, slopes, len(slopes))


class _OnHolding(Slopes):
    def chances(self, sources: Value, transition: Value, logits: Value) -> Value:
        xp = backend(sources, transition, logits)
        staying = xp.eye(transition.shape[0], transition.shape[1])[sources]
        return xp.sigmoid(logits) * staying + xp.sigmoid(-logits) * transition[sources]

    def reported(
        self, transition: np.ndarray, slopes: np.ndarray, design: np.ndarray, sources: np.ndarray
    ) -> np.ndarray:
        """The data tell staying, but hardly whether by holding on or by returning.

        So these are the slopes that fit the log odds of staying best, with each row weighted as
        in a logistic regression. If a state never returns, they are its own.
        """
        logits = slopes[:, 0] @ design.T
        with np.errstate(divide="ignore"):
            returning = np.log(transition.diagonal())[:, None]
            away = (transition * (1 - np.eye(*transition.shape))).sum(axis=1, keepdims=True)
        # A state that is never left has no log odds, and keeps its slopes.
        staying = np.logaddexp(logits, returning) - np.log(np.where(away > 0, away, 1.0))
        weights = sources * expit(staying) * expit(-staying) * (away > 0)
        weighted = design.T * weights[:, None]
        precision = weighted @ design + _RIDGE * np.eye(design.shape[1])
        shift = np.linalg.solve(precision, weighted @ (staying - logits)[..., None])
        return slopes + shift.transpose(0, 2, 1)

    def were_drawn(
        self,
        rng: Generator,
        path: np.ndarray,
        transition: np.ndarray,
        slopes: np.ndarray,
        design: np.ndarray,
    ) -> np.ndarray:
        sources, returning = path[:-1], transition.diagonal()[path[:-1]]
        odds = np.exp((slopes[sources, 0] * design[1:]).sum(axis=-1))
        return (path[1:] != sources) | (rng.random(len(odds)) * (odds + returning) < returning)


class HoldingHDP(HDP):
    name = "holding"
    all_parameters, slopes = (*SCALARS, SLOPES), _OnHolding()
    parts = HDP.parts | Updates(
        holds=True, update=_update, fill_chances=_fill_chances, weigh_slopes=_weigh_slopes
    )
