"""What a family of distributions for one component must give, and what it gets for that.

A family sees a value as its *coordinate*, the angle or the logarithm of the magnitude, reduced to
two *features*. `theta` holds its parameters along the first axis. `features`, `coefficients` and
`log_density` are written with `numerics.maths`, and so serve every use of the density.
"""

import math
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.component import Component, Theta
from pymc_cylihmm.families.generic import Sample
from pymc_cylihmm.families.laws import Direction, Law, Parameter
from pymc_cylihmm.families.rounding import Cells, impute_angle, impute_magnitude
from pymc_cylihmm.families.rows import ANGLE, IS_ZERO, MAGNITUDE, Row
from pymc_cylihmm.families.scales import Scales
from pymc_cylihmm.numerics.compilation import compiled, inlined_method, method
from pymc_cylihmm.numerics.maths import Value, backend, cos, exp, log, sin

MEAN_DIRECTION = Parameter("mu", Direction, (0.0, 0.0), "mean direction")


def of_states(values: Any, states: Value) -> Any:
    return values if states is None else [each[states] for each in values]


class _Priors(NamedTuple):
    priors: tuple[Law, ...] = ()  # one for each parameter; only the sampler needs them


class Family(Component, _Priors):
    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]]  # up to three

    @staticmethod
    def priors_from_data(scales: Scales, given: dict[str, Value]) -> dict[str, Value]:
        """The hyperparameters whose default is None, so that no prior depends on a unit."""
        raise NotImplementedError

    @inlined_method
    def features(self, x: Value) -> tuple[Value, Value]:
        raise NotImplementedError

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        """What the density needs of the parameters: up to four numbers."""
        raise NotImplementedError

    @inlined_method
    def log_density(self, c: Any, first: Value, second: Value) -> Value:
        """Per radian or per unit of magnitude. It may use arithmetic, `exp` and `log`."""
        raise NotImplementedError

    @inlined_method
    def mode(self, theta: Theta) -> Value:
        """The coordinate's most likely value."""
        raise NotImplementedError

    @method
    def draw(self, rng: Generator, theta: Theta) -> Value:
        raise NotImplementedError

    @method
    def estimate(self, count: float, first: float, second: float, theta: np.ndarray) -> None:
        """Set rough, valid start values from the sums of `count` rows' features; 0 is possible."""
        raise NotImplementedError

    # The rest follows from those.

    def density_of(self, c: Any, row: Row) -> Value:
        return self.log_density(c, row.read(self.seen + 1), row.read(self.seen + 2))

    def estimate_from(self, sums: np.ndarray, theta: np.ndarray) -> None:
        self.estimate(sums[self.seen], sums[self.seen + 1], sums[self.seen + 2], theta)

    @property
    def family(self) -> Self:
        return self

    def given(self, theta: Theta, context: Any) -> tuple[Self, Theta]:
        """As for a wrapper, whose rows depend on their context."""
        return self, theta

    def add_features(self, features: np.ndarray, context: Any) -> None:
        pass

    def with_priors(self, values: dict[str, float]) -> Self:
        return self._replace(priors=tuple(each.prior(values) for each in self.parameters))

    def log_pdf(self, theta: Theta, x: Value, states: Value = None) -> Value:
        """At a coordinate, for arrays and graphs. `states`, if given, index each parameter."""
        return self.log_density(of_states(self.coefficients(theta), states), *self.features(x))


class Linear(Family):
    """A family whose coefficients are a constant and a weight for each feature.

    The features' sums are then sufficient, and no update reads single rows.
    """

    has_sufficient_statistics = True

    def log_density(self, c: Any, first: Value, second: Value) -> Value:
        return c[0] + c[1] * first + c[2] * second

    def counted_density(self, c: Any, row: Row) -> Value:
        count, first, second = row.read(self.seen), row.read(self.seen + 1), row.read(self.seen + 2)
        return c[0] * count + c[1] * first + c[2] * second

    def log_likelihood(self, sample: Sample, theta: np.ndarray) -> float:
        c = self.coefficients(theta)
        return c[0] * sample.size + c[1] * sample.first_sum + c[2] * sample.second_sum


class AngleFamily(Family):
    """Highest at `MEAN_DIRECTION`, its first parameter, and falling to the opposite direction.

    The second parameter is a concentration.
    """

    seen, reads = ANGLE, (ANGLE + 1, ANGLE + 2)

    def features(self, x: Value) -> tuple[Value, Value]:
        return cos(x), sin(x)

    def mode(self, theta: Theta) -> Value:
        return theta[0]

    def impute(
        self, rng: Generator, c: Any, theta: np.ndarray, p_zero: float, cells: Cells, row: Row
    ) -> None:
        features, t = row
        drawn = impute_angle(rng, self, c, theta[0], cells.angle[t], cells.angle_width)
        features[t, ANGLE + 1], features[t, ANGLE + 2] = drawn

    def resultant(self, theta: Theta) -> np.ndarray:
        """The mean cosine about the mean direction."""
        raise NotImplementedError

    def winding(self, theta: Theta, angle: Value) -> Value:
        """The distribution function: the signed mass from the mean direction, 1 for each turn."""
        raise NotImplementedError

    def log_mass(self, theta: Theta, middle: Value, width: Value) -> Value:
        return log(
            self.winding(theta, middle + width / 2) - self.winding(theta, middle - width / 2)
        )


class MagnitudeFamily(Family):
    """The density of the magnitude's logarithm, which is the first feature, must be log-concave."""

    seen, reads = MAGNITUDE, (MAGNITUDE + 1, MAGNITUDE + 2)

    def features(self, x: Value) -> tuple[Value, Value]:
        return x, x * x

    def mean(self, theta: Theta) -> Value:
        raise NotImplementedError

    def log_tails(self, theta: Theta, magnitude: Value) -> tuple[Value, Value]:
        """The distribution function: the log probabilities below and above a positive value."""
        raise NotImplementedError

    @method
    def draw_log(self, rng: Generator, theta: Theta) -> float:
        """Override this if `draw` can underflow."""
        return math.log(self.draw(rng, theta))

    def impute(
        self, rng: Generator, c: Any, theta: np.ndarray, p_zero: float, cells: Cells, row: Row
    ) -> None:
        features, t = row
        drawn = impute_magnitude(rng, self, c, theta, p_zero, cells.log_low[t], cells.log_high[t])
        features[t, MAGNITUDE], features[t, MAGNITUDE + 1], features[t, MAGNITUDE + 2] = drawn
        features[t, IS_ZERO] = 1.0 - drawn[0]

    def cdf(self, theta: Theta, magnitude: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return np.where(magnitude == 0, 0.0, exp(self.log_tails(theta, magnitude)[0]))

    def quantile(self, theta: Theta, level: np.ndarray) -> np.ndarray:
        """By bisection of the logarithm."""
        logarithm = np.zeros(np.broadcast(level, *theta).shape)
        for step in 256 * 0.5 ** np.arange(40):
            logarithm += np.where(self.cdf(theta, np.exp(logarithm)) < level, step, -step)
        return np.exp(logarithm)

    def log_mass(self, theta: Theta, low: Value, high: Value) -> Value:
        """Between ``low >= 0`` and `high`, from the smaller tail, which keeps its precision."""
        xp, has_low = backend(low, high, *theta), low > 0
        # A bound of 0 is kept out of the functions, whose gradient there is infinite.
        below_low, above_low = self.log_tails(theta, xp.where(has_low, low, high / 2))
        below_high, above_high = self.log_tails(theta, high)
        is_upper = has_low & (above_low < below_low)
        whole = xp.where(is_upper, above_low, below_high)
        share = xp.where(is_upper, above_high, below_low) - whole
        rest = xp.log(-xp.expm1(xp.where(has_low & (whole > -np.inf), share, -1.0)))
        return whole + xp.where(has_low, rest, 0.0)


@compiled
def log_moments(
    count: float, first: float, second: float, middle: float, spread: float
) -> tuple[float, float]:
    """Mean and spread of the logarithms, from `MagnitudeFamily`'s features and a guess of each."""
    if count == 0:
        return middle, spread
    squares = max(second - first * first / count, 0.0)
    return first / count, math.sqrt((squares + 2.0 * spread * spread) / (count + 1.0))
