"""The hyperparameters of the model."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.prior_scales import data_scales
from pymc_cylihmm.sampler.structures import HYPERPARAMETERS

# A number, or a scalar PyMC variable or `pm.Data`.
Hyperparameter = Any

_ANY_SIGN = ("mu_location", "kappa_chi")
_MAY_BE_ZERO = ("mu_concentration", "kappa_rho")
_FROM_DATA = ("kappa_chi", "shape_rate", "rate_rate")


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Every hyperparameter of the model. The defaults are the "auto" priors.

    Each may be a number, a scalar PyMC variable or `pm.Data`. Gamma priors are (shape, rate).
    Three default to None, which takes that prior's mean from the data, as docs/model.md describes.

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

    Examples
    --------
    >>> Priors(gamma_rate=2.0).gamma_rate
    2.0
    >>> Priors.paper(kappa_chi=-0.5).kappa_rho
    1.0
    """

    mu_location: Hyperparameter = 0.0
    mu_concentration: Hyperparameter = 0.0
    kappa_rho: Hyperparameter = 0.0
    kappa_chi: Hyperparameter | None = None
    shape_shape: Hyperparameter = 2.0
    shape_rate: Hyperparameter | None = None
    rate_shape: Hyperparameter = 1.0
    rate_rate: Hyperparameter | None = None
    zero_a: Hyperparameter = 1.0
    zero_b: Hyperparameter = 1.0
    alpha_shape: Hyperparameter = 3.0
    alpha_rate: Hyperparameter = 1.0
    gamma_shape: Hyperparameter = 1.0
    gamma_rate: Hyperparameter = 30.0
    sticky_a: Hyperparameter = 1.0
    sticky_b: Hyperparameter = 1.0

    def __post_init__(self) -> None:
        values = {name: getattr(self, name) for name in HYPERPARAMETERS}
        for name, value in values.items():
            is_scalar = isinstance(value, numbers.Real) or (is_symbolic(value) and value.ndim == 0)
            if not (is_scalar or (value is None and name in _FROM_DATA)):
                raise ValueError(
                    f"Priors: {name} must be one number or a scalar PyMC variable, not {value!r}."
                )
        check_ranges({k: v for k, v in values.items() if isinstance(v, numbers.Real)})

    @classmethod
    def paper(cls, **changes: Hyperparameter) -> "Priors":
        """The priors of Cortese and Rossini, with any hyperparameters replaced by `changes`."""
        ones = dict.fromkeys(HYPERPARAMETERS, 1.0)
        return cls(**ones | {"mu_location": 0.0, "alpha_rate": 5.0, "gamma_rate": 5.0} | changes)


def is_symbolic(value: Any) -> bool:
    return hasattr(value, "owner")


def check_ranges(values: dict[str, Any]) -> None:
    """Refuse hyperparameters for which a prior is improper."""
    for name, value in values.items():
        allowed = "finite"
        if name not in _ANY_SIGN:
            allowed += " and at least 0" if name in _MAY_BE_ZERO else " and above 0"
        in_range = name in _ANY_SIGN or value > 0 or (value == 0 and name in _MAY_BE_ZERO)
        if not (math.isfinite(value) and in_range):
            raise ValueError(f"Priors: {name} must be {allowed}, but it is {value}.")
    if values.get("kappa_rho", math.inf) + values.get("kappa_chi", math.inf) <= 0:
        raise ValueError(
            "Priors: kappa_rho + kappa_chi must be above 0, or the prior of kappa is improper; "
            f"they are {values['kappa_rho']} and {values['kappa_chi']}."
        )


def as_priors(priors: Priors | str) -> Priors:
    if isinstance(priors, str) and priors in ("auto", "paper"):
        priors = Priors.paper() if priors == "paper" else Priors()
    if not isinstance(priors, Priors):
        raise ValueError(f'priors must be "auto", "paper" or a Priors, not {priors!r}.')
    return priors


def resolve(priors: Priors | str, data: CylindricalData) -> dict[str, Hyperparameter]:
    """Every hyperparameter by name, in the sampler's order, with the data's scales filled in."""
    priors, scales = as_priors(priors), data_scales(data)
    from_data = {
        "kappa_chi": 1 / scales.kappa,
        "shape_rate": priors.shape_shape / scales.shape,
        "rate_rate": priors.rate_shape / scales.rate,
    }
    given = {name: getattr(priors, name) for name in HYPERPARAMETERS}
    return {name: from_data[name] if value is None else value for name, value in given.items()}
