"""Which slopes a finite chain's moves have, and their priors."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data.known_states import Name
from pymc_cylihmm.emissions.wrappers.regression import FIRST_SPREAD
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.formulas.predictor import PLAIN, SPREAD
from pymc_cylihmm.numerics.maths import Value, where
from pymc_cylihmm.numerics.prior_distributions import NormalPrior, PriorDistribution

# The intercept of a move that is not allowed. Its chance is then exactly 0.
FORBIDDEN = -1e6


class SlopeLayout(NamedTuple):
    """A penalised term's slope is normal about 0. Another term's "slope" is its spread."""

    is_allowed: np.ndarray  # by source and target
    is_free: np.ndarray  # and by term
    spread_of: np.ndarray  # as in `Design`

    @classmethod
    def plain(cls, n_states: int, n_terms: int) -> "SlopeLayout":
        is_free = np.repeat(~np.eye(n_states, dtype=bool)[..., None], n_terms, axis=2)
        return cls(np.ones((n_states, n_states), bool), is_free, np.full(n_terms, PLAIN))

    @classmethod
    def of(cls, design: Design, labels: list[Name], is_allowed: np.ndarray) -> "SlopeLayout":
        """The first states have these labels."""
        names = [*labels, *[None] * (len(is_allowed) - len(labels))]
        is_used = np.array([[design.used_by((a, b), a) for b in names] for a in names])
        is_move = is_allowed & ~np.eye(len(names), dtype=bool)
        return cls(is_allowed, is_used & is_move[..., None], design.spread_of)

    @property
    def first(self) -> np.ndarray:
        """Slopes to start from. Those that are not free keep these values."""
        slopes = np.where(self.is_free & (self.spread_of == SPREAD), FIRST_SPREAD, 0.0)
        slopes[~self.is_allowed, 0] = FORBIDDEN
        return slopes

    def draw(
        self, rng: Generator, of_slopes: PriorDistribution, of_spreads: PriorDistribution
    ) -> np.ndarray:
        standard = rng.standard_normal(shape := self.is_free.shape)
        spreads = rng.gamma(of_spreads.first, 1 / of_spreads.second, shape)
        slopes = np.where(
            self.spread_of == SPREAD, spreads, of_slopes.first + of_slopes.second * standard
        )
        slopes = np.where(
            self.spread_of >= 0, standard * spreads[..., self.spread_of.clip(0)], slopes
        )
        return np.where(self.is_free, slopes, self.first)

    def log_density(self, slopes: Value, of_slopes: Any, of_spreads: Any) -> Value:
        """For arrays and graphs. The last two are log densities."""
        total = of_slopes(slopes[np.nonzero(self.is_free & (self.spread_of == PLAIN))]).sum()
        *moves, terms = np.nonzero(self.is_free & (self.spread_of >= 0))
        if len(terms):
            spreads = slopes[(*moves, self.spread_of[terms])]
            total += NormalPrior.of(0.0, spreads).log_prior(slopes[(*moves, terms)]).sum()
            total += of_spreads(slopes[np.nonzero(self.is_free & (self.spread_of == SPREAD))]).sum()
        return total

    def held(self, slopes: Value) -> Value:
        return where(self.is_free, slopes, self.first)
