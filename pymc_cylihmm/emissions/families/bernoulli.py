"""Yes or no. It is also how a positive stream has zeros."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from numpy.random import Generator

from pymc_cylihmm.emissions.families.categorical import Categorical
from pymc_cylihmm.emissions.families.supports import BINARY
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Matrix
from pymc_cylihmm.numerics.maths import Value
from pymc_cylihmm.numerics.prior_distributions import (
    BetaPrior,
    Parameter,
    PriorDistribution,
    prior_at,
)
from pymc_cylihmm.numerics.special import log_beta_function
from pymc_cylihmm.numerics.variates import draw_beta


@dataclass(frozen=True)
class Bernoulli(Categorical):
    name, support = "bernoulli", BINARY  # type: ignore[assignment]
    location = 0, 1
    parameters = (Parameter("p", BetaPrior, (1.0, 1.0), "probability of a 1"),)

    levels: tuple[Any, ...] = (0, 1)

    @classmethod
    def suited_to(cls, column: Any) -> Self:
        return cls()

    def chances(self, theta: Theta) -> list[Value]:
        return [1.0 - theta[0], theta[0]]

    def means(self, theta: Theta) -> dict[str, Value]:
        return {"mean": theta[0]}

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        ones = sums[1] + priors[0].first
        return (ones / (ones + sums[0] + priors[0].second),)

    @staticmethod
    @EntryPoint
    def weigh(rng: Generator, priors: Matrix, sums: Floats, theta: Floats, is_fresh: bool) -> float:
        prior = prior_at(priors, 0)
        ones, zeros = prior.first + sums[1], prior.second + sums[0]
        if is_fresh:
            theta[0] = draw_beta(rng, ones, zeros)[0]
        return log_beta_function(ones, zeros) - prior.log_normaliser
