"""Symbolic log densities, written so that masked entries leave gradients finite."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

Tensor = Any

_ASYMPTOTIC_FROM = 500.0


def log_i0e(x: Tensor) -> Tensor:
    """``log I0(x) - x``. PyTensor's ``i0`` overflows, and its ``ive`` has a wrong gradient at 0."""
    is_small = x < _ASYMPTOTIC_FROM
    small, large = pt.switch(is_small, x, 1.0), pt.switch(is_small, _ASYMPTOTIC_FROM, x)
    inverse = 1.0 / (8.0 * large)
    series = inverse * (1.0 + inverse * (4.5 + inverse * (37.5 + inverse * 459.375)))
    asymptotic = pt.log1p(series) - 0.5 * pt.log(2 * np.pi * large)
    return pt.switch(is_small, pt.log(pt.i0(small)) - small, asymptotic)


def von_mises_logp(offset: Tensor, kappa: Tensor, log_bessel: Tensor) -> Tensor:
    """The density at an offset from the mean, given ``log_i0e(kappa)``."""
    return -2.0 * kappa * pt.sin(offset / 2) ** 2 - log_bessel - np.log(2 * np.pi)


def gamma_logp(value: Tensor, shape: Tensor, rate: Tensor, log_gamma: Tensor) -> Tensor:
    """The density at a positive value, given ``gammaln(shape)``."""
    return shape * pt.log(rate) + (shape - 1.0) * pt.log(value) - rate * value - log_gamma


def components(value: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Whether the angle is there, the angle, whether the magnitude is, and the magnitude."""
    angle, magnitude = value[..., 0], value[..., 1]
    has_angle, has_magnitude = ~pt.isnan(angle), ~pt.isnan(magnitude)
    angle, magnitude = pt.switch(has_angle, angle, 0.0), pt.switch(has_magnitude, magnitude, 1.0)
    return has_angle, angle, has_magnitude, magnitude


def as_float(value: Any) -> Tensor:
    """A float64 tensor. PyTensor would store some Python numbers in fewer bits."""
    tensor = pt.as_tensor(value)
    if isinstance(tensor, Constant):
        return pt.constant(np.asarray(tensor.data, float))
    return tensor.astype("float64")
