"""From a block's arguments to the description of its model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.allowed_moves import check_keys, known_among, read_moves
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.known_states import Known, read_known
from pymc_cylihmm.data.report import Report, warn_caller
from pymc_cylihmm.dynamics import choose_dynamics
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.dynamics.states import MOST_SLOTS
from pymc_cylihmm.emissions import rounded_positions
from pymc_cylihmm.emissions.choosing import (
    DEFAULT_ANGLE,
    DEFAULT_MAGNITUDE,
    choose_emission,
    suit_emission,
)
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.stream_formulas import parse_all, with_formulas
from pymc_cylihmm.formulas.design import Design, Formulas, parse
from pymc_cylihmm.spec.description import Description

DEFAULT_SLOTS = 32
_OF_EMISSION = "angle_family", "magnitude_family", "streams", "memory", "coupled"


class Options(NamedTuple):
    angle_family: str = DEFAULT_ANGLE
    magnitude_family: str = DEFAULT_MAGNITUDE
    streams: Mapping[str, Any] | None = None
    memory: bool | str = False
    coupled: bool = False
    sticky: bool = False
    max_states: int = DEFAULT_SLOTS
    n_states: int | None = None
    transition_formula: Formulas | None = None
    emission_formulas: Mapping[str, Formulas] | None = None
    allowed_moves: Mapping[Any, Any] | None = None
    known_states: Any = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        return cls(*(arguments[name] for name in cls._fields))

    @property
    def n_slots(self) -> int:
        return int(self.n_states or len(self.allowed_moves or ()) or self.max_states)

    def check(self) -> tuple[Emission, Dynamics]:
        """All that does not depend on the data."""
        check_count(self.max_states, "max_states", most=MOST_SLOTS)
        has_moves = self.allowed_moves is not None
        is_finite = has_moves or self.n_states is not None
        is_varying = has_moves or self.transition_formula is not None
        if has_moves and self.n_states not in (
            None,
            count := len(read_moves(self.allowed_moves)[0]),
        ):
            raise ValueError(
                f"allowed_moves has {count} states, but n_states is {self.n_states}. "
                "Leave n_states out."
            )
        if is_finite:
            fixed = self.n_slots if has_moves else self.n_states
            check_count(fixed, "n_states", least=1 + is_varying, most=MOST_SLOTS)
            if self.max_states not in (DEFAULT_SLOTS, fixed):
                raise ValueError(
                    "n_states fixes the number of states, and max_states bounds one that is "
                    "learnt. Give only one of them."
                )
        emission = choose_emission(**{name: getattr(self, name) for name in _OF_EMISSION})
        formulas = parse_all(emission, self.emission_formulas)
        formulas += parse(
            {} if self.transition_formula is None else self.transition_formula, "transition_formula"
        )
        given = self.transition_formula, *(self.emission_formulas or {}).values()
        is_by_state = any(isinstance(each, Mapping) for each in given)
        if not is_finite and (is_by_state or any(x.groups or x.smooths for x in formulas)):
            what = "A formula for single states or moves" if is_by_state else "(1 | column) or s()"
            raise ValueError(
                f"{what} needs a fixed number of states. Give n_states or allowed_moves; "
                "scan_n_states helps to choose the number."
            )
        return emission, choose_dynamics(self.sticky, is_finite=is_finite, is_varying=is_varying)

    def describe(self, data: CylindricalData, has_effects: bool = False) -> Description:
        emission, dynamics = self.check()
        if rounded_positions.is_rounded(data) and (
            option := rounded_positions.obstacle(emission, has_effects)
        ):
            warn_caller(
                f"Rounded positions cannot be modelled together with {option}, so they are taken "
                "as exact, and states may form on the few values that short steps can have. Leave "
                "that option out, or make the data with a longer step= or position_resolution=0."
            )
            data = data._with_position_resolution((0.0, 0.0))
        emission = suit_emission(data, **{name: getattr(self, name) for name in _OF_EMISSION})
        known, is_allowed = self._known(data), np.ones((self.n_slots, self.n_slots), bool)
        if self.allowed_moves is not None:
            names, is_allowed = read_moves(self.allowed_moves)
            known = known_among(names, is_allowed, known, data)
        labels, design = [] if known is None else known.labels, None
        emission = with_formulas(emission, self.emission_formulas, data, labels, self.n_slots)
        if dynamics.slopes:
            check_keys(self.transition_formula, labels, is_allowed, "transition_formula")
            design = Design(self.transition_formula or {}, data)
            dynamics = dynamics.for_states(design, labels, is_allowed)
        description = Description(data, emission, dynamics, self.n_slots, design, known)
        for clock in {each.clock for each in description.designs.values()} - {""}:
            Report().hint(f"The formulas' cycles run on {clock}.")
        return description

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
