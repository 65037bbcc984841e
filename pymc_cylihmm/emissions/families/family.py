"""What a family of distributions must give, and what it gets for that.

A family sees a value's coordinate, reduced to a few *features*. `theta` holds its parameters along
the first axis. `features`, `coefficients`, `log_density`, `mode` and `estimate` are written with
`numerics.maths`. So one formula serves the results, PyMC, the sampler and the sampler's gradient.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.emissions.families import supports
from pymc_cylihmm.emissions.families.supports import Scales, Support
from pymc_cylihmm.emissions.theta import Theta, of_states
from pymc_cylihmm.numerics.maths import Value, backend, cos, exp, log, maximum, sin, sqrt, where
from pymc_cylihmm.numerics.prior_distributions import DirectionPrior, Parameter, PriorDistribution

MEAN_DIRECTION = Parameter("mu", DirectionPrior, (0.0, 0.0), "mean direction")


@dataclass(frozen=True)
class Family:
    """A family that depends on the data, as on their categories, keeps that in fields."""

    name: ClassVar[str]
    support: ClassVar[Support]
    parameters: ClassVar[tuple[Parameter, ...]]
    # The parameter that a formula moves, and 1 if the mean rises with it or -1 if it falls.
    location: ClassVar[tuple[int, int] | None] = (0, 1)
    is_linear: ClassVar[bool] = False
    n_tallies: ClassVar[int] = 1  # how many of the first `statistics` add up to the number of rows
    # Compiled shortcuts for a `Linear` family with conjugate priors, as in `gamma.py`. If `weigh`
    # proposes from the exact conditional, it serves as `update` too.
    update: ClassVar[Any] = None
    weigh: ClassVar[Any] = None

    @classmethod
    def suited_to(cls, column: Any) -> Self:
        """The family for a pandas Series without missing values."""
        return cls()

    def priors_from_data(self, scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        """The hyperparameters whose default is None, so that no prior depends on a unit."""
        return {}

    def features(self, x: Value) -> tuple[Value, ...]:
        return x, x * x

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        """What the density needs of the parameters."""
        raise NotImplementedError

    def log_density(self, c: Any, *features: Value) -> Value:
        """Per unit of the value."""
        raise NotImplementedError

    def estimate(self, priors: Sequence[PriorDistribution], *sums: Value) -> tuple[Value, ...]:
        """Rough, valid parameters from the sums of some rows' `statistics`, or of none."""
        raise NotImplementedError

    def draw(self, rng: Generator, theta: Theta) -> Value:
        raise NotImplementedError

    def mean(self, theta: Theta) -> Value:
        raise NotImplementedError

    def log_tails(self, theta: Theta, value: Value) -> tuple[Value, Value]:
        """The log probabilities below and above a value. Rounding needs these; else give `cdf`."""
        raise NotImplementedError

    def mode(self, theta: Theta) -> Value:
        """The coordinate's most likely value. Only rounding and memory need it."""
        raise NotImplementedError

    # The rest follows from those.

    def statistics(self, x: Value) -> tuple[Value, ...]:
        """What is summed over a state's rows."""
        return 1.0, *self.features(x)

    def log_pdf(self, theta: Theta, x: Value, states: Value = None) -> Value:
        """At a coordinate. `states`, if given, index each parameter."""
        return self.log_density(of_states(self.coefficients(theta), states), *self.features(x))

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        return exp(self.log_tails(theta, value)[0])

    def log_cell(self, theta: Theta, middle: Value, width: Value) -> Value:
        """The log probability of the interval that a rounded value stands for."""
        return self._log_between(theta, middle - width / 2, middle + width / 2, np.array(True))

    def _log_between(self, theta: Theta, low: Value, high: Value, has_low: Value) -> Value:
        """From the smaller tail, which keeps its precision."""
        xp = backend(low, high, *theta)
        (below_low, above_low), (below_high, above_high) = (
            self.log_tails(theta, each) for each in (low, high)
        )
        is_upper = has_low & (above_low < below_low)
        whole = xp.where(is_upper, above_low, below_high)
        share = xp.where(is_upper, above_high, below_low) - whole
        rest = xp.log(-xp.expm1(xp.where(has_low & (whole > -np.inf), share, -1.0)))
        return whole + xp.where(has_low, rest, 0.0)

    def means(self, theta: Theta) -> dict[str, Value]:
        """What `summary` reports beside the parameters. A regime's are means of its states'."""
        return {"mean": self.mean(theta)}

    def derived(self, theta: Theta) -> dict[str, Value]:
        """All that `summary` reports beside the parameters."""
        return self.means(theta)

    def moved(self, theta: Theta, by: Value) -> Theta:
        """With its mean moved through the usual link."""
        assert self.location is not None
        at, sign = self.location
        moved = self.parameters[at].distribution.moved(theta[at], sign * by)
        return *theta[:at], moved, *theta[at + 1 :]


class Linear(Family):
    """A family whose log density is the sum of its coefficients times its statistics.

    Their sums are then sufficient, and no update reads single rows.
    """

    is_linear = True

    def log_density(self, c: Any, *features: Value) -> Value:
        return c[0] + sum(weight * each for weight, each in zip(c[1:], features, strict=True))


class AngleFamily(Family):
    """Highest at `MEAN_DIRECTION`, its first parameter, and falling to the opposite direction.

    The second parameter is a concentration.
    """

    support = supports.CIRCLE

    def features(self, x: Value) -> tuple[Value, ...]:
        return cos(x), sin(x)

    def mode(self, theta: Theta) -> Value:
        return theta[0]

    def resultant(self, theta: Theta) -> np.ndarray:
        """The mean cosine about the mean direction."""
        raise NotImplementedError

    def winding(self, theta: Theta, angle: Value) -> Value:
        """The distribution function: the signed mass from the mean direction, 1 for each turn."""
        raise NotImplementedError

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        return self.winding(theta, value)

    def log_cell(self, theta: Theta, middle: Value, width: Value) -> Value:
        return log(
            self.winding(theta, middle + width / 2) - self.winding(theta, middle - width / 2)
        )

    def means(self, theta: Theta) -> dict[str, Value]:
        return {}


class MagnitudeFamily(Family):
    """The density of the value's logarithm, which is the first feature, must be log-concave."""

    support = supports.POSITIVE
    # From (theta): the standard deviation over the mean. From (that): the other parameter than
    # the `location`. Each is optional, and lets users speak of the `sd`.
    variation: ClassVar[Any] = None
    form_of: ClassVar[Any] = None

    def derived(self, theta: Theta) -> dict[str, Value]:
        mean = self.mean(theta)
        return {"mean": mean} | ({"sd": mean * self.variation(theta)} if self.variation else {})

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return np.where(value == 0, 0.0, super().cdf(theta, value))

    def quantile(self, theta: Theta, level: np.ndarray) -> np.ndarray:
        """By bisection of the logarithm."""
        logarithm = np.zeros(np.broadcast(level, *theta).shape)
        for step in 256 * 0.5 ** np.arange(40):
            logarithm += np.where(self.cdf(theta, np.exp(logarithm)) < level, step, -step)
        return np.exp(logarithm)

    def log_cell(self, theta: Theta, middle: Value, width: Value) -> Value:
        return self.log_mass(theta, maximum(middle - width / 2, 0.0), middle + width / 2)

    def log_mass(self, theta: Theta, low: Value, high: Value) -> Value:
        """Between ``low >= 0`` and `high`."""
        # A bound of 0 is kept out of the functions, whose gradient there is infinite.
        return self._log_between(theta, where(low > 0, low, high / 2), high, low > 0)


def moments(
    count: Value, first: Value, second: Value, middle: Value, spread: Value
) -> tuple[Value, Value]:
    """A mean and a spread, from sums of values and of their squares, and a guess of each."""
    mean = where(count, first / maximum(count, 1.0), middle)
    squares = maximum(second - first * mean, 0.0)
    return mean, where(count, sqrt((squares + 2.0 * spread * spread) / (count + 1.0)), spread)


def normal_coefficients(middle: Value, spread: Value) -> tuple[Value, Value, Value]:
    precision = 1.0 / (spread * spread)
    constant = 0.5 * (log(precision / (2 * math.pi)) - precision * middle * middle)
    return constant, precision * middle, -0.5 * precision


def normal_tails(standard: Value) -> tuple[Value, Value]:
    return backend(standard).log_ndtr(standard), backend(standard).log_ndtr(-standard)
