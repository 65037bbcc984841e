"""Memory of a magnitude's last value and of its running mean.

The two weights sum to less than 1, and the spread has a bound however high the level is. Under
plain memory it grows with the level, so a weight near 1 gives free runs a tail that falls only as a
power. A formula on the mean is taken out of the past values, and so acts on the series itself.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import Family
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.emissions.wrappers.memory import MagnitudeMemory, Memory, Moved, Recording, snap
from pymc_cylihmm.emissions.wrappers.wrapper import Context, Observed
from pymc_cylihmm.numerics.jit import EntryPoint, Flags, Floats, Matrix, compiled
from pymc_cylihmm.numerics.maths import Value, exp, log, where
from pymc_cylihmm.numerics.prior_distributions import Parameter, WeightPrior

# Among a stream's terms: 1 in the first row of a sequence.
IS_FIRST = "is first"
LAST, MEAN = PASTS = "last", "running mean"
# Without a last value, the logarithm spreads twice as widely.
_WITHOUT_LAST = 0.5
# Near a level of 0, the logarithm's spread is that at the typical magnitude over this.
_LOW = 0.4


@dataclass(frozen=True)
class SlowMemory(MagnitudeMemory):
    """What it *recalls* after a row is that row's value and terms, and then their running means."""

    parameters = (
        *Memory.parameters,
        Parameter("slow_memory", WeightPrior, (1.0, 1.0), "weight of the running mean", "", True),
    )
    span: float  # in steps
    typical: float  # the running mean before a sequence's first value
    terms: tuple[str, ...] = ()  # the dense ones of a formula on the mean

    @cached_property
    def reads(self) -> tuple[str, ...]:  # type: ignore[override]
        return "has_last", *PASTS, *(name for past in PASTS for name in self.changes(past))

    def changes(self, past: str) -> list[str]:
        """The names of what the terms have gained since then."""
        return [f"{term} since the {past}" for term in self.terms]

    def recalled(
        self, values: np.ndarray, terms: Context, is_new: np.ndarray, earlier: Value
    ) -> tuple[np.ndarray, np.ndarray]:
        """Before and after each row. One that `is_new` goes on from `earlier`, if not NaN."""
        rows = np.array([values, *(terms[name] for name in self.terms)], float)
        before = np.broadcast_to(earlier, (2 * len(rows), len(values))).copy()
        blank = np.r_[np.nan, np.zeros(len(self.terms)), self.typical, np.zeros(len(self.terms))]
        before[:, np.isnan(before[len(rows)])] = blank[:, None]
        after = np.empty_like(before)
        _follow(rows, np.array(is_new, bool), 2 / (self.span + 1), before, after)
        return before, after

    def context(self, own: Observed, partner: Observed, follows: Value) -> Context:
        return {}

    def context_of(self, values: np.ndarray, terms: Context, follows: np.ndarray) -> Context:
        """Of recorded rows. The running mean goes on across a gap, and stands for a last value."""
        last, mean = np.split(self.recalled(values, terms, terms[IS_FIRST], np.nan)[0], 2)
        has_last = follows & ~np.isnan(last[0])
        return {"has_last": has_last * 1.0} | self._context(
            terms, np.where(has_last, last, mean), mean
        )

    def _context(self, terms: Context, *pasts: np.ndarray) -> Context:
        context: Context = {}
        for name, past in zip(PASTS, pasts, strict=True):
            gains = (terms[term] - old for term, old in zip(self.terms, past[1:], strict=True))
            context |= {name: past[0]} | dict(zip(self.changes(name), gains, strict=True))
        return context

    def given(
        self, family: Family, theta: Theta, strengths: Theta, context: Context
    ) -> tuple[Family, Theta]:
        """The context's past values are those that the formula would give in this row."""
        mode, (of_last, of_mean) = family.mode(theta), strengths
        centre = (
            (1.0 - of_last - of_mean) * exp(mode)
            + of_last * context[LAST]
            + of_mean * context[MEAN]
        )
        narrowing = _LOW + (1 - _LOW) / self.typical * centre
        factor = _WITHOUT_LAST + (1 - _WITHOUT_LAST) * context["has_last"]
        return Moved(family), (theta, mode, log(centre), factor * narrowing)

    def statistics(self, x: Value, context: Context) -> tuple[Value, ...]:
        has_last = context["has_last"] * (context[LAST] > 0)
        return has_last, has_last * (x - log(where(has_last > 0, context[LAST], 1.0))) ** 2, x * x

    def estimate(
        self, family: Family, sums: Sequence[Value], own: Sequence[Value]
    ) -> tuple[Sequence[Value], Sequence[Value]]:
        sums, weights = super().estimate(family, sums, own)
        return sums, [*weights, 0.4]

    def draw_with(
        self,
        rng: Generator,
        family: Any,
        theta: Theta,
        weights: Sequence[Value],
        p_zero: Value,
        rows: tuple[Recording, np.ndarray, Any],
    ) -> np.ndarray:
        """`rows` ends with a function from the terms' changes to the factor that they make."""
        (recording, follows, factor_of), level = rows, np.exp(family.mode(theta))
        values = family.draw(rng, theta) / level * (rng.random(len(level)) >= p_zero)
        before = self.recalled(values, recording.terms, ~follows, recording.last)[0]
        last, mean = np.split(before, 2)
        context = self._context(recording.terms, np.where(np.isnan(last[0]), mean, last), mean)
        gains = [factor_of([context[name] for name in self.changes(past)]) for past in PASTS]
        pulls = (weight * gain for weight, gain in zip(weights, gains, strict=True))
        table = np.array(np.broadcast_arrays((1 - sum(weights)) * level, *pulls, last[0], mean[0]))
        _carry(values, table, np.array(follows), 2 / (self.span + 1), self.typical, *recording.grid)
        return values


@compiled
def _towards(mean: float, value: float, rate: float) -> float:
    return mean + rate * (value - mean)


@EntryPoint
def _follow(rows: Matrix, is_new: Flags, rate: float, before: Matrix, after: Matrix) -> None:
    count = len(rows)
    for t in range(len(is_new)):
        for i in range(0 if is_new[t] or t == 0 else 2 * count):
            before[i, t] = after[i, t - 1]
        for i in range(count):
            after[i, t], mean = rows[i, t], before[count + i, t]
            after[count + i, t] = (
                mean if math.isnan(rows[0, t]) else _towards(mean, rows[i, t], rate)
            )


@EntryPoint
def _carry(
    values: Floats,
    table: Matrix,
    follows: Flags,
    rate: float,
    typical: float,
    width: float,
    origin: float,
) -> None:
    """Turn draws, as multiples of their level, into recorded values."""
    last = mean = 0.0
    for t in range(len(values)):
        if t == 0 or not follows[t]:
            last, mean = table[3, t], table[4, t]
        centre = (
            table[0, t] + table[1, t] * (mean if math.isnan(last) else last) + table[2, t] * mean
        )
        narrowing = _LOW + (1 - _LOW) / typical * centre
        narrowing *= _WITHOUT_LAST if math.isnan(last) else 1.0
        if values[t] > 0:
            values[t] = max(snap(centre * values[t] ** (1.0 / narrowing), width, origin), 0.0)
        last, mean = values[t], _towards(mean, values[t], rate)
