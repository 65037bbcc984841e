"""From `fixed`, `shared` and `ordered`, as a user gives them, to `Constraints`."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.known_states import Name
from pymc_cylihmm.data.report import listing
from pymc_cylihmm.emissions.constraints import EVERY_STATE, Constraints, States
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.families.restated import MOMENTS
from pymc_cylihmm.emissions.families.supports import BINARY, CATEGORIES, POSITIVE
from pymc_cylihmm.numerics.maths import wrap
from pymc_cylihmm.numerics.prior_distributions import FRACTION, DirectionPrior, is_in_range

INITIAL = "initial"
_EXAMPLES = {
    "fixed": '{"mu": 0} or {"kappa": {"forage": 0}}',
    "shared": '{"shape": True} or {"shape": ["out", "home"]}',
    "ordered": '{"mean": ["rest", "travel"]}',
}


def check_forms(**given: Any) -> bool:
    """All that does not depend on the model. Returns whether any constraint names a state."""
    by_state = False
    for option, entries in given.items():
        for name, value in (entries if isinstance(entries, Mapping) else {}).items():
            is_for_all = (
                value is True or value is False if option == "shared" else _is_number(value)
            )
            is_named = isinstance(value, Mapping if option == "fixed" else list | tuple)
            if not (is_named or (is_for_all and option != "ordered" and name != INITIAL)):
                raise ValueError(
                    f"{option}[{name!r}] is {value!r}. Write it like {_EXAMPLES[option]}."
                )
            by_state |= is_named
        if not isinstance(entries, Mapping | None):
            raise TypeError(f"{option} must be like {_EXAMPLES[option]}, not {entries!r}.")
    return by_state


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def read_initial(
    fixed: Mapping[str, Any] | None, labels: list[Name], count: int
) -> tuple[float, ...]:
    """States that are not named share what is left."""
    if (given := (fixed or {}).get(INITIAL)) is None:
        return ()
    chances, place = np.full(count, np.nan), f"fixed[{INITIAL!r}]"
    is_fair = all(_is_number(x) and is_in_range(x, FRACTION) for x in given.values())
    chances[list(_slots(place, list(given), labels))] = list(given.values()) if is_fair else 2.0
    rest, n_others = 1 - np.nansum(chances), np.isnan(chances).sum()
    if rest < -1e-9 or (rest > 1e-9 and not n_others):
        raise ValueError(f"{place} must be probabilities that sum to 1, but is {given!r}.")
    return tuple(np.nan_to_num(chances, nan=max(rest, 0.0) / max(n_others, 1)).tolist())


def read_constraints(
    given: Mapping[str, Any], emission: Emission, data: CylindricalData, labels: list[Name]
) -> Constraints:
    """`given` has the three options."""
    entries = {option: dict(given[option] or {}) for option in _EXAMPLES}
    entries["fixed"].pop(INITIAL, None)
    names = [
        x
        for stream in emission.streams
        for x in stream.names
        if "weight_" not in x or stream.support is not CATEGORIES
    ]
    for option, own in entries.items():
        if unknown := [name for name in own if name not in names]:
            raise ValueError(
                f"{option} has {listing(unknown)}, but the model's parameters are "
                f"{listing(names, 40)}."
            )
    fixed = [
        (name, states, _value(emission, data, name, value))
        for name, own in entries["fixed"].items()
        for states, value in _by_state(name, own, labels)
    ]
    shared = [
        (name, EVERY_STATE if own is True else _slots(f"shared[{name!r}]", own, labels, 2))
        for name, own in entries["shared"].items()
        if own is not False
    ]
    ordered = [
        (x, _slots(f"ordered[{x!r}]", own, labels, 2)) for x, own in entries["ordered"].items()
    ]
    for name, states in shared:
        if any(x == name and _overlap(states, others) for x, others, _ in fixed):
            raise ValueError(
                f"A state has {name!r} in both fixed and shared. To give states one known value, "
                "use fixed alone."
            )
    centre = 0.0 if data.convention == "turning" else np.pi
    _check_categories(emission, fixed, shared)
    found = Constraints(
        tuple((_holder(emission, name), *rest) for name, *rest in fixed),  # type: ignore[misc]
        tuple((_holder(emission, name), states) for name, states in shared),
        tuple(ordered),
        centre * bool(ordered),
    )
    _check_pairs(emission, found)
    return found


def _by_state(name: str, given: Any, labels: list[Name]) -> Iterator[tuple[States, Any]]:
    if not isinstance(given, Mapping):
        yield EVERY_STATE, given
    for state, value in given.items() if isinstance(given, Mapping) else ():
        yield _slots(f"fixed[{name!r}]", [state], labels), value


def _slots(place: str, states: Any, labels: list[Name], fewest: int = 1) -> tuple[int, ...]:
    if unknown := [state for state in states if state not in labels]:
        raise ValueError(
            f"{place} has {listing(unknown)}, but the named states are "
            f"{listing(labels, 20) or 'none'}. Name the states with state_names."
        )
    if len(set(states)) < max(len(states), fewest):
        raise ValueError(f"{place} needs {fewest} or more states, each once, but is {states!r}.")
    return tuple(map(labels.index, states))


def _overlap(first: States, second: States) -> bool:
    return first is None or second is None or bool(set(first) & set(second))


def _value(emission: Emission, data: CylindricalData, name: str, value: Any) -> float:
    stream, distribution = emission.stream_with(name), None
    if name in stream.positions:
        distribution = stream.all_parameters[stream.positions[name]].distribution
    elif stream.support is POSITIVE:
        distribution = MOMENTS["mean"].distribution
    allowed = FRACTION if distribution is None else distribution.support
    if not (_is_number(value) and is_in_range(value, allowed)):
        raise ValueError(f"fixed[{name!r}] must be {allowed}, but it is {value!r}.")
    if distribution is DirectionPrior:
        return float(wrap(np.radians(value) if data.units == "degrees" else value))
    return float(value)


def _holder(emission: Emission, name: str) -> str:
    """The parameter that holds a quantity of `summary`, if need be after restating its family."""
    stream = emission.stream_with(name)
    if name in stream.positions or stream.support is POSITIVE:
        return name
    if stream.support in (CATEGORIES, BINARY):
        return stream.parameters[stream.names.index(name) - stream.n_plain].name
    raise ValueError(
        f"{name!r} follows from {stream.parameters[0].name!r}. Fix or share that instead."
    )


def _check_categories(emission: Emission, fixed: list[Any], shared: list[Any]) -> None:
    """The chances of a categorical stream hang together."""
    for stream in (each for each in emission.streams if each.support is CATEGORIES):
        names = stream.names[stream.n_plain :]
        for states in {states for name, states, *_ in (*fixed, *shared) if name in names}:
            values = [x for name, own, x in fixed if name in names and _overlap(own, states)]
            n_shared = sum(name in names and own == states for name, own in shared)
            is_whole = len(values) == len(names)
            if not (
                np.isclose(sum(values), is_whole)
                and n_shared + len(values) in (len(values), len(names))
            ):
                raise ValueError(
                    f"The chances of {stream.name!r} sum to 1. In a state, fix all of them, or fix "
                    f"some at 0. To share them, list all of {listing(names, 30)} alike."
                )


def _check_pairs(emission: Emission, constraints: Constraints) -> None:
    """Of two weights that sum to less than 1, the second is a share of the first one's rest."""
    for before, each in zip(emission.parameters, emission.parameters[1:], strict=False):
        first = {states: x for name, states, x in constraints.fixed if name == before.name}
        is_fair = all(
            x == 0 or x + first.get(states, first.get(None, 1.0)) < 1
            for name, states, x in constraints.fixed
            if name == each.name
        )
        shares = dict(constraints.shared)
        is_fair &= shares.get(each.name, shares.get(before.name, ())) == shares.get(before.name, ())
        if each.is_of_the_rest and not is_fair:
            raise ValueError(
                f"{before.name} and {each.name} must sum to less than 1. Fix {each.name} at 0, or "
                "fix both; or share both alike."
            )
