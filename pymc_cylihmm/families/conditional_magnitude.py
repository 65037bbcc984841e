"""Any magnitude family, with memory of the last magnitude.

The family's values are multiplied so that its *level*, the mode of their logarithm, moves to a
weighted mean of the state's own level and the last magnitude.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.component import Component, Theta, four
from pymc_cylihmm.families.context import Context
from pymc_cylihmm.families.family import MagnitudeFamily
from pymc_cylihmm.families.laws import Law, Parameter, Weight
from pymc_cylihmm.families.rounding import Cells, impute_magnitude
from pymc_cylihmm.families.rows import IS_ZERO, MAGNITUDE, Row
from pymc_cylihmm.numerics.compilation import inlined
from pymc_cylihmm.numerics.maths import Value, backend, exp, log, sqrt

MEMORY = Parameter("magnitude_memory", Weight, (1.0, 1.0), "weight of the last magnitude")

# Features: the last magnitude or 0, and then two squares, of the logarithm's change and of itself.
_LAST, _HAS_LAST, _CHANGE, _SQUARE = range(12, 16)
# Coefficients, after the family's own.
_MODE, _PER_LEVEL, _WEIGHT, _NARROWING, _LOG_NARROWING = range(4, 9)


class _Fields(NamedTuple):
    family: MagnitudeFamily
    priors: tuple[Law, ...] = ()


class ConditionalMagnitude(Component, _Fields):
    seen, reads = MAGNITUDE, (MAGNITUDE + 1, _LAST, _HAS_LAST)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *self.family.parameters, MEMORY

    def with_priors(self, values: dict[str, float]) -> Self:
        family = self.family.with_priors(values)
        return self._replace(family=family, priors=(*family.priors, MEMORY.prior(values)))

    # For arrays and graphs.

    def given(self, theta: Theta, context: Context) -> tuple[MagnitudeFamily, Theta]:
        """A family for each row's magnitude, and its parameters."""
        own, weight, has_last = theta[:-1], theta[-1], context.has_last_magnitude * 1.0
        mode = self.family.mode(own)
        centre = _centre(mode, exp(-mode), weight, has_last * context.last_magnitude, has_last)
        narrowing = has_last + (1.0 - has_last) * narrowing_of(weight)
        return _Moved((self.family,)), (own, mode, centre, narrowing)  # type: ignore[arg-type]

    def add_features(self, features: np.ndarray, context: Context) -> None:
        is_seen, x = features[:, MAGNITUDE], features[:, MAGNITUDE + 1]
        has_last = features[:, _HAS_LAST] = context.has_last_magnitude * (
            is_seen + features[:, IS_ZERO]
        )
        features[:, _LAST], features[:, _SQUARE] = has_last * context.last_magnitude, x * x
        features[:, _CHANGE] = has_last * is_seen * (x - log(context.last_magnitude)) ** 2

    # For the sampler.

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        mode, weight = self.family.mode(theta), theta[len(self.family.priors)]
        narrowing = narrowing_of(weight)
        return (
            *four(self.family.coefficients(theta)),
            mode,
            exp(-mode),
            weight,
            narrowing,
            log(narrowing),
        )

    def density_of(self, c: Any, row: Row) -> Value:
        (centre, narrowing), x = _move(c, row), row.read(MAGNITUDE + 1)
        own = c[_MODE] + narrowing * (x - centre)
        first, second = self.family.features(own)
        jacobian = own - x + (1.0 - row.read(_HAS_LAST)) * c[_LOG_NARROWING]
        return self.family.log_density(c, first, second) + jacobian

    def estimate_from(self, sums: np.ndarray, theta: np.ndarray) -> None:
        """By the moments of an autoregression of the logarithms."""
        count, pairs = sums[MAGNITUDE], sums[_HAS_LAST]
        mean = sums[MAGNITUDE + 1] / max(count, 1.0)
        variance = (max(sums[_SQUARE] - count * mean * mean, 0.0) + 0.1) / (count + 1.0)
        change = (sums[_CHANGE] + variance) / (pairs + 1.0)
        weight = min(max(1.0 - change / (2.0 * variance), 0.05), 0.95)
        spread = math.sqrt(min(variance, change * (1.0 + weight) / 2))
        # Two values with that spread stand for the rows.
        low, high = self.family.features(mean - spread), self.family.features(mean + spread)
        self.family.estimate(count, count * mean, count * (low[1] + high[1]) / 2, theta)
        theta[len(self.family.priors)] = weight

    def impute(
        self, rng: Generator, c: Any, theta: np.ndarray, p_zero: float, cells: Cells, row: Row
    ) -> None:
        (features, t), (centre, narrowing) = row, _move(c, row)
        low = c[_MODE] + narrowing * (cells.log_low[t] - centre)
        high = c[_MODE] + narrowing * (cells.log_high[t] - centre)
        is_seen, own, _ = impute_magnitude(rng, self.family, c, theta, p_zero, low, high)
        x = centre + (own - c[_MODE]) / narrowing if is_seen else 0.0
        features[t, MAGNITUDE], features[t, IS_ZERO] = is_seen, 1.0 - is_seen
        features[t, MAGNITUDE + 1], features[t, _SQUARE] = x, x * x
        features[t, _CHANGE] = (
            (x - math.log(row.read(_LAST))) ** 2 if is_seen * row.read(_LAST) else 0.0
        )


@inlined
def narrowing_of(weight: Value) -> Value:
    """Without a last magnitude, the spread is about that which the state has in the long run."""
    return sqrt(1.0 - weight * weight)


@inlined
def _centre(mode: Value, per_level: Value, weight: Value, last: Value, has_last: Value) -> Value:
    return mode + log(1.0 + weight * (last * per_level - has_last))


@inlined
def _move(c: Any, row: Row) -> tuple[Value, Value]:
    has_last = row.read(_HAS_LAST)
    centre = _centre(c[_MODE], c[_PER_LEVEL], c[_WEIGHT], row.read(_LAST), has_last)
    return centre, has_last + (1.0 - has_last) * c[_NARROWING]


class _Moved(MagnitudeFamily):
    """Another family, its one field, with its logarithms moved from `mode` to `centre`."""

    def log_pdf(self, theta: Theta, x: Value, states: Value = None) -> Value:
        own = self._back(theta, x)
        return self._family.log_pdf(theta[0], own) + own - x + log(theta[3])

    def cdf(self, theta: Theta, magnitude: np.ndarray) -> np.ndarray:
        return self._family.cdf(theta[0], self._bound(theta, magnitude))

    def log_mass(self, theta: Theta, low: Value, high: Value) -> Value:
        return self._family.log_mass(theta[0], self._bound(theta, low), self._bound(theta, high))

    def quantile(self, theta: Theta, level: np.ndarray) -> np.ndarray:
        return exp(theta[2] + (log(self._family.quantile(theta[0], level)) - theta[1]) / theta[3])

    @property
    def _family(self) -> Any:
        return self[0][0]

    def _back(self, theta: Theta, x: Value) -> Value:
        _, mode, centre, narrowing = theta
        return mode + narrowing * (x - centre)

    def _bound(self, theta: Theta, magnitude: Value) -> Value:
        xp, is_zero = backend(magnitude, *theta[1:]), magnitude <= 0
        return xp.where(
            is_zero, 0.0, exp(self._back(theta, log(xp.where(is_zero, 1.0, magnitude))))
        )
