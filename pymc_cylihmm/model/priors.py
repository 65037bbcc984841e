"""The hyperparameters of the model."""

import dataclasses
import numbers
import warnings
from typing import Any

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.dynamics import DYNAMICS_PARAMETERS, choose_dynamics
from pymc_cylihmm.dynamics.interface import SLOPES, Dynamics
from pymc_cylihmm.families import FAMILIES, choose_emission
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.families.laws import Parameter, hyperparameter_names
from pymc_cylihmm.families.scales import data_scales

# A number, or a scalar PyMC variable or `pm.Data`.
Hyperparameter = Any

_PARAMETERS: list[Parameter] = [
    *(each for family in FAMILIES for each in family.parameters),
    *choose_emission(memory=True, coupled=True).all_parameters,
    *DYNAMICS_PARAMETERS,
]
DEFAULTS = {
    name: default
    for each in _PARAMETERS
    for name, default in zip(each.hyperparameters, each.defaults, strict=True)
}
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

    Examples
    --------
    >>> Priors(gamma_rate=2.0).gamma_rate
    2.0
    >>> Priors.paper(kappa_chi=-0.5).kappa_rho
    1.0
    """

    def __post_init__(self) -> None:
        values = {name: getattr(self, name) for name in DEFAULTS}
        for name, value in values.items():
            is_scalar = isinstance(value, numbers.Real) or (is_symbolic(value) and value.ndim == 0)
            if not (is_scalar or (value is None and DEFAULTS[name] is None)):
                raise ValueError(
                    f"Priors: {name} must be one number or a scalar PyMC variable, not {value!r}."
                )
        check_ranges({k: v for k, v in values.items() if isinstance(v, numbers.Real)})

    @classmethod
    def paper(cls, **changes: Hyperparameter) -> "Priors":
        """The priors of Cortese and Rossini, with any hyperparameters replaced by `changes`."""
        parameters = *choose_emission().all_parameters, *choose_dynamics().all_parameters
        ones = dict.fromkeys(hyperparameter_names(*parameters), 1.0)
        return cls(**ones | {"mu_location": 0.0, "alpha_rate": 5.0, "gamma_rate": 5.0} | changes)


def is_symbolic(value: Any) -> bool:
    return hasattr(value, "owner")


def check_ranges(values: dict[str, Any]) -> None:
    """Refuse hyperparameters for which a prior is improper."""
    for each in _PARAMETERS:
        each.law.check({name: values.get(name) for name in each.hyperparameters})


def as_priors(priors: Priors | str) -> Priors:
    if isinstance(priors, str) and priors in ("auto", "paper"):
        priors = Priors.paper() if priors == "paper" else Priors()
    if not isinstance(priors, Priors):
        raise ValueError(f'priors must be "auto", "paper" or a Priors, not {priors!r}.')
    return priors


def resolve(
    priors: Priors | str, data: CylindricalData, emission: Emission, dynamics: Dynamics
) -> dict[str, Hyperparameter]:
    """The model's hyperparameters by name and in order, with the data's scales filled in."""
    priors = as_priors(priors)
    names = hyperparameter_names(*emission.all_parameters, *dynamics.all_parameters)
    in_use = *emission.all_parameters, *dynamics.parameters, *[SLOPES] * dynamics.is_varying
    _warn_of_unused(priors, hyperparameter_names(*in_use))
    given = {name: getattr(priors, name) for name in names}
    from_data = emission.priors_from_data(data_scales(data), given)
    return {name: from_data[name] if value is None else value for name, value in given.items()}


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
