"""The hyperparameters of the model."""

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_cylihmm.sampler.structures import HYPERPARAMETERS

# A number, or a scalar PyMC variable or `pm.Data`.
Hyperparameter = Any

_ANY_SIGN = ("mu_location", "kappa_chi")
_MAY_BE_ZERO = ("mu_concentration", "kappa_rho")
# The "auto" prior of the rate has the mean of a state with this shape and a typical magnitude.
_TYPICAL_SHAPE = 5.0


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Every hyperparameter of the model. The defaults are the "auto" priors.

    Each may be a number, a scalar PyMC variable or `pm.Data`. Gamma priors are (shape, rate).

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
        Gamma prior of their rate. `rate_rate` is in the magnitude's unit; None sets it to
        ``rate_shape / 5`` times the geometric mean of the positive magnitudes.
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
    kappa_chi: Hyperparameter = 0.2
    shape_shape: Hyperparameter = 2.0
    shape_rate: Hyperparameter = 0.4
    rate_shape: Hyperparameter = 1.0
    rate_rate: Hyperparameter | None = None
    zero_a: Hyperparameter = 1.0
    zero_b: Hyperparameter = 1.0
    alpha_shape: Hyperparameter = 1.0
    alpha_rate: Hyperparameter = 1.0
    gamma_shape: Hyperparameter = 1.0
    gamma_rate: Hyperparameter = 5.0
    sticky_a: Hyperparameter = 1.0
    sticky_b: Hyperparameter = 1.0

    def __post_init__(self) -> None:
        values = {name: getattr(self, name) for name in HYPERPARAMETERS}
        for name, value in values.items():
            is_number = isinstance(value, numbers.Real) or is_symbolic(value)
            if (not is_number or getattr(value, "ndim", 0)) and (name, value) != ("rate_rate", None):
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


def resolve(priors: Priors | str, magnitude: np.ndarray) -> dict[str, Hyperparameter]:
    """Every hyperparameter by name, in the sampler's order, with the data's scale filled in."""
    if isinstance(priors, str) and priors in ("auto", "paper"):
        priors = Priors.paper() if priors == "paper" else Priors()
    if not isinstance(priors, Priors):
        raise ValueError(f'priors must be "auto", "paper" or a Priors, not {priors!r}.')
    if priors.rate_rate is None:
        positive = magnitude[magnitude > 0]
        typical = float(np.exp(np.log(positive).mean())) if len(positive) else 1.0
        priors = dataclasses.replace(priors, rate_rate=priors.rate_shape * typical / _TYPICAL_SHAPE)
    return {name: getattr(priors, name) for name in HYPERPARAMETERS}
