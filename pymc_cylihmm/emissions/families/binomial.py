"""Successes out of a number of trials, which may differ from row to row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats

from pymc_cylihmm.emissions.families.family import Family
from pymc_cylihmm.emissions.families.supports import COUNTS
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.maths import Value, gammaln, log, log1p, where
from pymc_cylihmm.numerics.prior_distributions import BetaPrior, Parameter, PriorDistribution


@dataclass(frozen=True)
class Binomial(Family):
    """Where `trials` names a column, the wrapper `Trials` puts each row's after `theta`."""

    name, support = "binomial", COUNTS
    parameters = (Parameter("p", BetaPrior, (1.0, 1.0), "probability of a success"),)
    trials: int | str = 5

    def _count(self, theta: Theta) -> Value:
        """Without a row, it is for one trial."""
        return theta[1] if len(theta) > 1 else 1.0 if isinstance(self.trials, str) else self.trials

    def features(self, x: Value) -> tuple[Value, ...]:
        return (x,)

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        return log(theta[0]), log1p(-theta[0]), self._count(theta) + 0.0 * theta[0]

    def log_density(self, c: Any, *features: Value) -> Value:
        hits, misses = features[0], c[2] - features[0]
        ways = gammaln(c[2] + 1.0) - gammaln(hits + 1.0) - gammaln(misses + 1.0)
        return ways + hits * where(hits > 0, c[0], 0.0) + misses * where(misses > 0, c[1], 0.0)

    def mean(self, theta: Theta) -> Value:
        return theta[0] * self._count(theta)

    def means(self, theta: Theta) -> dict[str, Value]:
        return {"p": theta[0]} if isinstance(self.trials, str) else super().means(theta)

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        return stats.binom.cdf(value, self._count(theta), theta[0])

    def draw(self, rng: Generator, theta: Theta) -> Value:
        return rng.binomial(np.asarray(self._count(theta), int), theta[0])

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        (count, hits), (a, b, _) = sums, priors[0]
        return ((hits + a) / (count * self._count(()) + a + b),)
