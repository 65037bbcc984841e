"""From a block's arguments to the description of its model."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.allowed_moves import check_keys, known_among, read_moves
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.known_states import Known, check_names, read_known
from pymc_cylihmm.data.report import Report, warn_caller
from pymc_cylihmm.data.steps import steps_in
from pymc_cylihmm.data.timing.durations import Duration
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
from pymc_cylihmm.emissions.stream import MAGNITUDE
from pymc_cylihmm.emissions.stream_formulas import parse_all, with_formulas
from pymc_cylihmm.formulas.columns_read import steering
from pymc_cylihmm.formulas.design import Design, Formulas, parse
from pymc_cylihmm.formulas.doubtful_columns import warn_of_doubtful_columns
from pymc_cylihmm.formulas.stays import LONGEST_MAX_STAY
from pymc_cylihmm.spec.centre_terms import centre_weights, reads_centres
from pymc_cylihmm.spec.constraint_options import check_forms, read_constraints, read_initial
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
    state_names: Sequence[Any] | None = None
    fixed: Mapping[str, Any] | None = None
    shared: Mapping[str, Any] | None = None
    ordered: Mapping[str, Any] | None = None
    max_stay: int | None = None
    memory_span: Duration | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        return cls(*(arguments[name] for name in cls._fields))

    @property
    def n_slots(self) -> int:
        return int(self.n_states or len(self._named()[0]) or self.max_states)

    def _named(self) -> tuple[list[Any], np.ndarray | None]:
        """The states' names, if they have any, and the moves that are allowed, if not all are."""
        given = self.state_names
        if isinstance(given, str | Mapping | set) or (
            given is not None and not 0 < len(set(given)) == len(given)
        ):
            raise ValueError(
                f'state_names must list each name once, as in ["rest", "travel"], but is {given!r}.'
            )
        names = check_names([] if given is None else given, "state_names")
        if self.allowed_moves is None:
            return names, None
        of_moves, is_allowed = read_moves(self.allowed_moves)
        if names and set(names) != set(of_moves):
            raise ValueError(
                f"state_names has {names}, but allowed_moves has {of_moves}. Leave state_names out."
            )
        order = [of_moves.index(name) for name in names or of_moves]
        return names or of_moves, is_allowed[np.ix_(order, order)]

    def check(self) -> tuple[Emission, Dynamics]:
        """All that does not depend on the data."""
        check_count(self.max_states, "max_states", most=MOST_SLOTS)
        names, has_moves = self._named()[0], self.allowed_moves is not None
        is_finite = bool(names) or self.n_states is not None
        is_varying = has_moves or self.transition_formula is not None
        if names and self.n_states not in (None, len(names)):
            raise ValueError(
                f"{'allowed_moves' if has_moves else 'state_names'} has {len(names)} states, but "
                f"n_states is {self.n_states}. Leave n_states out."
            )
        if is_finite:
            count = len(names) or self.n_states
            check_count(count, "n_states", least=1 + is_varying, most=MOST_SLOTS)
            if self.max_states not in (DEFAULT_SLOTS, count):
                raise ValueError(
                    "n_states fixes the number of states, and max_states bounds one that is "
                    "learnt. Give only one of them."
                )
        emission = choose_emission(**self._of_emission(None if self.memory_span is None else 2.0))
        self._check_formulas(emission, is_finite)
        if (
            check_forms(fixed=self.fixed, shared=self.shared, ordered=self.ordered)
            and not is_finite
        ):
            raise ValueError(
                "fixed, shared or ordered names single states, which needs a fixed number of them. "
                "Give state_names, or constrain all states alike."
            )
        return emission, choose_dynamics(self.sticky, is_finite=is_finite, is_varying=is_varying)

    def _of_emission(self, span: float | None) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _OF_EMISSION} | {"memory_span": span}

    def _check_formulas(self, emission: Emission, is_finite: bool) -> None:
        of_streams = parse_all(emission, self.emission_formulas)
        of_moves = parse(
            {} if self.transition_formula is None else self.transition_formula, "transition_formula"
        )
        for formula in (*of_streams, *of_moves):
            formula.check_powers()
            for name in set(formula.columns) & set(self.streams or ()):
                raise ValueError(
                    f"{formula.argument} reads {name!r}, which is also a stream, so the model "
                    "would predict each row from its own answer. Use a column of the values one "
                    f"step earlier instead, such as frame[{name!r}].shift()."
                )
        if any(each.shared for each in of_moves):
            raise ValueError("transition_formula has shared(), which only emission_formulas take.")
        if self.max_stay is not None:
            check_count(self.max_stay, "max_stay", least=2, most=LONGEST_MAX_STAY)
            if not any(each.stay_degree for each in of_moves):
                raise ValueError(
                    'max_stay needs transition_formula="stay()". Add that, or leave it out.'
                )
        if is_finite:
            return
        remedy = "Give n_states or state_names; scan_n_states helps to choose the number."
        given = self.transition_formula, *(self.emission_formulas or {}).values()
        if any(isinstance(each, Mapping) for each in given):
            raise ValueError(
                f"A formula for single states or moves needs a fixed number of states. {remedy}"
            )
        for own in (each.own for each in of_streams):
            terms = [*(f"1 | {x}" for x in own.groups), *(f"s({x.column})" for x in own.smooths)]
            for term in terms:
                raise ValueError(
                    f"In {own.argument}, an effect ({term}) for each state needs a fixed number of "
                    f"states. With a learnt one, write shared({term}): one effect for all states. "
                    f"Or: {remedy}"
                )
        if any(each.groups or each.smooths or each.has_smooth_stay for each in of_moves):
            raise ValueError(
                "In transition_formula, (1 | column) or s() needs a fixed number of states. "
                f"{remedy}"
            )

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
        span = None if self.memory_span is None else steps_in(self.memory_span, "memory_span", data)
        emission = suit_emission(data, **self._of_emission(span))
        known, (names, is_allowed) = self._known(data), self._named()
        is_allowed = np.ones((self.n_slots,) * 2, bool) if is_allowed is None else is_allowed
        if names:
            known = known_among(names, is_allowed, known, data)
        labels, design = [] if known is None else known.labels, None
        constraints = read_constraints(self._asdict(), emission, data, labels)
        emission = dataclasses.replace(emission, constraints=constraints)
        emission = with_formulas(emission, self.emission_formulas, data, labels, self.n_slots)
        if rounded_positions.is_rounded(data) and emission[MAGNITUDE].has_zeros:
            raise ValueError(
                "Between rounded positions no step is truly 0, so there is no p_zero. Leave it "
                "out, or make the data with position_resolution=0."
            )
        dynamics = dynamics._replace(initial=read_initial(self.fixed, labels, self.n_slots))
        if dynamics.slopes:
            check_keys(self.transition_formula, labels, is_allowed, "transition_formula")
            design = Design(self.transition_formula or {}, data, max_stay=self.max_stay)
            dynamics = dynamics.for_states(design, labels, is_allowed)
            if design.max_stay > 1 and self.max_stay is None:
                Report().hint(
                    f"From {design.max_stay} steps in a state on, the chance of leaving it stays "
                    "as it is. Set max_stay to change that."
                )
        description = Description(data, emission, dynamics, self.n_slots, design, known)
        if span and (
            has_effects or any(steering(x.formula, data) for x in description.designs.values())
        ):
            raise ValueError(
                "memory_span cannot be combined with centres, solar time, angle_shift or "
                "magnitude_scale. Use emission_formulas on other covariates, or leave it out."
            )
        if data._contents.has_errors:
            _check_with_errors(description, has_effects)
        for each in emission.designs:
            each.check_directions(data)
        for each in description.designs.values():
            warn_of_doubtful_columns(each, data)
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


def _check_with_errors(model: Description, has_effects: bool) -> None:
    steps = model.emission[MAGNITUDE]
    refused = {
        "angle_shift or magnitude_scale. Use emission_formulas instead": has_effects,
        "memory_span. Leave it out": steps.slow_memory,
        "a p_zero, since no true step is 0. Leave it out": steps.has_zeros,
        "a centre in the formula of another stream. Leave that term out": any(
            reads_centres(each.design, model.data)
            for x in model.emission.streams[2:]
            for each in x.regressions
        ),
    }
    for option in (option for option, is_given in refused.items() if is_given):
        raise ValueError(f"Fixes with errors cannot be modelled together with {option}.")
    for design in filter(lambda each: reads_centres(each, model.data), model.designs.values()):
        centre_weights(design, model.data)
