"""The HDP with covariates: a state holds on with a logistic chance, or else draws its next one.

That draw may return to the same state. The moves keep its chance, the diagonal of the
transitions, and integrate out the rest of each row.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from pymc_cylihmm.dynamics import hdp_updates as updates
from pymc_cylihmm.dynamics import regression
from pymc_cylihmm.dynamics.hdp import HDP, log_division_ratio
from pymc_cylihmm.dynamics.interface import MOST_SLOPES, SLOPES, States, Walk, logit_of
from pymc_cylihmm.numerics.compilation import compiled, inlined
from pymc_cylihmm.numerics.maths import Value, backend
from pymc_cylihmm.numerics.special import log_rising
from pymc_cylihmm.numerics.variates import accept, draw_beta

# A regression costs more than a draw of the path, and nearly forgets the old slopes.
_SLICE_CHANCE = _JUMP_CHANCE = 0.2
# Where no row has any weight, as under separation, a reported slope stays that of holding on.
_RIDGE = 1e-3


class HoldingHDP(HDP):
    name = "holding"
    is_varying = True
    all_parameters = (*HDP.all_parameters, SLOPES)

    def first_scalars(self) -> tuple[float, ...]:
        return *super().first_scalars(), 0.0

    def update_transitions(
        self, rng: Generator, states: States, walk: Walk, scratch: np.ndarray
    ) -> None:
        prior = self.priors[3]
        for k in range(states.count):
            choice = rng.random()
            if choice < _SLICE_CHANCE:
                _gather(states, k, walk)
                slopes = states.slopes[k, : states.n_slopes]
                regression.update_slopes(rng, walk.regression, prior, slopes)
            elif choice < _SLICE_CHANCE + _JUMP_CHANCE:
                _jump(rng, self, states, k, walk, scratch)
        # The HDP sees only the steps that were not held.
        held = scratch[MOST_SLOPES:]
        for k in range(states.count):
            held[k] = 0.0
        for t in range(1, len(walk.path)):
            state = walk.path[t]
            if walk.path[t - 1] == state and not walk.is_start[t]:
                holding, leaving = _chances(states, state, walk.design, t)
                staying = holding + leaving * states.transition[state, state]
                held[state] += rng.random() * staying < holding
        for k in range(states.count):
            states.moves[k, k] -= held[k]
        updates.update_all(rng, states, self, scratch)
        for k in range(states.count):
            states.moves[k, k] += held[k]

    def add_state(self, rng: Generator, states: States) -> None:
        updates.add_state(rng, states)
        for i in range(states.n_slopes):
            states.slopes[states.count - 1, i] = self.priors[-1].draw_value(rng)

    def holds_on(
        self, rng: Generator, states: States, state: int, design: np.ndarray, t: int
    ) -> bool:
        return rng.random() < _chances(states, state, design, t)[0]

    def fill_row(
        self,
        states: States,
        source: int,
        targets: np.ndarray,
        design: np.ndarray,
        t: int,
        row: np.ndarray,
    ) -> None:
        holding, leaving = _chances(states, source, design, t)
        for i in range(len(targets)):
            row[i] = leaving * states.transition[source, targets[i]]
            row[i] += holding * (targets[i] == source)

    def log_split_ratio(
        self, apart: States, first: int, second: int, together: States, merged: int
    ) -> float:
        ratio = _log_switch_prior(apart) - _log_switch_prior(together)
        return ratio + log_division_ratio(apart, first, second, together, merged)

    def weigh_slopes(
        self, rng: Generator, states: States, state: int, walk: Walk, is_fresh: bool
    ) -> float:
        """With them goes the chance of returning, which is proposed from its prior."""
        if is_fresh:
            returning = updates.pseudo_count(states, state, state)
            states.transition[state, state] = draw_beta(rng, returning, _away(states, state))[0]
        switches, slopes = _gather(states, state, walk), states.slopes[state, : states.n_slopes]
        weight = regression.weigh(rng, walk.regression, self.priors[3], slopes, is_fresh)
        if switches > 0:
            weight += switches * math.log1p(-states.transition[state, state])
        return weight

    def rows_from(self, sources: Value, transition: Value, slopes: Value, design: Value) -> Value:
        xp = backend(sources, transition, slopes)
        logits = (slopes[sources, 0] * design).sum(axis=-1, keepdims=True)
        staying = xp.eye(transition.shape[0], transition.shape[1])[sources]
        return xp.sigmoid(logits) * staying + xp.sigmoid(-logits) * transition[sources]

    def reported_slopes(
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


@inlined
def _chances(states: States, state: int, design: np.ndarray, t: int) -> tuple[float, float]:
    """Of holding on, and of not, each to full relative precision."""
    logit = logit_of(states, state, 0, design, t)
    odds = math.exp(-abs(logit))
    larger = 1.0 / (1.0 + odds)
    return (larger, odds * larger) if logit > 0.0 else (odds * larger, larger)


@compiled
def _gather(states: States, state: int, walk: Walk) -> int:
    """Set up the regression of staying in a state; return how often the path does not."""
    regression.clear(walk.regression, states.transition[state, state])
    switches = 0
    for t in range(1, len(walk.path)):
        if walk.path[t - 1] == state and not walk.is_start[t]:
            regression.add_step(walk.regression, walk.design, t, walk.path[t] == state, 0.0)
            switches += walk.path[t] != state
    return switches


@compiled
def _jump(
    rng: Generator, hdp: HoldingHDP, states: States, state: int, walk: Walk, kept: np.ndarray
) -> None:
    """Holding on and returning explain the same steps, so they are also proposed together."""
    returning, log_ratio = states.transition[state, state], 0.0
    for i in range(states.n_slopes):
        kept[i] = states.slopes[state, i]
    for turn in range(2):
        log_ratio = hdp.weigh_slopes(rng, states, state, walk, turn == 1) - log_ratio
    if not accept(rng, log_ratio):
        states.transition[state, state] = returning
        for i in range(states.n_slopes):
            states.slopes[state, i] = kept[i]


@compiled
def _away(states: States, source: int) -> float:
    """The prior's Dirichlet parameter for all moves to other states."""
    weight = 0.0
    for target in range(states.count + 1):
        weight += states.weight[target] * (target != source)
    return states.scalars[updates.ALPHA] * weight


@compiled
def _log_switch_prior(states: States) -> float:
    """As `log_path_prior`, for the destinations of the moves to other states."""
    density = states.count * math.log(states.scalars[updates.GAMMA])
    for source in range(states.count):
        density += (states.starts[source] - 1.0) * math.log(states.weight[source])
        switches = 0.0
        for target in range(states.count):
            moves = states.moves[source, target] * (target != source)
            density += log_rising(updates.pseudo_count(states, source, target), moves)
            switches += moves
        density -= log_rising(_away(states, source), switches)
    return density
