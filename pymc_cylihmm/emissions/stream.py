"""A stream: one column of values, with its family and its wrappers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.emissions.families.family import Family
from pymc_cylihmm.emissions.families.supports import CIRCLE, POSITIVE, Support
from pymc_cylihmm.emissions.theta import Theta, of_states
from pymc_cylihmm.emissions.wrappers.memory import Memory, Recording
from pymc_cylihmm.emissions.wrappers.regression import OF_ZEROS, OfColumns, Regression
from pymc_cylihmm.emissions.wrappers.slow_memory import PASTS, SlowMemory
from pymc_cylihmm.emissions.wrappers.wrapper import Context, Observed, Wrapper
from pymc_cylihmm.numerics.maths import Value, backend, wrap
from pymc_cylihmm.numerics.prior_distributions import BetaPrior, DirectionPrior, Parameter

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
    """Its `theta` is the family's parameters and the wrappers' strengths.

    Then come any `p_zero`, and the strengths of a formula on that.
    """

    name: str
    family: Family
    wrappers: tuple[Wrapper, ...] = ()  # they act from last to first: formulas, and memory last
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
        is_joined = not all(isinstance(each, OfColumns) for each in self.wrappers)
        return MAGNITUDE if self.name == ANGLE and is_joined else None

    @property
    def regressions(self) -> list[Regression]:
        return [each for each in self.wrappers if isinstance(each, Regression)]

    @property
    def remembers(self) -> bool:
        return any(isinstance(each, Memory) for each in self.wrappers)

    @property
    def slow_memory(self) -> SlowMemory | None:
        return next((each for each in self.wrappers if isinstance(each, SlowMemory)), None)

    @cached_property
    def all_parameters(self) -> tuple[Parameter, ...]:
        """With `p_zero` wherever there could be one."""
        found = [each.prefixed(self.prefix) for each in self.family.parameters]
        for wrapper in self.wrappers:
            prefix = f"{self.name}_" if isinstance(wrapper, Memory) else self.prefix
            found += [each.prefixed(prefix) for each in wrapper.parameters]
        if self.support is POSITIVE:
            found.insert(self.zero_at, ZERO.prefixed(self.prefix))
        return tuple(found)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.all_parameters if self.has_zeros else self.all_parameters[: self.zero_at]

    @cached_property
    def zero_at(self) -> int:
        """Where `p_zero` is in `theta`. A formula on it is the last wrapper."""
        others = (x for x in self.wrappers if getattr(x, "at", 0) != OF_ZEROS)
        return len(self.family.parameters) + sum(len(each.parameters) for each in others)

    @cached_property
    def n_plain(self) -> int:
        """The number of parameters before those of formulas."""
        others = (x for x in self.wrappers if not isinstance(x, Regression))
        return len(self.family.parameters) + sum(len(each.parameters) for each in others)

    @cached_property
    def places(self) -> dict[Wrapper, slice]:
        """Of each wrapper's strengths in `theta`."""
        places, start = {}, len(self.family.parameters)
        for wrapper in self.wrappers:
            start += getattr(wrapper, "at", 0) == OF_ZEROS
            places[wrapper] = slice(start, start := start + len(wrapper.parameters))
        return places

    @cached_property
    def positions(self) -> dict[str, int]:
        """In `theta`, of the parameters that users can name."""
        at = [*range(self.n_plain), *[self.zero_at] * (self.support is POSITIVE)]
        return {self.all_parameters[i].name: i for i in at}

    def quantities(self, theta: Theta) -> dict[str, Value]:
        """By their names in `summary`: those parameters, and what follows from the family's."""
        own, derived = len(self.family.parameters), self.family.derived(self.split(theta)[0])
        found = [(name, theta[at]) for name, at in self.positions.items() if at < len(theta)]
        found[own:own] = [
            ((self.prefix + name).replace("/", "_"), x) for name, x in derived.items()
        ]
        return dict(found)

    @cached_property
    def names(self) -> list[str]:
        """Those of `quantities`."""
        return list(self.quantities(np.full(len(self.all_parameters), 0.25)))

    def rank(self, theta: Theta, name: str, centre: float) -> Value:
        """What `ordered` compares. A direction lies within half a turn of the centre."""
        at = self.positions.get(name)
        is_direction = at is not None and self.all_parameters[at].distribution is DirectionPrior
        return wrap(theta[at] - centre) if is_direction else self.quantities(theta)[name]

    def label_in(self, data: Any) -> str:
        """The name of its column."""
        return self.name if self.prefix else getattr(data, f"{self.name}_name")

    def split(self, theta: Theta) -> tuple[Theta, Theta, Value]:
        own, end = len(self.family.parameters), self.zero_at
        return theta[:own], theta[own:end], theta[end] if len(theta) > end else 0.0

    def terms(self, rows_of: Callable[[Any, bool], np.ndarray]) -> Context:
        """Those of its designs. `rows_of` takes one, and whether to whiten it."""
        readers = (each for each in self.wrappers if isinstance(each, OfColumns))
        pairs = (x.terms(rows_of(x.design, x.whiten)).items() for x in readers)
        return dict(pair for each in pairs for pair in each)

    def position(self, regression: Regression) -> int:
        return self.zero_at if regression.at == OF_ZEROS else regression.at

    def in_rows(self, theta: Theta, context: Context) -> list[Value]:
        """The parameters that users can name, in their order, as formulas move them."""
        values = {at: theta[at] for at in self.positions.values() if at < len(theta)}
        for each in self.regressions:
            link = self.all_parameters[at := self.position(each)].distribution
            values[at] = each.moved(link, values[at], theta[self.places[each]], context)
        return list(values.values())

    def p_zero(self, theta: Theta, context: Context) -> Value:
        has_formula = any(each.at == OF_ZEROS for each in self.regressions)
        return self.in_rows(theta, context)[-1] if has_formula else self.split(theta)[2]

    def given(self, theta: Theta, context: Context, *, remembers: bool = True) -> tuple[Any, Theta]:
        """A family for the values other than zeros, and its parameters in each row."""
        family, values = self.family, self.in_rows(theta, context)
        own = values[: len(family.parameters)]
        if remembers and (slow := self.slow_memory):
            changes = {past: [context[name] for name in slow.changes(past)] for past in PASTS}
            context = context | {k: context[k] * self._factor(theta, x) for k, x in changes.items()}
        for wrapper in reversed(self.wrappers):
            if not isinstance(wrapper, Regression) and (
                remembers or not isinstance(wrapper, Memory)
            ):
                family, own = wrapper.given(family, own, values[self.places[wrapper]], context)
        return family, own

    def _factor(self, theta: Theta, changes: list[Value]) -> Value:
        """By which its mean moves with these changes of the terms that slow memory follows."""
        for each in self.regressions if changes and self.slow_memory else ():
            if each.dense_reads == getattr(self.slow_memory, "terms", ()):
                return each.factor(theta[self.places[each]], changes)
        return 1.0

    def recall(self, recorded: Recorded, is_new: np.ndarray, earlier: Value = np.nan) -> np.ndarray:
        """What its memory holds after each row, along the last axis. See `SlowMemory.recalled`."""
        if slow := self.slow_memory:
            return slow.recalled(recorded.values, recorded.terms, is_new, earlier)[1]
        return self.support.without(recorded.effect, recorded.values)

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
        p_zero = self.p_zero(of_states(theta, states), context)
        if self.wrappers or width:
            theta, states = of_states(theta, states), None
        (family, own), xp = self.given(theta, context), backend(values, effect, theta[0])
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
        (family, own), p_zero = self.given(theta, context), self.p_zero(theta, context)
        if self.support is not POSITIVE:
            return family.cdf(own, plain)
        return (plain >= 0) * (p_zero + (1 - p_zero) * family.cdf(own, np.maximum(plain, 0)))

    def draw(
        self,
        rng: Generator,
        theta: Theta,
        recording: Recording,
        follows: np.ndarray,
        partner: Observed | None,
    ) -> np.ndarray:
        """Values as they would be recorded. `theta` has a column for each row."""
        context = dict(recording.terms)
        for wrapper in self.wrappers[self.remembers :]:
            context |= wrapper.context(partner, partner, follows) if partner else {}
        family, own = self.given(theta, context, remembers=False)
        p_zero = self.p_zero(theta, context)
        if self.remembers and isinstance(memory := self.wrappers[0], Memory):
            weights = self.in_rows(theta, context)[self.places[memory]]
            if slow := self.slow_memory:
                rows = recording, follows, partial(self._factor, theta)
                return slow.draw_with(rng, family, own, weights, p_zero, rows)
            return memory.draw(rng, family, own, weights[0], p_zero, (recording, follows, partner))
        values = np.asarray(family.draw(rng, own), float)
        if self.support is POSITIVE:
            values *= rng.random(len(values)) >= p_zero
        return self.support.record(values, recording.effect, recording.grid)
