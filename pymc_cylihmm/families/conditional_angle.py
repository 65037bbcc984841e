"""Any angle family, with memory of the last angle, or coupled to the row's magnitude.

Memory turns the mean direction to that of a weighted mean of two unit vectors, the state's own
and the last angle's. Coupling multiplies the concentration by a power of the magnitude.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.component import Component, Theta, four
from pymc_cylihmm.families.context import Context
from pymc_cylihmm.families.family import AngleFamily
from pymc_cylihmm.families.laws import Law, Normal, Parameter, Weight
from pymc_cylihmm.families.rounding import Cells, impute_angle
from pymc_cylihmm.families.rows import ANGLE, Row
from pymc_cylihmm.numerics.compilation import inlined
from pymc_cylihmm.numerics.maths import Value, backend, cos, exp, log, sin, sqrt

MEMORY = Parameter("angle_memory", Weight, (1.0, 1.0), "weight of the last angle")
COUPLING = Parameter("coupling", Normal, (0.0, 1.0), "power of the magnitude in the concentration")

# Features. Without a last angle, its cosine and sine are both 0.
_LOG_RATIO, _LAST_COS, _LAST_SIN, _HAS_LAST, _COS_OF_TURN = range(7, 12)
# Coefficients, after the family's own with a last angle and without one.
_EAST, _NORTH, _WEIGHT, _POWER, _CONCENTRATION, _THIRD = range(8, 14)


class _Fields(NamedTuple):
    family: AngleFamily
    remembers: bool
    is_coupled: bool
    typical_magnitude: float  # at which coupling leaves the concentration as it is
    priors: tuple[Law, ...] = ()


class ConditionalAngle(Component, _Fields):
    seen, reads = ANGLE, (ANGLE + 1, ANGLE + 2, _LAST_COS, _LAST_SIN, _LOG_RATIO)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *self.family.parameters, *[MEMORY] * self.remembers, *[COUPLING] * self.is_coupled

    def with_priors(self, values: dict[str, float]) -> Self:
        priors = tuple(each.prior(values) for each in self.parameters)
        return self._replace(family=self.family.with_priors(values), priors=priors)

    # For arrays and graphs.

    def given(self, theta: Theta, context: Context) -> tuple[AngleFamily, Theta]:
        """The family, and its parameters in each row."""
        count = len(self.family.parameters)
        weight, power = self.strengths(theta)
        xp, pull = backend(*context, *theta), weight * context.has_last_angle
        east = (1.0 - weight) * cos(theta[0]) + pull * cos(context.last_angle)
        north = (1.0 - weight) * sin(theta[0]) + pull * sin(context.last_angle)
        factor = _factor(weight, context.has_last_angle * 1.0) * exp(
            power * self._log_ratio(context)
        )
        concentration = self.family.parameters[1].law(0, 0, 0).scaled(theta[1], factor)
        return self.family, (xp.arctan2(north, east), concentration, *theta[2:count])

    def strengths(self, theta: Theta) -> tuple[Value, Value]:
        """Of the memory and of the coupling."""
        count = len(self.family.parameters)
        return theta[count] if self.remembers else 0.0, theta[-1] if self.is_coupled else 0.0

    def _log_ratio(self, context: Context) -> Value:
        return context.has_magnitude * log(context.magnitude / self.typical_magnitude)

    def add_features(self, features: np.ndarray, context: Context) -> None:
        has_last = features[:, _HAS_LAST] = context.has_last_angle * features[:, ANGLE]
        lasts = has_last * np.array([cos(context.last_angle), sin(context.last_angle)])
        features[:, _LAST_COS], features[:, _LAST_SIN] = lasts
        features[:, _COS_OF_TURN] = (
            lasts[0] * features[:, ANGLE + 1] + lasts[1] * features[:, ANGLE + 2]
        )
        features[:, _LOG_RATIO] = self._log_ratio(context)

    # For the sampler.

    def coefficients(self, theta: Theta) -> tuple[Value, ...]:
        weight = theta[len(self.family.priors)] if self.remembers else 0.0
        power = theta[len(self.priors) - 1] if self.is_coupled else 0.0
        narrow, wide = (
            _about_zero(self, theta[1], theta[2], 1.0),
            _about_zero(self, theta[1], theta[2], _factor(weight, 0.0)),
        )
        east, north = (1.0 - weight) * math.cos(theta[0]), (1.0 - weight) * math.sin(theta[0])
        return narrow + wide + (east, north, weight, power, theta[1], theta[2])

    def density_of(self, c: Any, row: Row) -> Value:
        (east, north), first, second = _pull(c, row), row.read(ANGLE + 1), row.read(ANGLE + 2)
        inverse = 1.0 / sqrt(east * east + north * north)
        along, across = first * east + second * north, second * east - first * north
        return self.family.log_density(_of_row(self, c, row), along * inverse, across * inverse)

    def estimate_from(self, sums: np.ndarray, theta: np.ndarray) -> None:
        """By the moments of an autoregression."""
        count, east, north, pairs = sums[ANGLE], sums[ANGLE + 1], sums[ANGLE + 2], sums[_HAS_LAST]
        length, weight = math.hypot(east, north) / max(count, 1.0), 0.0
        if self.remembers:
            spread = 1.0 - length * length + 1.0 / (count + 1.0)
            turning = (pairs - sums[_COS_OF_TURN] + 0.5 * spread) / (pairs + 1.0)
            weight = min(max(1.0 - turning / spread, 0.05), 0.95)
            length = max(length, 1.0 - turning * (1.0 + weight) / 2) if pairs > 0 else length
        mu = math.atan2(north, east)
        self.family.estimate(
            count, count * length * math.cos(mu), count * length * math.sin(mu), theta
        )
        if self.is_coupled:
            theta[len(self.priors) - 1] = 0.0
        if self.remembers:
            theta[len(self.family.priors)] = weight

    def impute(
        self, rng: Generator, c: Any, theta: np.ndarray, p_zero: float, cells: Cells, row: Row
    ) -> None:
        (features, t), (east, north) = row, _pull(c, row)
        offset, inverse = cells.angle[t] - math.atan2(north, east), 1.0 / math.hypot(east, north)
        along, across = impute_angle(
            rng, self.family, _of_row(self, c, row), 0.0, offset, cells.angle_width
        )
        first = features[t, ANGLE + 1] = (along * east - across * north) * inverse
        second = features[t, ANGLE + 2] = (along * north + across * east) * inverse
        features[t, _COS_OF_TURN] = first * row.read(_LAST_COS) + second * row.read(_LAST_SIN)


@inlined
def _factor(weight: Value, has_last: Value) -> Value:
    """Without a last angle, the spread is about that which the state has in the long run."""
    return 1.0 - weight * weight * (1.0 - has_last)


@inlined
def _pull(c: Any, row: Row) -> tuple[Value, Value]:
    east = c[_EAST] + c[_WEIGHT] * row.read(_LAST_COS)
    return east, c[_NORTH] + c[_WEIGHT] * row.read(_LAST_SIN)


@inlined
def _about_zero(angle: Any, concentration: Value, third: Value, factor: Value) -> Any:
    scaled = angle.family.priors[1].scaled(concentration, factor)
    return four(angle.family.coefficients((0.0, scaled, third)))


@inlined
def _of_row(angle: Any, c: Any, row: Row) -> Any:
    """The family's coefficients for a row, about a mean direction of 0."""
    has_last = row.read(_LAST_COS) * row.read(_LAST_COS) + row.read(_LAST_SIN) * row.read(_LAST_SIN)
    if angle.is_coupled:
        factor = _factor(c[_WEIGHT], has_last) * exp(c[_POWER] * row.read(_LOG_RATIO))
        return _about_zero(angle, c[_CONCENTRATION], c[_THIRD], factor)
    lacks = 1.0 - has_last
    return (
        has_last * c[0] + lacks * c[4],
        has_last * c[1] + lacks * c[5],
        has_last * c[2] + lacks * c[6],
        has_last * c[3] + lacks * c[7],
    )
