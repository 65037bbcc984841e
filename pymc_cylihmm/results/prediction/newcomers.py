"""The effects of individuals that a fit never saw.

An individual's own rows pin its effect far more narrowly than the population does, so hardly any
draw from the population suits it. The effects are therefore drawn from a mixture that has a normal
about each individual, and weighted back to the population (adaptive importance sampling).
"""

import copy
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import softmax

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.steps import on_steps
from pymc_cylihmm.data.tracks.identifiers import positions_among
from pymc_cylihmm.formulas.columns_read import covariates_of
from pymc_cylihmm.results.prediction.extension import Extended
from pymc_cylihmm.stored.result import Stored

# The population's share of the mixture bounds the weights, and serves an individual's first rows.
_FROM_THE_POPULATION, _WIDENING = 0.25, 1.3
_FEWEST_EFFECTIVE = 20


def new_individuals(stored: Stored, data: CylindricalData) -> np.ndarray | None:
    """A number for each step of a level that the fit never saw, and else -1."""
    codes = np.full(len(data), -1)
    for design in stored.description.designs.values():
        for name in design.formula.groups:
            column = covariates_of(data, design.formula)[name].astype(object)
            new = pd.factorize(column.mask(positions_among(design.levels[name], column) >= 0))[0]
            codes = np.where((codes < 0) & (new >= 0), codes.max() + 1 + new, codes)
    return on_steps(data, codes, fill=-1) if codes.max() >= 0 else None


class Population(NamedTuple):
    """Of the effects. An sd of 0 means that a state or a move has no such effect."""

    means: np.ndarray
    sds: np.ndarray


class NewEffects:
    """Where a draw holds those of a new individual. They are read and set as one vector."""

    def __init__(self, stored: Stored) -> None:
        emission = stored.emission
        self._of_streams = [
            (
                group.shifted(emission.rows_of(stream, each).start),
                bool(each.design.is_shared[1 + group.first]),
            )
            for stream, each in emission.regressions.values()
            for group in each.groups
        ]
        self._of_moves = stored.design.predictor.groups if stored.design else ()
        self.are_by_state = bool(self._of_moves) or not all(x for _, x in self._of_streams)

    def population(self, draw: Extended, order: np.ndarray) -> Population:
        """With the states in this order, and measured from the mean of the fitted individuals.

        That is the sampler's intercept, and what an individual's rows pin is its distance from it.
        """
        means, sds = [np.zeros(0)], [np.zeros(0)]
        for group, is_shared in self._of_streams:
            states = draw.theta[group.spread].argmax(keepdims=True) if is_shared else order
            sds.append(draw.theta[group.spread, states])
            means.append(-sds[-1] * draw.theta[group.first : group.new, states].mean(axis=0))
        for group in self._of_moves:
            assert draw.slopes is not None
            slopes = draw.slopes[np.ix_(order, order)].reshape(len(order) ** 2, -1)
            sds.append(slopes[:, group.spread])
            means.append(-slopes[:, group.first : group.new].mean(axis=1))
        return Population(np.concatenate(means), np.concatenate(sds))

    def placed(self, draw: Extended, order: np.ndarray, standard: np.ndarray) -> Extended:
        """A copy of the draw with these effects, which are in units of their spreads."""
        theta, slopes = draw.theta.copy(), copy.copy(draw.slopes)
        for group, is_shared in self._of_streams:
            own, standard = np.split(standard, [1 if is_shared else len(order)])
            theta[group.new, np.arange(theta.shape[1]) if is_shared else order] = own
        moves = np.ix_(order, order)
        for group, own in zip(self._of_moves, standard.reshape(-1, *[len(order)] * 2), strict=True):
            assert slopes is not None
            slopes[..., group.new][moves] = slopes[..., group.spread][moves] * own
        return draw._replace(theta=theta, slopes=slopes)

    def from_the_population(self, rng: Generator, draw: Extended) -> Extended:
        order = np.arange(draw.theta.shape[1])
        return self.placed(draw, order, rng.standard_normal(len(self.population(draw, order).sds)))


class Proposal(NamedTuple):
    """The normals of the mixture, by individual and effect. There are none at first."""

    means: np.ndarray = np.zeros((0, 0))
    sds: np.ndarray = np.zeros((0, 0))

    def draw(self, rng: Generator, population: Population) -> tuple[np.ndarray, np.ndarray, float]:
        """Effects; the same as standard scores; and their log density there over that here."""
        is_used, count = population.sds > 0, len(self.means)
        means, sds = (
            np.array([own, *others])[:, is_used]
            for own, others in zip(population, self, strict=True)
        )
        shares = np.r_[_FROM_THE_POPULATION, np.full(count, 1 - _FROM_THE_POPULATION) / count]
        chosen = rng.choice(count + 1, p=(shares := shares / shares.sum()))
        effects, standard = np.zeros((2, len(is_used)))
        effects[is_used] = rng.normal(means[chosen], sds[chosen])
        scores = (effects[is_used] - means) / sds
        standard[is_used], densities = scores[0], -np.sum(scores**2 / 2 + np.log(sds), axis=1)
        return effects, standard, -np.logaddexp.reduce(np.log(shares) + densities - densities[0])

    @classmethod
    def fitted(cls, effects: np.ndarray, log_weights: np.ndarray) -> "Proposal":
        """From draws of the effects, and their weights for each individual."""
        weights = np.array([_flattened(each) for each in log_weights.T])
        means = weights @ effects
        variances = np.einsum("id,ide->ie", weights, (effects - means[:, None]) ** 2)
        return cls(means, _WIDENING * np.sqrt(variances))


def _flattened(log_weights: np.ndarray) -> np.ndarray:
    """As little as leaves enough draws to measure a spread. Later rounds go the rest of the way."""
    tried = (softmax(log_weights * 0.7**power) for power in range(60))
    enough = min(_FEWEST_EFFECTIVE, len(log_weights) / 2)
    return next(each for each in tried if 1 / np.sum(each**2) >= enough)
