"""Labels. A level's probability is its weight over the sum of all, which makes it Dirichlet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import Linear
from pymc_cylihmm.emissions.families.supports import CATEGORIES
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Matrix
from pymc_cylihmm.numerics.maths import Value, log, where
from pymc_cylihmm.numerics.prior_distributions import GammaPrior, Parameter, PriorDistribution
from pymc_cylihmm.numerics.special import log_rising
from pymc_cylihmm.numerics.variates import draw_gamma

MOST_LEVELS = 30


def levels_of(column: Any) -> tuple[Any, ...]:
    """With those that it declares but does not hold, which other rows may, unless they are many."""
    declared = pd.Categorical(column)
    kept = (
        declared if len(declared.categories) <= MOST_LEVELS else declared.remove_unused_categories()
    )
    return tuple(
        int(x) if isinstance(x, float) and x % 1 == 0 else x for x in kept.categories.tolist()
    )


@dataclass(frozen=True)
class Categorical(Linear):
    name, support = "categorical", CATEGORIES
    location: ClassVar[tuple[int, int] | None] = None

    levels: tuple[Any, ...] = (0, 1, 2)

    @classmethod
    def suited_to(cls, column: Any) -> Self:
        return cls(levels_of(column))

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        return tuple(
            Parameter(f"weight_{level}", GammaPrior, (1.0, 1.0), "weight", stem="weight")
            for level in self.levels
        )

    @property
    def n_tallies(self) -> int:  # type: ignore[override]
        return len(self.levels)

    def features(self, x: Value) -> tuple[Value, ...]:
        return tuple(where(abs(x - level) < 0.5, 1.0, 0.0) for level in range(len(self.levels)))

    def statistics(self, x: Value) -> tuple[Value, ...]:
        return self.features(x)

    def chances(self, theta: Theta) -> list[Value]:
        return [each / sum(theta) for each in theta]

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        return tuple(map(log, self.chances(theta)))

    def log_density(self, c: Any, *features: Value) -> Value:
        return sum(where(each > 0, own, 0.0) for own, each in zip(c, features, strict=True))

    def means(self, theta: Theta) -> dict[str, Value]:
        return {f"p_{x}": p for x, p in zip(self.levels, self.chances(theta), strict=True)}

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        return np.sum([p * (value >= k) for k, p in enumerate(self.chances(theta))], axis=0)

    def draw(self, rng: Generator, theta: Theta) -> Value:
        bounds = np.cumsum(self.chances(theta)[:-1], axis=0)
        return np.sum(rng.random(np.shape(theta[0])) >= bounds, axis=0)

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        return tuple(self.chances([each + priors[0].first for each in sums]))

    @staticmethod
    @EntryPoint
    def weigh(rng: Generator, priors: Matrix, sums: Floats, theta: Floats, is_fresh: bool) -> float:
        """The data say nothing of the sum of the weights, which keeps its prior."""
        shape, size, count, weight = priors[0, 0], len(priors), 0.0, 0.0
        for level in range(size):
            count += sums[level]
            weight += log_rising(shape, sums[level])
        if is_fresh:
            total = 0.0
            for level in range(size):
                theta[level] = draw_gamma(rng, shape + sums[level], 1.0)
                total += theta[level]
            factor = draw_gamma(rng, size * shape, priors[0, 1]) / total
            for level in range(size):
                theta[level] *= factor
        return weight - math.lgamma(size * shape + count) + math.lgamma(size * shape)
