"""Values as they are recorded, with zeros, rounding and covariates: their density and draws.

The densities serve arrays and symbolic graphs. They take no missing values. Of a rounded value
they give the probability of its interval. `states`, if given, index each parameter.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.component import Theta
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.families.family import of_states
from pymc_cylihmm.numerics.maths import Value, backend


def angle_logp(
    emission: Emission, theta: Theta, angle: Value, width: float, states: Value = None
) -> Value:
    own, family = emission.split(theta)[0], emission.angle
    if width:
        return family.log_mass(of_states(own, states), angle, width)
    return family.log_pdf(own, angle, states)


def magnitude_logp(
    emission: Emission,
    theta: Theta,
    magnitude: Value,
    width: float,
    scale: Value,
    states: Value = None,
) -> Value:
    own, family = emission.split(theta)[1], emission.magnitude
    p_zero = emission.split(of_states(theta, states))[2]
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


def draw_values(rng: Generator, emission: Emission, theta: Any) -> tuple[np.ndarray, np.ndarray]:
    """Angles in [0, 2 pi) and magnitudes, not rounded, for parameters of one shape."""
    of_angle, of_magnitude, p_zero = emission.split(theta)
    angle, magnitude = (
        emission.angle.draw(rng, of_angle),
        emission.magnitude.draw(rng, of_magnitude),
    )
    return angle % (2 * np.pi), np.where(rng.random(angle.shape) < p_zero, 0.0, magnitude)
