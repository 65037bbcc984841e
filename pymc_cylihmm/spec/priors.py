"""The hyperparameters of the model."""

import dataclasses
import numbers
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from pymc_cylihmm.data.report import listing
from pymc_cylihmm.dynamics.interface import SCALARS, SLOPES
from pymc_cylihmm.emissions.choosing import choose_emission, families_of
from pymc_cylihmm.emissions.families.restated import MOMENTS
from pymc_cylihmm.emissions.stream import OWN_STREAMS, Stream
from pymc_cylihmm.emissions.wrappers.regression import EFFECTS, SPREADS
from pymc_cylihmm.numerics.prior_distributions import Parameter, defaults_of, hyperparameter_names
from pymc_cylihmm.spec.description import Description
from pymc_cylihmm.spec.possibility import check_possible

# A number, or a scalar PyMC variable or `pm.Data`.
Hyperparameter = Any

_PARAMETERS: list[Parameter] = [
    *(
        each
        for name in OWN_STREAMS
        for family in families_of(name).values()
        for each in family.parameters
    ),
    *choose_emission(memory=True, memory_span=2, coupled=True).all_parameters,
    *SCALARS,
    SLOPES,
    EFFECTS,
    SPREADS,
    *MOMENTS.values(),
]


DEFAULTS = defaults_of(_PARAMETERS)
_Fields: Any = dataclasses.make_dataclass(
    "_Fields", [(name, Any, value) for name, value in DEFAULTS.items()], frozen=True, kw_only=True
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Priors(_Fields):
    """Every hyperparameter of the model. The defaults are the "auto" priors.

    Each may be a number, a scalar PyMC variable or `pm.Data`. Gamma priors are (shape, rate).
    A default of None is taken from the data. Those of the default families are below, and
    docs/model.md lists the others.

    Parameters
    ----------
    mu_location, mu_concentration
        Von Mises prior of a state's mean direction, in radians. Concentration 0 is uniform.
    kappa_rho, kappa_chi
        The prior of a state's concentration is proportional to
        ``I0(kappa)**-kappa_rho * exp(-kappa_chi * kappa)``.
    shape_shape, shape_rate
        Gamma prior of the shape of a state's magnitudes.
    rate_shape, rate_rate
        Gamma prior of their rate. `rate_rate` is in the magnitude's unit.
    zero_a, zero_b
        Beta prior of a state's probability of zero magnitude, used if zeros occur.
    alpha_shape, alpha_rate
        Gamma prior of alpha: how closely each state's transitions follow the common weights.
    gamma_shape, gamma_rate
        Gamma prior of gamma: how readily new states appear.
    sticky_a, sticky_b
        Beta prior of the share of alpha that goes to staying, used with ``sticky=True``.
    slope_location, slope_spread
        Normal prior of the slopes of `transition_formula`, per standard deviation of a term.
    effect_location, effect_spread
        Normal prior of the effects in `emission_formulas`, per standard deviation of a term, and
        of a pull. On a normal stream they are in its own standard deviations.
    spread_shape, spread_rate
        Gamma prior of the standard deviation of ``(1 | column)`` and of ``s(column)``.
    mean_location, mean_spread, sd_location, sd_spread
        Normal priors of the logarithms of a state's mean magnitude and of its standard deviation.
        They are used where a constraint or a formula makes those its parameters.
    streams : mapping
        For each of the model's other streams, its own hyperparameters by their usual names, as in
        ``{"depth": {"shape_shape": 3.0}}``.

    Examples
    --------
    >>> Priors(gamma_rate=2.0).gamma_rate
    2.0
    >>> Priors.paper(kappa_chi=-0.5).kappa_rho
    1.0
    """

    streams: Mapping[str, Mapping[str, Hyperparameter]] | None = dataclasses.field(
        default=None, hash=False
    )

    def __post_init__(self) -> None:
        _check_values({name: getattr(self, name) for name in DEFAULTS}, _PARAMETERS)
        streams = {} if self.streams is None else self.streams
        if not (
            isinstance(streams, Mapping) and all(isinstance(x, Mapping) for x in streams.values())
        ):
            raise ValueError(
                'Priors: streams must be like {"depth": {"shape_shape": 3.0}}, not '
                f"{self.streams!r}."
            )

    @classmethod
    def paper(cls, **changes: Hyperparameter) -> "Priors":
        """The priors of Cortese and Rossini, with any hyperparameters replaced by `changes`."""
        parameters = *choose_emission().all_parameters, *SCALARS
        ones: dict[str, Any] = dict.fromkeys(hyperparameter_names(*parameters), 1.0)
        ones.update(mu_location=0.0, alpha_rate=5.0, gamma_rate=5.0)
        return cls(**ones | changes)


def is_symbolic(value: Any) -> bool:
    return hasattr(value, "owner")


def _check_values(values: dict[str, Any], parameters: Iterable[Parameter]) -> None:
    defaults = defaults_of(parameters)
    for name, value in values.items():
        is_scalar = isinstance(value, numbers.Real) or (is_symbolic(value) and value.ndim == 0)
        if not (is_scalar or (value is None and defaults[name] is None)):
            raise ValueError(
                f"Priors: {name} must be one number or a scalar PyMC variable, not {value!r}."
            )
    check_ranges({k: v for k, v in values.items() if isinstance(v, numbers.Real)}, parameters)


def check_ranges(values: dict[str, Any], parameters: Iterable[Parameter]) -> None:
    """Refuse hyperparameters for which a prior is improper."""
    for each in parameters if values else ():
        each.distribution.check({name: values.get(name) for name in each.hyperparameters})


def as_priors(priors: Priors | str) -> Priors:
    if isinstance(priors, str) and priors in ("auto", "paper"):
        priors = Priors.paper() if priors == "paper" else Priors()
    if not isinstance(priors, Priors):
        raise ValueError(f'priors must be "auto", "paper" or a Priors, not {priors!r}.')
    return priors


def resolve(priors: Priors | str, model: Description) -> dict[str, Hyperparameter]:
    """The model's hyperparameters by name and in order, with the data's scales filled in."""
    priors, dynamics, streams = as_priors(priors), model.dynamics, model.emission.streams
    own = [each for stream in streams[:2] for each in stream.all_parameters]
    of_slopes = [x for x in dynamics.all_parameters if x not in SCALARS]
    _warn_of_unused(priors, hyperparameter_names(*own, *dynamics.parameters, *of_slopes))
    given = {
        x: getattr(priors, x, y) for x, y in defaults_of((*own, *dynamics.all_parameters)).items()
    }
    by_stream = dict(priors.streams or {})
    for stream in streams[2:]:
        given |= _of_stream(stream, by_stream.pop(stream.name, {}))
    if by_stream:
        raise ValueError(
            f"Priors: streams has {listing(list(by_stream))}, which the model lacks. Add it to the "
            "model's streams, or leave it out."
        )
    from_data = model.emission.priors_from_data(model.data, given)
    values = {x: from_data[x] if given[x] is None else given[x] for x in model.hyperparameter_names}
    check_possible(model, as_numbers(values))
    return values


def as_numbers(values: dict[str, Hyperparameter]) -> dict[str, float]:
    """With 1 for a variable, at which every prior is proper."""
    return {name: 1.0 if is_symbolic(x) else x for name, x in values.items()}


def _of_stream(stream: Stream, changes: Mapping[str, Hyperparameter]) -> dict[str, Hyperparameter]:
    values, prefix = defaults_of(stream.all_parameters), stream.prefix
    if unknown := [name for name in changes if f"{prefix}{name}" not in values]:
        raise ValueError(
            f"Priors: the stream {stream.name!r} has no {listing(unknown)}. Choose from "
            f"{listing([name.removeprefix(prefix) for name in values], 10)}."
        )
    values |= {prefix + name: value for name, value in changes.items()}
    _check_values(values, stream.all_parameters)
    return values


def _warn_of_unused(priors: Priors, used: list[str]) -> None:
    paper = Priors.paper()
    values = {name: getattr(priors, name) for name in DEFAULTS if name not in used}
    changed = [
        name
        for name, value in values.items()
        if is_symbolic(value) or value not in (DEFAULTS[name], getattr(paper, name))
    ]
    if changed:
        warnings.warn(
            f"Priors: {', '.join(changed)} belong to a family or an option that is not in use, and "
            f"have no effect. Choose it, or set some of {', '.join(used)}.",
            stacklevel=4,
        )
