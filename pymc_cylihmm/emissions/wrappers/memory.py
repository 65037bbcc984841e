"""Memory: within a state, a value is drawn towards the last one, by a weight of the state's own.

Without a last value, the spread is about that which the state has in the long run.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import Family, MagnitudeFamily
from pymc_cylihmm.emissions.families.supports import CIRCLE, POSITIVE, Grid
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.emissions.wrappers.wrapper import Context, Observed, Wrapper, concentrated
from pymc_cylihmm.numerics import maths
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Matrix, compiled
from pymc_cylihmm.numerics.maths import Value, cos, exp, log, maximum, sin, sqrt, where
from pymc_cylihmm.numerics.prior_distributions import Parameter, WeightPrior


class Recording(NamedTuple):
    """All that shapes one stream's draws besides its parameters."""

    grid: Grid
    effect: Value  # of covariates, in each row
    last: Value = math.nan  # what is recalled before a row that follows none, without that effect
    terms: Context = {}  # noqa: RUF012 - of formulas, in each row


class Memory(Wrapper):
    parameters: ClassVar[tuple[Parameter, ...]] = (
        Parameter("memory", WeightPrior, (1.0, 1.0), "weight of the last value"),
    )
    reads = ("has_last", "last")

    def context(self, own: Observed, partner: Observed, follows: Value) -> Context:
        xp = maths.backend(*own)
        has_last = xp.roll(own.flag, 1) & follows
        return {"has_last": has_last * 1.0, "last": where(has_last, xp.roll(own.values, 1), 1.0)}

    def draw(
        self,
        rng: Generator,
        family: Any,
        theta: Theta,
        weight: Value,
        p_zero: Value,
        rows: tuple[Recording, np.ndarray, Observed | None],
    ) -> np.ndarray:
        """Recorded values, each from the one before. `rows` ends with `follows` and the partner."""
        raise NotImplementedError


class AngleMemory(Memory):
    """The mean direction is that of a weighted mean of the state's unit vector and the last one."""

    def given(
        self, family: Family, theta: Theta, strengths: Theta, context: Context
    ) -> tuple[Family, Theta]:
        has_last, last, strength = context["has_last"], context["last"], strengths[0]
        east = (1.0 - strength) * cos(theta[0]) + strength * (has_last * cos(last))
        north = (1.0 - strength) * sin(theta[0]) + strength * (has_last * sin(last))
        factor = where(has_last, 1.0, 1.0 - strength * strength)
        return family, concentrated(family, (maths.arctan2(north, east), *theta[1:]), factor)

    def statistics(self, x: Value, context: Context) -> tuple[Value, ...]:
        has_last, last = context["has_last"], context["last"]
        return has_last, cos(x) * (has_last * cos(last)) + sin(x) * (has_last * sin(last))

    def estimate(
        self, family: Family, sums: Sequence[Value], own: Sequence[Value]
    ) -> tuple[Sequence[Value], Sequence[Value]]:
        """By the moments of an autoregression."""
        (count, east, north), (pairs, cosines) = sums, own
        length = sqrt(east * east + north * north) / maximum(count, 1.0)
        spread = 1.0 - length * length + 1.0 / (count + 1.0)
        turning = (pairs - cosines + 0.5 * spread) / (pairs + 1.0)
        weight = maths.clip(1.0 - turning / spread, 0.05, 0.95)
        within = where(pairs, maximum(length, 1.0 - turning * (1.0 + weight) / 2), length)
        factor = where(length, within / length, 0.0)
        return (count, factor * east, factor * north), [weight]

    def draw(
        self,
        rng: Generator,
        family: Any,
        theta: Theta,
        weight: Value,
        p_zero: Value,
        rows: tuple[Recording, np.ndarray, Observed | None],
    ) -> np.ndarray:
        recording, follows, partner = rows
        # A calm has no direction to remember.
        has_last = True if partner is None else np.roll(partner.flag, 1)
        has_last = np.where(follows, has_last, ~np.isnan(recording.last))
        about_zero = 0.0 * theta[0], *theta[1:]
        values = family.draw(rng, concentrated(family, about_zero, 1 - weight**2 * ~has_last))
        table = _table(theta[0], weight * has_last, follows, recording)
        _carry_angles(values, table, *recording.grid)
        return values % (2 * np.pi)


class MagnitudeMemory(Memory):
    """The family's values are multiplied so that its *level*, the mode of their logarithm, moves
    to a weighted mean of the state's own level and the last value."""

    def given(
        self, family: Family, theta: Theta, strengths: Theta, context: Context
    ) -> tuple[Family, Theta]:
        has_last, mode, strength = context["has_last"], family.mode(theta), strengths[0]
        centre = mode + log(1.0 + strength * (has_last * context["last"] * exp(-mode) - has_last))
        narrowing = where(has_last, 1.0, sqrt(1.0 - strength * strength))
        return Moved(family), (theta, mode, centre, narrowing)

    def statistics(self, x: Value, context: Context) -> tuple[Value, ...]:
        return context["has_last"], context["has_last"] * (x - log(context["last"])) ** 2, x * x

    def estimate(
        self, family: Family, sums: Sequence[Value], own: Sequence[Value]
    ) -> tuple[Sequence[Value], Sequence[Value]]:
        """By the moments of an autoregression of the logarithms."""
        count, (pairs, changes, squares) = sums[0], own
        mean = sums[1] / maximum(count, 1.0)
        variance = (maximum(squares - count * mean * mean, 0.0) + 0.1) / (count + 1.0)
        change = (changes + variance) / (pairs + 1.0)
        weight = maths.clip(1.0 - change / (2.0 * variance), 0.05, 0.95)
        spread = sqrt(maths.minimum(variance, change * (1.0 + weight) / 2))
        # Two values with that spread stand for the rows.
        ends = zip(family.statistics(mean - spread), family.statistics(mean + spread), strict=True)
        return [count * ((low + high) / 2) for low, high in ends], [weight]

    def draw(
        self,
        rng: Generator,
        family: Any,
        theta: Theta,
        weight: Value,
        p_zero: Value,
        rows: tuple[Recording, np.ndarray, Observed | None],
    ) -> np.ndarray:
        (recording, follows, _), level = rows, np.exp(family.mode(theta))
        values = family.draw(rng, theta) / level * (rng.random(len(level)) >= p_zero)
        _carry_magnitudes(values, _table(level, weight, follows, recording), *recording.grid)
        return values


MEMORIES = {CIRCLE: AngleMemory(), POSITIVE: MagnitudeMemory()}


@dataclass(frozen=True)
class Moved(MagnitudeFamily):
    """Another family, with its logarithms moved from its mode to a centre, and narrowed."""

    family: Any

    def mode(self, theta: Theta) -> Value:
        return theta[2]

    def log_pdf(self, theta: Theta, x: Value, states: Value = None) -> Value:
        own = self._back(theta, x)
        return self.family.log_pdf(theta[0], own) + own - x + log(theta[3])

    def cdf(self, theta: Theta, value: np.ndarray) -> np.ndarray:
        return self.family.cdf(theta[0], self._bound(theta, value))

    def log_mass(self, theta: Theta, low: Value, high: Value) -> Value:
        return self.family.log_mass(theta[0], self._bound(theta, low), self._bound(theta, high))

    def quantile(self, theta: Theta, level: np.ndarray) -> np.ndarray:
        return exp(theta[2] + (log(self.family.quantile(theta[0], level)) - theta[1]) / theta[3])

    def _back(self, theta: Theta, x: Value) -> Value:
        _, mode, centre, narrowing = theta
        return mode + narrowing * (x - centre)

    def _bound(self, theta: Theta, value: Value) -> Value:
        return where(value <= 0, 0.0, exp(self._back(theta, log(where(value <= 0, 1.0, value)))))


_OWN, _WEIGHT, _FOLLOWS, _EFFECT, _LAST = range(5)


def _table(own: Value, weight: Value, follows: Value, recording: Recording) -> np.ndarray:
    return np.array(np.broadcast_arrays(own, weight, follows, *recording[1:3]), float, order="C")


@compiled
def snap(value: float, width: float, origin: float) -> float:
    return origin + width * np.floor((value - origin) / width + 0.5) if width else value


@EntryPoint
def _carry_magnitudes(values: Floats, rows: Matrix, width: float, origin: float) -> None:
    """Turn draws, as multiples of their level, into recorded values."""
    for t in range(len(values)):
        level, weight = rows[_OWN, t], rows[_WEIGHT, t]
        last = values[t - 1] / rows[_EFFECT, t - 1] if rows[_FOLLOWS, t] else rows[_LAST, t]
        if last > 0:
            value = values[t] * ((1.0 - weight) * level + weight * last)
        else:
            value = values[t] ** (1.0 / math.sqrt(1.0 - weight * weight)) * level
        if values[t] > 0:
            values[t] = max(snap(value * rows[_EFFECT, t], width, origin), 0.0)


@EntryPoint
def _carry_angles(values: Floats, rows: Matrix, width: float, origin: float) -> None:
    """Turn draws about 0 into recorded angles."""
    for t in range(len(values)):
        mu, weight = rows[_OWN, t], rows[_WEIGHT, t]
        east, north = (1.0 - weight) * math.cos(mu), (1.0 - weight) * math.sin(mu)
        if weight > 0:
            last = values[t - 1] - rows[_EFFECT, t - 1] if rows[_FOLLOWS, t] else rows[_LAST, t]
            east, north = east + weight * math.cos(last), north + weight * math.sin(last)
        value = (values[t] + math.atan2(north, east) + rows[_EFFECT, t]) % (2 * math.pi)
        values[t] = snap(value, width, origin)
