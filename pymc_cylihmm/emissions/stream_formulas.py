"""From `emission_formulas` to the streams that follow them."""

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
from pymc_cylihmm.emissions.families.supports import REAL
from pymc_cylihmm.emissions.stream import ANGLE, Stream
from pymc_cylihmm.emissions.stream_values import read_stream
from pymc_cylihmm.emissions.wrappers.regression import CONCENTRATION, Regression
from pymc_cylihmm.formulas.design import Design, Formulas, parse
from pymc_cylihmm.formulas.parsing import Formula


def parse_all(emission: Emission, given: Any) -> list[Formula]:
    """It checks all that does not depend on the data."""
    if not isinstance(given, Mapping | None):
        raise TypeError(
            'emission_formulas must say what each formula is for, as in {"magnitude": "temp"}, '
            f"not {given!r}."
        )
    choices = [CONCENTRATION, *(x.name for x in emission.streams if x.family.location)]
    for of in given or ():
        if of not in choices:
            raise ValueError(
                f"emission_formulas has {of!r}, but a formula can only be for "
                f"{listing(choices, 20)}. Add another column to streams= first. A categorical "
                "stream takes no formula."
            )
    return [x for of, own in (given or {}).items() for x in parse(own, _argument(of))]


def with_formulas(
    emission: Emission,
    given: Mapping[str, Formulas] | None,
    data: CylindricalData,
    labels: Sequence[Name] = (),
    n_states: int = 0,
    *,
    whiten: bool = True,
) -> Emission:
    """The first states have these labels. Without `whiten`, effects are in the terms' own units."""
    streams = {each.name: each for each in emission.streams}
    for of, own in (given or {}).items():
        stream = streams[ANGLE if of == CONCENTRATION else of]
        check_keys(own, list(labels), None, _argument(of))
        has_pulls = stream.is_circular and of != CONCENTRATION
        needs = partial(_has_value, emission[stream.name])
        design = Design(own, data, argument=_argument(of), needs=needs, has_pulls=has_pulls)
        names = [*labels, *[None] * (n_states - len(labels))]
        unit = np.pi / 180 if has_pulls and data.units == "degrees" else 1.0
        if stream.support is REAL and whiten:
            unit = float(np.nanstd(read_stream(stream, data)[0])) or 1.0
        regression = Regression(
            of,
            "" if stream.prefix else f"{of}_",
            tuple((design.spread_of[1:] - (design.spread_of[1:] > 0)).tolist()),
            tuple(design.is_pull[1:].tolist()),
            unit,
            design,
            None if isinstance(own, str) else np.array([design.used_by(x)[1:] for x in names]),
            whiten,
        )
        streams[stream.name] = dataclasses.replace(stream, wrappers=(*stream.wrappers, regression))
    return Emission(tuple(streams.values()))


def _argument(of: str) -> str:
    return f"emission_formulas[{of!r}]"


def _has_value(stream: Stream, data: CylindricalData) -> np.ndarray:
    """Rows that are still to be drawn have no column yet."""
    covariates = data._contents.covariates
    if stream.prefix and (covariates is None or stream.name not in covariates):
        return np.ones(len(data), bool)
    if stream.name == ANGLE and any(data.position_resolution):
        has_step = ~np.isnan(data.magnitude)  # even one that was rounded to 0 has true turns
        return ~np.isnan(data.angle) | (has_step & np.roll(has_step, 1) & follows_previous(data))
    return ~np.isnan(read_stream(stream, data)[0])
