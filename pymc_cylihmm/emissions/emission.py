"""All that a state emits: a list of streams, of which the angle and the magnitude are the first."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.emissions.families.family import Theta
from pymc_cylihmm.emissions.stream import Recorded, Stream
from pymc_cylihmm.emissions.stream_values import read_stream
from pymc_cylihmm.emissions.wrappers.memory import Recording
from pymc_cylihmm.emissions.wrappers.regression import Regression
from pymc_cylihmm.emissions.wrappers.wrapper import Context, Coupling
from pymc_cylihmm.formulas.design import SPREAD
from pymc_cylihmm.numerics.maths import Value
from pymc_cylihmm.numerics.prior_distributions import Parameter

# Each holds an entry for each stream, by its name.
Columns = dict[str, Recorded]
Effects = Mapping[str, Value]


@dataclasses.dataclass(frozen=True)
class Emission:
    """Its `theta` is that of each stream in turn."""

    streams: tuple[Stream, ...]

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

    def is_used(self, n_slots: int) -> np.ndarray:
        """By parameter and slot: false for an effect that is not in its state's formula."""
        is_used = np.ones((len(self.parameters), n_slots), bool)
        for stream, each in self.regressions.values():
            if each.is_used is not None:
                is_spread = np.equal(each.spread_of, SPREAD)
                stream.strengths(self.split(is_used)[stream.name])[each][:] = (
                    each.is_used | is_spread
                ).T
        return is_used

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
        choices = {f"{each.name}_family": each.family.name for each in (angle, magnitude)}
        streams = {
            each.name: {"family": each.family.name, **dataclasses.asdict(each.family)}
            | {"memory": each.remembers, "resolution": each.width, "zeros": each.has_zeros}
            for each in others
        }
        return (
            choices
            | {"memory": self.memory, "coupled": bool(couplings)}
            | ({"typical_magnitude": couplings[0].typical} if couplings else {})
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
                each.terms(lambda design, whiten: design.by_row(data, whiten=whiten)),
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
        self, rng: Generator, theta: np.ndarray, recordings: dict[str, Recording], follows: Any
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
