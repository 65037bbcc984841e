"""A stream: one column of values, with its family and its wrappers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import Family, Theta, of_states
from pymc_cylihmm.emissions.families.supports import CIRCLE, POSITIVE, Support
from pymc_cylihmm.emissions.wrappers.memory import Memory, Recording
from pymc_cylihmm.emissions.wrappers.regression import Regression
from pymc_cylihmm.emissions.wrappers.wrapper import Context, Observed, Wrapper
from pymc_cylihmm.numerics.maths import Value, backend
from pymc_cylihmm.numerics.prior_distributions import BetaPrior, Parameter

ZERO = Parameter("p_zero", BetaPrior, (1.0, 1.0), "probability of exactly 0", stem="zero")
# The data's own two streams, and the argument by which covariates act on each.
ANGLE, MAGNITUDE = OWN_STREAMS = "angle", "magnitude"
EFFECTS = {ANGLE: "angle_shift", MAGNITUDE: "magnitude_scale"}


class Recorded(NamedTuple):
    """A stream's values, NaN where missing; the width that they were rounded to; and any effect."""

    values: Value
    width: float
    effect: Value
    terms: Context = {}  # noqa: RUF012 - of its formulas

    def mapped(self, move: Callable[[np.ndarray, float], np.ndarray]) -> "Recorded":
        """With each array by row moved to other rows. `move` is also told a value for gaps."""
        effect = move(self.effect, 1.0) if np.ndim(self.effect) else self.effect
        terms = {name: move(x, 0.0) for name, x in self.terms.items()}
        return Recorded(move(self.values, np.nan), self.width, effect, terms)


@dataclass(frozen=True)
class Stream:
    """Its `theta` is the family's parameters, the wrappers' strengths, and any `p_zero`."""

    name: str
    family: Family
    wrappers: tuple[Wrapper, ...] = ()  # memory comes first, and acts last
    has_zeros: bool = False
    width: float = 0.0  # of its rounding; the data hold that of their own streams

    @property
    def support(self) -> Support:
        return self.family.support

    @property
    def is_circular(self) -> bool:
        return self.support is CIRCLE

    @property
    def prefix(self) -> str:
        """Of all that is reported of it."""
        return "" if self.name in OWN_STREAMS else f"{self.name.replace('/', '_')}_"

    @property
    def partner(self) -> str | None:
        """The stream on which its wrappers may depend."""
        is_joined = len(self.wrappers) > len(self.regressions)
        return MAGNITUDE if self.name == ANGLE and is_joined else None

    @property
    def regressions(self) -> list[Regression]:
        return [each for each in self.wrappers if isinstance(each, Regression)]

    @property
    def remembers(self) -> bool:
        return any(isinstance(each, Memory) for each in self.wrappers)

    @cached_property
    def all_parameters(self) -> tuple[Parameter, ...]:
        """With `p_zero` wherever there could be one."""
        strengths = [
            x.prefixed(f"{self.name}_" if isinstance(each, Memory) else self.prefix)
            for each in self.wrappers
            for x in each.parameters
        ]
        zeros = [ZERO.prefixed(self.prefix)] * (self.support is POSITIVE)
        return *(each.prefixed(self.prefix) for each in self.family.parameters), *strengths, *zeros

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.all_parameters[: self._sizes[1] + self.has_zeros]

    @cached_property
    def _sizes(self) -> tuple[int, int]:
        count = len(self.family.parameters)
        return count, count + sum(len(each.parameters) for each in self.wrappers)

    def label_in(self, data: Any) -> str:
        """The name of its column."""
        return self.name if self.prefix else getattr(data, f"{self.name}_name")

    def split(self, theta: Theta) -> tuple[Theta, Theta, Value]:
        own, end = self._sizes
        return theta[:own], theta[own:end], theta[end] if len(theta) > end else 0.0

    def terms(self, rows_of: Callable[[Any, bool], np.ndarray]) -> Context:
        """Those of its formulas. `rows_of` takes a design, and whether to whiten it."""
        pairs = (x.terms(rows_of(x.design, x.whiten)).items() for x in self.regressions)
        return dict(pair for each in pairs for pair in each)

    def strengths(self, theta: Theta) -> dict[Wrapper, Theta]:
        """Of each wrapper, in the order in which they act."""
        ends = np.cumsum([self._sizes[0], *(len(x.parameters) for x in self.wrappers)]).tolist()
        return {x: theta[ends[i] : ends[i + 1]] for i, x in list(enumerate(self.wrappers))[::-1]}

    def given(self, theta: Theta, context: Context) -> tuple[Any, Theta]:
        """A family for the values other than zeros, and its parameters in each row."""
        family, own = self.family, self.split(theta)[0]
        for wrapper, strengths in self.strengths(theta).items():
            family, own = wrapper.given(family, own, strengths, context)
        return family, own

    def known(self, recorded: Recorded) -> Observed:
        """No NaN may meet an effect, whose gradient it would spoil."""
        (values, _, effect, _), filler = recorded, self.support.filler
        xp = backend(values, effect)
        flag = values > 0 if self.support is POSITIVE else ~xp.isnan(values)
        plain = self.support.without(effect, xp.where(flag, values, filler))
        return Observed(flag, xp.where(flag, plain, filler))

    def logp(
        self, theta: Theta, recorded: Recorded, context: Context, states: Value = None
    ) -> Value:
        """Of values without NaN, for arrays and graphs. `states`, if given, index each parameter.

        A rounded value has the probability of its interval.
        """
        (values, width, effect, _), support = recorded, self.support
        p_zero = self.split(of_states(theta, states))[2]
        if self.wrappers or width:
            theta, states = of_states(theta, states), None
        (family, own), xp = self.given(theta, context), backend(values, effect, *theta)
        is_zero, stretch = values <= 0, effect if support is POSITIVE else 1.0
        if width:
            density = family.log_cell(own, support.without(effect, values), width / stretch)
        else:
            x = support.coordinate(self.known(recorded).values)
            density = family.log_pdf(own, x, states) - xp.log(stretch)
        if support is not POSITIVE:
            return density
        # Kept out of the logarithm where unused, since its gradient at 0 is infinite.
        density, calm = density + xp.log1p(-p_zero), xp.log(xp.where(is_zero, p_zero, 1.0))
        return xp.where(is_zero, xp.logaddexp(calm, density) if width else calm, density)

    def cdf(self, theta: Theta, plain: np.ndarray, context: Context) -> np.ndarray:
        """Of values without an effect. On the circle it grows by 1 with each turn."""
        (family, own), p_zero = self.given(theta, context), self.split(theta)[2]
        if self.support is not POSITIVE:
            return family.cdf(own, plain)
        return (plain >= 0) * (p_zero + (1 - p_zero) * family.cdf(own, np.maximum(plain, 0)))

    def draw(
        self,
        rng: Generator,
        theta: np.ndarray,
        recording: Recording,
        follows: np.ndarray,
        partner: Observed | None,
    ) -> np.ndarray:
        """Values as they would be recorded. `theta` has a column for each row."""
        family, (own, _, p_zero) = self.family, self.split(theta)
        for wrapper, strengths in self.strengths(theta).items():
            if isinstance(wrapper, Memory):
                rows = recording, follows, partner
                return wrapper.draw(rng, family, own, strengths[0], p_zero, rows)
            context = wrapper.context(partner, partner, follows) if partner else {}
            family, own = wrapper.given(family, own, strengths, context | recording.terms)
        values = np.asarray(family.draw(rng, own), float)
        if self.support is POSITIVE:
            values *= rng.random(len(values)) >= p_zero
        return self.support.record(values, recording.effect, recording.grid)
