"""All that a state emits: a list of streams, of which the angle and the magnitude are the first."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.steps import starts_sequence
from pymc_cylihmm.emissions.constraints import FIXED, Constraints, Holds
from pymc_cylihmm.emissions.stream import Recorded, Stream
from pymc_cylihmm.emissions.stream_values import read_stream
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.emissions.wrappers.memory import Recording
from pymc_cylihmm.emissions.wrappers.regression import OfColumns, Regression
from pymc_cylihmm.emissions.wrappers.slow_memory import IS_FIRST
from pymc_cylihmm.emissions.wrappers.wrapper import Context, Coupling
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.numerics.maths import Value
from pymc_cylihmm.numerics.prior_distributions import Parameter

# Each holds an entry for each stream, by its name.
Columns = dict[str, Recorded]
Effects = Mapping[str, Value]


class Variable(NamedTuple):
    """Some rows of `theta`, as PyMC and a result hold them: one parameter, or a group's levels."""

    name: str
    rows: range
    is_levels: bool = False
    is_common: bool = False  # whether it has no axis for the slots, which all share it

    def view(self, theta: np.ndarray) -> np.ndarray:
        if not self.is_levels:
            return theta[self.rows[0]]
        levels = theta[self.rows.start : self.rows.stop]
        return levels[:, 0] if self.is_common else levels.T


@dataclasses.dataclass(frozen=True)
class Emission:
    """Its `theta` is that of each stream in turn."""

    streams: tuple[Stream, ...]
    constraints: Constraints = Constraints()  # noqa: RUF009

    def __getitem__(self, name: str) -> Stream:
        return {each.name: each for each in self.streams}[name]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Those that a result holds."""
        return tuple(each for stream in self.streams for each in stream.parameters)

    @property
    def all_parameters(self) -> tuple[Parameter, ...]:
        return tuple(each for stream in self.streams for each in stream.all_parameters)

    @property
    def regressions(self) -> dict[str, tuple[Stream, Regression]]:
        return {x.of: (stream, x) for stream in self.streams for x in stream.regressions}

    @property
    def designs(self) -> list[Design]:
        """All through which it reads covariates."""
        wrappers = (each for stream in self.streams for each in stream.wrappers)
        return [each.design for each in wrappers if isinstance(each, OfColumns)]

    def rows_of(self, stream: Stream, regression: Regression | None = None) -> range:
        """In `theta`."""
        rows = self.split(range(len(self.parameters)))[stream.name]
        return rows if regression is None else rows[stream.places[regression]]

    @cached_property
    def variables(self) -> list[Variable]:
        found = {i: Variable(x.name, range(i, i + 1)) for i, x in enumerate(self.parameters)}
        for stream, each in self.regressions.values():
            for number, group in enumerate(each.groups):
                rows = self.rows_of(stream, each)[group.first : group.spread]
                is_common = each.is_used is None and bool(each.design.is_shared[1 + group.first])
                name = f"{stream.prefix}{each.stem}levels_{number}".replace("/", "_")
                found |= dict.fromkeys(rows, Variable(name, rows, True, is_common))
        return list(dict.fromkeys(found.values()))

    def is_used(self, n_slots: int) -> np.ndarray:
        """By parameter and slot: false for an effect that is not in its state's formula."""
        is_used = np.ones((len(self.parameters), n_slots), bool)
        for stream, each in self.regressions.values():
            if each.is_used is not None:
                is_used[self.rows_of(stream, each)] = each.is_used.T
        return is_used

    def holds(self, n_slots: int) -> Holds:
        is_used, row_of = self.is_used(n_slots), {x.name: i for i, x in enumerate(self.parameters)}
        leader, values = np.where(is_used, range(n_slots), FIXED), np.zeros(is_used.shape)
        for stream, each in self.regressions.values():
            rows = np.array(self.rows_of(stream, each))[each.design.is_shared[1:]]
            leader[rows] = np.where(is_used[rows], is_used[rows].argmax(axis=1)[:, None], FIXED)
        for name, states in self.constraints.shared:
            leader[row_of[name], list(states or range(n_slots))] = min(states or [0])
        for name, states, value in self.constraints.fixed:
            cells = row_of[name], list(states or range(n_slots))
            leader[cells], values[cells] = FIXED, value
        return Holds(leader, values)

    def stream_with(self, quantity: str) -> Stream:
        """The one that has this name in `summary`."""
        return next(each for each in self.streams if quantity in each.names)

    def ranks(self, theta: Theta, name: str) -> Value:
        stream = self.stream_with(name)
        return stream.rank(self.split(theta)[stream.name], name, self.constraints.centre)

    @property
    def memory(self) -> bool | str:
        """As the option: the name of the angle or the magnitude, if only that one has any."""
        names = [each.name for each in self.streams[:2] if each.remembers]
        return names[0] if len(names) == 1 else bool(names)

    @property
    def choices(self) -> dict[str, Any]:
        """The arguments of `choose_emission`, but for `has_zeros`. JSON can hold them."""
        angle, magnitude, *others = self.streams
        couplings = [each for each in angle.wrappers if isinstance(each, Coupling)]
        slow = magnitude.slow_memory
        choices = {f"{each.name}_family": each.family.name for each in (angle, magnitude)}
        streams = {
            each.name: {"family": each.family.name, **_fields_of(each.family)}
            | {"memory": each.remembers, "resolution": each.width, "zeros": each.has_zeros}
            for each in others
        }
        return (
            choices
            | {"memory": self.memory, "coupled": bool(couplings)}
            | ({"typical_magnitude": couplings[0].typical} if couplings else {})
            | ({"memory_span": slow.span, "typical_magnitude": slow.typical} if slow else {})
            | ({"streams": streams} if streams else {})
        )

    def split(self, theta: Theta) -> dict[str, Theta]:
        ends = np.cumsum([0, *(len(each.parameters) for each in self.streams)]).tolist()
        return {x.name: theta[ends[i] : ends[i + 1]] for i, x in enumerate(self.streams)}

    def read(self, data: CylindricalData, effects: Effects | None = None) -> Columns:
        return {
            each.name: Recorded(
                *read_stream(each, data),
                (effects or {}).get(each.name, each.support.no_effect),
                each.terms(lambda design, whiten: design.by_row(data, whiten=whiten))
                | ({IS_FIRST: starts_sequence(data) * 1.0} if each.slow_memory else {}),
            )
            for each in self.streams
        }

    def observed_in(self, data: CylindricalData) -> list[Stream]:
        """The streams, less any that has no value at all."""
        columns = self.read(data)
        seen = [each for each in self.streams if not np.isnan(columns[each.name].values).all()]
        return seen or list(self.streams)

    def is_observed(self, data: CylindricalData) -> np.ndarray:
        """Whether each row has any value."""
        return ~np.all([np.isnan(each.values) for each in self.read(data).values()], axis=0)

    def context_of(self, stream: Stream, columns: Columns, follows: Value) -> Context:
        """`follows` is whether a row is the step after the row above it."""
        context = dict(columns[stream.name].terms)
        for wrapper in stream.wrappers:
            names = stream.name, stream.partner or stream.name
            own, partner = (self[name].known(columns[name]) for name in names)
            context |= wrapper.context(own, partner, follows)
        if slow := stream.slow_memory:
            context |= slow.context_of(columns[stream.name].values, context, follows)
        return context

    def priors_from_data(self, data: CylindricalData, given: dict[str, Value]) -> dict[str, Value]:
        found: dict[str, Value] = {}
        for stream, (values, width, *_) in zip(self.streams, self.read(data).values(), strict=True):
            scales = stream.support.scales(values[~np.isnan(values)], width)
            own = {
                k.removeprefix(stream.prefix): v
                for k, v in given.items()
                if k.startswith(stream.prefix)
            }
            defaults = stream.family.priors_from_data(scales, own)
            found |= {stream.prefix + name: value for name, value in defaults.items()}
        return found

    def recordings(self, columns: Columns) -> dict[str, Recording]:
        """To record new values as these were."""
        return {
            name: Recording(self[name].support.grid(values, width), effect, terms=terms)
            for name, (values, width, effect, terms) in columns.items()
        }

    def draw(
        self, rng: Generator, theta: Theta, recordings: dict[str, Recording], follows: Any
    ) -> dict[str, np.ndarray]:
        """A series as it would be recorded. `theta` has a column for each row."""
        drawn: dict[str, np.ndarray] = {}
        thetas = self.split(theta)
        for stream in sorted(self.streams, key=lambda each: each.partner is not None):
            name, other, partner = stream.name, stream.partner, None
            if other is not None:
                partner = self[other].known(Recorded(drawn[other], 0.0, recordings[other].effect))
            drawn[name] = stream.draw(rng, thetas[name], recordings[name], follows, partner)
        return {each.name: drawn[each.name] for each in self.streams}


def _fields_of(family: Any) -> dict[str, Any]:
    """Less those that are empty, so that earlier releases describe a model in the same words."""
    fields = dataclasses.asdict(getattr(family, "family", family))
    return {name: value for name, value in fields.items() if value != ()}
