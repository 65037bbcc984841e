"""Values as they are recorded, with zeros, rounding and covariates: their density.

The densities serve arrays and symbolic graphs. They take no missing values. Of a rounded value
they give the probability of its interval. `states`, if given, index each parameter.
"""

from typing import Any

from pymc_cylihmm.families.component import Theta
from pymc_cylihmm.families.context import Context
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.families.family import of_states
from pymc_cylihmm.numerics.maths import Value, backend


def angle_logp(
    emission: Emission,
    theta: Theta,
    angle: Value,
    width: float,
    context: Context | None = None,
    states: Value = None,
) -> Value:
    family, own, states = _in_rows(emission.angle, emission.split(theta)[0], context, states)
    if width:
        return family.log_mass(of_states(own, states), angle, width)
    return family.log_pdf(own, angle, states)


def magnitude_logp(
    emission: Emission,
    theta: Theta,
    magnitude: Value,
    width: float,
    scale: Value,
    context: Context | None = None,
    states: Value = None,
) -> Value:
    p_zero = emission.split(of_states(theta, states))[2]
    family, own, states = _in_rows(emission.magnitude, emission.split(theta)[1], context, states)
    xp, is_zero = backend(magnitude, scale, *theta), magnitude <= 0
    if width:
        low, high = xp.maximum(magnitude - width / 2, 0.0), magnitude + width / 2
        positive = family.log_mass(of_states(own, states), low / scale, high / scale)
    else:
        logarithm = xp.log(xp.where(is_zero, 1.0, magnitude) / scale)
        positive = family.log_pdf(own, logarithm, states) - xp.log(scale)
    positive = positive + xp.log1p(-p_zero)
    # Kept out of the logarithm where unused, since its gradient at 0 is infinite.
    calm = xp.log(xp.where(is_zero, p_zero, 1.0))
    return xp.where(is_zero, xp.logaddexp(calm, positive) if width else calm, positive)


def _in_rows(component: Any, theta: Theta, context: Context | None, states: Value) -> Any:
    """A family, its parameters, and the index that they still need."""
    if component is component.family:
        return component, theta, states
    return *component.given(of_states(theta, states), context), None
