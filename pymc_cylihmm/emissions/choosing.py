"""From a user's options to an emission."""

import dataclasses
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.checks.value_checks import warn_of_other_angle_units
from pymc_cylihmm.data.report import listing
from pymc_cylihmm.data.values.grid_detection import angle_grid, magnitude_grid
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.families import (
    bernoulli,
    beta,
    binomial,
    categorical,
    gamma,
    lognormal,
    negative_binomial,
    normal,
    poisson,
    student_t,
    von_mises,
    weibull,
    wrapped_cauchy,
)
from pymc_cylihmm.emissions.families.beta import END_NAMES
from pymc_cylihmm.emissions.families.categorical import MOST_LEVELS, levels_of
from pymc_cylihmm.emissions.families.family import Family
from pymc_cylihmm.emissions.families.restated import Restated
from pymc_cylihmm.emissions.families.supports import CATEGORIES, CIRCLE, POSITIVE
from pymc_cylihmm.emissions.stream import ANGLE, MAGNITUDE, OWN_STREAMS, Stream
from pymc_cylihmm.emissions.stream_values import column_of, read_numbers, read_stream
from pymc_cylihmm.emissions.wrappers.memory import MEMORIES
from pymc_cylihmm.emissions.wrappers.slow_memory import SlowMemory
from pymc_cylihmm.emissions.wrappers.wrapper import Coupling
from pymc_cylihmm.numerics.prior_distributions import AT_LEAST_ZERO, is_in_range

_log = logging.getLogger("pymc_cylihmm")

# The first on the circle and the first of positive values are the defaults.
FAMILIES: list[type[Family]] = [
    von_mises.VonMises,
    wrapped_cauchy.WrappedCauchy,
    gamma.Gamma,
    weibull.Weibull,
    lognormal.LogNormal,
    normal.Normal,
    student_t.StudentT,
    beta.Beta,
    poisson.Poisson,
    negative_binomial.NegativeBinomial,
    binomial.Binomial,
    bernoulli.Bernoulli,
    categorical.Categorical,
]
# Tables and forecasts have columns of these names, or parameters that begin with them.
_RESERVED = (*OWN_STREAMS, "state", "time", "track", "draw", "horizon", "observed", "concentration")


def families_of(name: str) -> dict[str, Any]:
    """Those that a stream may have."""
    support = {ANGLE: CIRCLE, MAGNITUDE: POSITIVE}.get(name)
    return {each.name: each for each in FAMILIES if support in (None, each.support)}


DEFAULT_ANGLE, DEFAULT_MAGNITUDE = (next(iter(families_of(x))) for x in OWN_STREAMS)


def choose_emission(
    angle_family: str = DEFAULT_ANGLE,
    magnitude_family: str = DEFAULT_MAGNITUDE,
    has_zeros: bool = False,
    *,
    memory: bool | str = False,
    memory_span: float | None = None,
    coupled: bool = False,
    typical_magnitude: float = 1.0,
    streams: Mapping[str, Any] | None = None,
) -> Emission:
    """It checks all that does not depend on the data."""
    if isinstance(memory, str) and memory not in OWN_STREAMS:
        raise ValueError(f'memory must be True, False, "angle" or "magnitude", not {memory!r}.')
    angle = _stream(ANGLE, {"family": angle_family, "memory": memory != MAGNITUDE and memory})
    if coupled:
        wrappers = *angle.wrappers, Coupling(float(typical_magnitude))
        angle = dataclasses.replace(angle, wrappers=wrappers)
    magnitude = _stream(
        MAGNITUDE,
        {"family": magnitude_family, "memory": memory != ANGLE and memory, "zeros": has_zeros},
    )
    if memory_span is not None:
        if not (magnitude.remembers and 1 < memory_span < np.inf):
            raise ValueError(
                'memory_span needs memory=True or memory="magnitude", and a span of more than one '
                'step, such as 24 or "12h".'
            )
        slow = SlowMemory(float(memory_span), float(typical_magnitude))
        magnitude = dataclasses.replace(magnitude, wrappers=(slow,))
    others = [_stream(name, given) for name, given in _options(streams).items()]
    emission = Emission((angle, magnitude, *others))
    names = [each.name for each in emission.all_parameters]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"Two streams would have the parameter {repeated[0]!r}. Rename a column.")
    return emission


def suit_emission(data: CylindricalData, **choices: Any) -> Emission:
    """`choose_emission`, with all that the data decide: zeros, rounding and categories."""
    given = _options(choices.get("streams"))
    streams = {name: _suited(name, each, data) for name, each in given.items()}
    facts: dict[str, Any] = {
        "has_zeros": bool(np.any(data.magnitude == 0)) and not any(data.position_resolution),
        "typical_magnitude": POSITIVE.scales(data.magnitude, 0.0).typical,
    }
    facts["streams"] = streams
    return choose_emission(**choices | facts)


def _options(streams: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(streams, Mapping | None):
        raise TypeError(
            f'streams must give each column its family, as in {{"depth": "gamma"}}, '
            f"not {streams!r}."
        )
    for name in streams or ():
        if not isinstance(name, str) or name in _RESERVED:
            raise ValueError(
                f"A stream cannot be called {name!r}. Give the column a name of text other than "
                f"{listing(_RESERVED, 10)}."
            )
    return {
        k: dict(v) if isinstance(v, Mapping) else {"family": v} for k, v in (streams or {}).items()
    }


def _stream(name: str, options: dict[str, Any]) -> Stream:
    options, known = dict(options), families_of(name)
    argument = f"{name}_family" if name in OWN_STREAMS else f"The family of the stream {name!r}"
    if not isinstance(chosen := options.pop("family", None), str) or chosen not in known:
        allowed = " or ".join(f'"{each}"' for each in known)
        raise ValueError(f"{argument} must be {allowed}, not {chosen!r}.")
    kind, has_zeros = known[chosen], bool(options.pop("zeros", False))
    remembers, width = options.pop("memory", False), options.pop("resolution", None) or 0.0
    if unknown := set(options) - {each.name for each in dataclasses.fields(kind)}:
        raise ValueError(
            f"The stream {name!r} has no option {listing(sorted(unknown))}. Give its family, and "
            "perhaps memory or resolution."
        )
    trials = options.get("trials")
    if kind is binomial.Binomial and not (isinstance(trials, str | int) and trials):
        raise ValueError(
            f"The stream {name!r} needs its trials, as a column or a whole number: "
            '{"family": "binomial", "trials": "attempts"}.'
        )
    if remembers and kind.support not in MEMORIES:
        raise ValueError(
            f'The stream {name!r} cannot have memory with the family "{chosen}": only angles and '
            "positive values can. Leave memory out."
        )
    if not is_in_range(width, AT_LEAST_ZERO) or (width and not kind.support.can_round):
        raise ValueError(
            f"The stream {name!r} cannot have the resolution {width!r}. Give a positive number for "
            "an angle, a positive value or a real one, and else leave it out."
        )
    family = kind(**{k: tuple(v) if np.ndim(v) else v for k, v in options.items()})
    wrappers = (MEMORIES[kind.support],) if remembers else ()
    return Stream(name, family, wrappers, has_zeros, float(width))


def _suited(name: str, options: dict[str, Any], data: CylindricalData) -> dict[str, Any]:
    stream = _stream(name, options)
    column = column_of(stream, data).dropna()
    if len(column) == 0:
        raise ValueError(f"The stream {name!r} has no values: all are missing. Leave it out.")
    if stream.support is CATEGORIES and not 2 <= (count := len(levels_of(column))) <= MOST_LEVELS:
        raise ValueError(
            f'The stream {name!r} has {count:,} different values, and "categorical" '
            f"takes 2 to {MOST_LEVELS}. Merge rare ones, or choose a family for numbers."
        )
    if stream.support is not CATEGORIES:
        read_numbers(stream, data)
    if stream.is_circular and column.dtype.kind in "if":
        warn_of_other_angle_units(column * data._radians, data.units)
    options = dataclasses.asdict(stream.family.suited_to(column)) | options
    values = read_stream(_stream(name, options), data)[0]
    unit = 1 / data._radians if stream.is_circular else 1.0
    width = stream.width / unit
    if (
        options.get("resolution") is None
        and stream.support.can_round
        and (width := _grid(stream, values))
    ):
        _log.info(
            "The stream %r is rounded to a grid of %.6g: each value stands for an interval of that "
            'width. To take it as exact, give the stream as {"family": "%s", "resolution": 0}.',
            *(name, width * unit, stream.family.name),
        )
    has_zeros = stream.support is POSITIVE and bool(np.any(values == 0))
    return options | {"resolution": width, "zeros": has_zeros}


def _grid(stream: Stream, values: np.ndarray) -> float:
    if stream.is_circular:
        return angle_grid(values) or 0.0
    origin = 0.0 if stream.support is POSITIVE else 2 * np.nanmin(values) - np.nanmax(values)
    return magnitude_grid(values - origin) or 0.0


def with_given_ends(name: str, family: Any, given: Mapping[str, Any]) -> Any:
    """A beta stream has the ends whose chances are given."""
    ends = [end for end, word in enumerate(END_NAMES) if f"{name}_p_{word}" in given]
    return {"family": family, "ends": ends} if family == "beta" and ends else family


def restated_values(stream: Stream, values: Mapping[str, Any]) -> dict[str, Any]:
    """The mean and the sd, from the usual parameters, if the stream is stated by those."""
    if not isinstance(family := stream.family, Restated):
        return {}
    usual = [values[x.prefixed(stream.prefix).name] for x in family.family.parameters]
    return {x.name: y for x, y in zip(stream.parameters, family.restate(usual), strict=False)}
