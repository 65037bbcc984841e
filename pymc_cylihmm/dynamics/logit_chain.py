"""A chosen number of states, and a multinomial logit on the moves from each, against staying."""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics import regression
from pymc_cylihmm.dynamics.finite_chain import FiniteChain, draw_weights, log_uniform_weights
from pymc_cylihmm.dynamics.interface import SLOPES, States, Walk, logit_of
from pymc_cylihmm.dynamics.markov import draw_path
from pymc_cylihmm.families.laws import Parameter
from pymc_cylihmm.numerics.maths import Value, backend


class LogitChain(FiniteChain):
    """The slopes of staying are 0. The stored transitions are those of the intercepts alone."""

    name = "logit"
    is_varying = True
    all_parameters = (SLOPES,)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def first_scalars(self) -> tuple[float, ...]:
        return (0.0,)

    def outcomes(self, n_states: int) -> np.ndarray:
        return np.tile(np.arange(n_states), (n_states, 1))

    def has_slopes(self, n_states: int) -> np.ndarray:
        return ~np.eye(n_states, dtype=bool)

    def slopes_among(self, slopes: np.ndarray, slots: np.ndarray) -> np.ndarray:
        return slopes[np.ix_(slots, slots)]

    def update_transitions(
        self, rng: Generator, states: States, walk: Walk, scratch: np.ndarray
    ) -> None:
        """Given the others, one destination's slopes are those of a binary regression."""
        count, n_terms = states.count, walk.design.shape[1]
        for source in range(count):
            for target in range(count):
                if target == source:
                    continue
                regression.clear(walk.regression, 0.0)
                for t in range(1, len(walk.path)):
                    if walk.path[t - 1] != source or walk.is_start[t]:
                        continue
                    others = 0.0
                    for other in range(count):
                        if other not in (source, target):
                            logit = logit_of(states, source, other, walk.design, t)
                            others = np.logaddexp(others, logit)
                    is_taken = walk.path[t] == target
                    regression.add_step(walk.regression, walk.design, t, is_taken, -others)
                slopes = states.slopes[source, target * n_terms : (target + 1) * n_terms]
                regression.update_slopes(rng, walk.regression, self.priors[0], slopes)
            row, mass = states.transition[source], 0.0
            for target in range(count):
                row[target] = math.exp(states.slopes[source, target * n_terms])
                mass += row[target]
            for target in range(count):
                row[target] /= mass
        draw_weights(rng, states, states.starts[:])

    def fill_row(
        self,
        states: States,
        source: int,
        targets: np.ndarray,
        design: np.ndarray,
        t: int,
        row: np.ndarray,
    ) -> None:
        highest, mass = 0.0, 0.0
        for target in range(len(targets)):
            row[target] = logit_of(states, source, target, design, t)
            highest = max(highest, row[target])
        for target in range(len(targets)):
            row[target] = 1.0 if row[target] == highest else math.exp(row[target] - highest)
            mass += row[target]
        for target in range(len(targets)):
            row[target] /= mass

    def rows_from(self, sources: Value, transition: Value, slopes: Value, design: Value) -> Value:
        xp = backend(sources, slopes)
        logits = (slopes[sources] * design[:, None]).sum(axis=-1)
        odds = xp.exp(logits - logits.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)

    def draw_chain(
        self,
        rng: Generator,
        scalars: np.ndarray,
        is_start: np.ndarray,
        n_slots: int,
        design: np.ndarray,
    ) -> list[np.ndarray]:
        prior, weights = self.priors[-1], rng.dirichlet(np.ones(n_slots))
        slopes = rng.normal(prior.first, prior.second, (n_slots, n_slots, design.shape[1]))
        slopes *= self.has_slopes(n_slots)[..., None]
        transition = self.at_the_mean(np.eye(n_slots), slopes)
        path = draw_path(rng, weights, self.matrices(transition, slopes, design), is_start[:-1])
        return [np.r_[weights, 0.0], np.c_[transition, np.zeros(n_slots)], path, slopes]

    def log_densities(self, scalars: Value, weights: Value, transition: Value) -> list[Value]:
        return [log_uniform_weights(weights), 0.0 * transition.sum()]
