"""From a block's arguments to the description of its model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.design import Design
from pymc_cylihmm.data.formula import Formula
from pymc_cylihmm.data.labels import Known, read_known
from pymc_cylihmm.data.report import Report, warn_caller
from pymc_cylihmm.dynamics import choose_dynamics
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.dynamics.regression import MOST_TERMS
from pymc_cylihmm.dynamics.states import MOST_SLOTS
from pymc_cylihmm.families import cells
from pymc_cylihmm.families.choosing import (
    DEFAULT_ANGLE,
    DEFAULT_MAGNITUDE,
    choose_emission,
    suit_emission,
)
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.stored.description import Description

DEFAULT_SLOTS = 32
_OF_EMISSION = "angle_family", "magnitude_family", "streams", "memory", "coupled"


class Options(NamedTuple):
    angle_family: str = DEFAULT_ANGLE
    magnitude_family: str = DEFAULT_MAGNITUDE
    streams: Mapping[str, Any] | None = None
    memory: bool = False
    coupled: bool = False
    sticky: bool = False
    max_states: int = DEFAULT_SLOTS
    n_states: int | None = None
    transition_formula: str | None = None
    known_states: Any = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        return cls(*(arguments[name] for name in cls._fields))

    @property
    def n_slots(self) -> int:
        return int(self.n_states or self.max_states)

    def check(self) -> tuple[Emission, Dynamics]:
        """All that does not depend on the data."""
        check_count(self.max_states, "max_states", most=MOST_SLOTS)
        is_finite, is_varying = self.n_states is not None, self.transition_formula is not None
        if is_finite:
            check_count(self.n_states, "n_states", least=1 + is_varying, most=MOST_SLOTS)
            if self.max_states not in (DEFAULT_SLOTS, self.n_states):
                raise ValueError(
                    "n_states fixes the number of states, and max_states bounds one that is "
                    "learnt. Give only one of them."
                )
        if self.transition_formula is not None:
            Formula(self.transition_formula)
        dynamics = choose_dynamics(self.sticky, is_finite=is_finite, is_varying=is_varying)
        return choose_emission(**{name: getattr(self, name) for name in _OF_EMISSION}), dynamics

    def describe(self, data: CylindricalData, has_effects: bool = False) -> Description:
        emission, dynamics = self.check()
        if cells.is_rounded(data) and (option := cells.obstacle(emission, has_effects)):
            warn_caller(
                f"Rounded positions cannot be modelled together with {option}, so they are taken "
                "as exact, and states may form on the few values that short steps can have. Leave "
                "that option out, or make the data with a longer step= or position_resolution=0."
            )
            data = data._with_position_resolution((0.0, 0.0))
        emission = suit_emission(data, **{name: getattr(self, name) for name in _OF_EMISSION})
        return Description(
            data, emission, dynamics, self.n_slots, self._design(data), self._known(data)
        )

    def _design(self, data: CylindricalData) -> Design | None:
        if self.transition_formula is None:
            return None
        design = Design(self.transition_formula, data, most_terms=MOST_TERMS)
        if design.clock:
            Report().hint(f"The cycles of transition_formula run on {design.clock}.")
        return design

    def _known(self, data: CylindricalData) -> Known | None:
        if self.known_states is None:
            return None
        known = read_known(self.known_states, data)
        if len(known.labels) > self.n_slots:
            raise ValueError(
                f"known_states has {len(known.labels)} different labels, which need a state each, "
                f"but {'n_states' if self.n_states else 'max_states'} is {self.n_slots}. Raise "
                "it, or merge labels. Mark an unknown row with None or NaN."
            )
        return known
