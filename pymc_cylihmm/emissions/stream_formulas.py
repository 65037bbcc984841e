"""From `emission_formulas`, and what the constraints name, to the streams that can follow them."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.allowed_moves import check_keys
from pymc_cylihmm.data.known_states import Name
from pymc_cylihmm.data.report import listing
from pymc_cylihmm.data.steps import follows_previous
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.families.restated import MOMENTS, Restated
from pymc_cylihmm.emissions.families.supports import POSITIVE, REAL
from pymc_cylihmm.emissions.stream import ANGLE, ZERO, Stream
from pymc_cylihmm.emissions.stream_values import read_stream
from pymc_cylihmm.emissions.wrappers.regression import CONCENTRATION, OF_ZEROS, Regression, Trials
from pymc_cylihmm.formulas.design import Design, Formulas, parse
from pymc_cylihmm.formulas.parsing import Formula
from pymc_cylihmm.numerics.prior_distributions import NormalPrior


def targets_of(emission: Emission) -> dict[str, tuple[Stream, str]]:
    """For each key that a formula may have, the stream and the quantity that it moves."""
    targets = {CONCENTRATION: (emission[ANGLE], emission[ANGLE].parameters[1].name)}
    for stream in filter(lambda each: each.family.location, emission.streams):
        moments = [stream.prefix + x for x in MOMENTS if stream.support is POSITIVE]
        names = [x for x in stream.names if x in (*stream.positions, *moments)]
        targets |= {name: (stream, name) for name in names}
        targets[stream.name] = stream, (moments or names)[0]
    return targets


def parse_all(emission: Emission, given: Any) -> list[Formula]:
    """It checks all that does not depend on the data."""
    if not isinstance(given, Mapping | None):
        raise TypeError(
            'emission_formulas must say what each formula is for, as in {"magnitude": "temp"}, '
            f"not {given!r}."
        )
    targets, seen = targets_of(emission), dict[str, str]()
    for of in given or ():
        if of not in targets:
            raise ValueError(
                f"emission_formulas has {of!r}, but a formula can only be for "
                f"{listing(sorted(targets, key=lambda x: targets[x][1] == x), 30)}. Add another "
                "column to streams= first. A categorical stream takes no formula."
            )
        if (first := seen.setdefault(targets[of][1], of)) != of:
            raise ValueError(
                f"emission_formulas has {first!r} and {of!r}, which move the same parameter. Join "
                "the two formulas with +."
            )
    formulas = [x for of, own in (given or {}).items() for x in parse(own, _argument(of), False)]
    for formula in filter(lambda each: each.stay_degree, formulas):
        raise ValueError(f"{formula.argument} has stay(), which only transition_formula takes.")
    return formulas


def with_formulas(
    emission: Emission,
    given: Mapping[str, Formulas] | None,
    data: CylindricalData,
    labels: Sequence[Name] = (),
    n_states: int = 0,
    **options: bool,
) -> Emission:
    """The first states have these labels. The options are those of `_regression`."""
    given, targets, streams = given or {}, targets_of(emission), []
    names = [*labels, *[None] * (n_states - len(labels))]
    for stream in emission.streams:
        moved = {of: targets[of][1] for of in given if targets[of][0] is stream}
        held = [name for name in emission.constraints.held_names if name in stream.names]
        if stream.support is POSITIVE:
            stream = _restated(stream, held, list(moved.values()), data)
        if isinstance(trials := getattr(stream.family, "trials", None), str):
            needs, argument = partial(_has_value, stream), f"The trials of {stream.name!r}"
            design = Design(f"`{trials}`", data, argument=argument, needs=needs, has_counts=True)
            stream = dataclasses.replace(stream, wrappers=(Trials(design, False),))
        for of in moved:
            check_keys(given[of], list(labels), None, _argument(of))
        found = [
            _regression(stream, of, x, given[of], data, names, **options) for of, x in moved.items()
        ]
        for each in (x for x in found if moved[x.of] == "mean" and stream.slow_memory):
            slow = dataclasses.replace(stream.wrappers[0], terms=each.dense_reads)  # type: ignore[call-arg]
            stream = dataclasses.replace(stream, wrappers=(slow,))
        found.sort(key=lambda each: each.at == OF_ZEROS)
        streams.append(dataclasses.replace(stream, wrappers=(*stream.wrappers, *found)))
    return dataclasses.replace(emission, streams=tuple(streams))


def _restated(stream: Stream, held: list[str], moved: list[str], data: CylindricalData) -> Stream:
    """With all that is held or moved among its parameters."""
    own = {name.removeprefix(stream.prefix) for name in (*held, *moved)}
    stream = dataclasses.replace(stream, has_zeros=stream.has_zeros or ZERO.name in own)
    wanted = own & {*MOMENTS, *(each.name for each in stream.family.parameters)}
    # Moving the mean alone is moving the family's `location`, whatever else is held.
    mean, location = stream.prefix + "mean", stream.family.location or (0, 1)
    others = [x for x in moved if x != mean and x.removeprefix(stream.prefix) in wanted]
    is_plain = "sd" not in wanted and mean not in held and not (others and mean in moved)
    if is_plain:
        return stream
    values, width = read_stream(stream, data) if _has_column(stream, data) else (np.ones(1), 0.0)
    family = Restated.holding(stream.family, wanted, POSITIVE.scales(values[values > 0], width))
    if family is None:
        raise ValueError(
            f"The {stream.family.name} family of {stream.name!r} cannot be stated by "
            f"{listing(sorted(wanted))} at once, for fixed=, shared= and formulas. Use its "
            f"{stream.family.parameters[1 - location[0]].name} with one other"
            f"{', or its mean and its sd' * bool(getattr(stream.family, 'form_of', None))}."
        )
    return dataclasses.replace(stream, family=family)


def _regression(
    stream: Stream,
    of: str,
    name: str,
    formula: Formulas,
    data: CylindricalData,
    states: list[Any],
    *,
    whiten: bool = True,
    has_old_pulls: bool = False,
) -> Regression:
    """Without `whiten`, effects are in the terms' own units."""
    at, unit = (stream.positions[name], 1.0) if name in stream.positions else stream.family.location  # type: ignore[misc]
    if any(each.is_of_the_rest for each in stream.all_parameters[at : at + 2]):
        raise ValueError(
            f"{_argument(of)}: {name} and the parameter beside it must sum to less than 1, which a "
            "formula could break. Leave the formula out."
        )
    has_pulls, needs = stream.is_circular and at == 0, partial(_has_value, stream)
    design = Design(
        formula,
        data,
        argument=_argument(of),
        needs=needs,
        has_pulls=has_pulls,
        has_old_pulls=has_old_pulls,
    )
    if whiten and stream.support is REAL and stream.all_parameters[at].distribution is NormalPrior:
        unit = float(np.nanstd(read_stream(stream, data)[0])) or 1.0
    return Regression(
        design=design,
        whiten=whiten,
        of=of,
        stem="" if stream.prefix and of == stream.name else f"{of.removeprefix(stream.prefix)}_",
        at=OF_ZEROS if at == stream.zero_at else at,
        predictor=design.predictor,
        is_pull=tuple(design.is_pull.tolist()),
        unit=float(unit),
        radians=design.radians,
        is_used=None
        if isinstance(formula, str)
        else np.array([design.used_by(x)[1:] for x in states]),
    )


def _argument(of: str) -> str:
    return f"emission_formulas[{of!r}]"


def _has_column(stream: Stream, data: CylindricalData) -> bool:
    """Rows that are still to be drawn have none yet."""
    return not stream.prefix or stream.name in getattr(data.covariates, "columns", ())


def _has_value(stream: Stream, data: CylindricalData) -> np.ndarray:
    if not _has_column(stream, data):
        return np.ones(len(data), bool)
    if stream.name == ANGLE and any(data.position_resolution):
        has_step = ~np.isnan(data.magnitude)  # even one that was rounded to 0 has true turns
        return ~np.isnan(data.angle) | (has_step & np.roll(has_step, 1) & follows_previous(data))
    return ~np.isnan(read_stream(stream, data)[0])
