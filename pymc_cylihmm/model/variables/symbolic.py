"""PyTensor's side of `numerics.maths`, written so that masked entries leave gradients finite."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import zero_grad
from pytensor.graph.basic import Constant, Variable

from pymc_cylihmm.numerics.maths import SYMBOLIC, Backend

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


def log_ndtr(x: Tensor) -> Tensor:
    """The logarithm of the standard normal distribution function."""
    low, high = pt.switch(x < 0, x, 0.0), pt.switch(x < 0, 0.0, x)
    in_tail = pt.log(pt.erfcx(-low / np.sqrt(2)) / 2) - low**2 / 2
    return pt.switch(x < 0, in_tail, pt.log1p(-pt.erfc(high / np.sqrt(2)) / 2))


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


SYMBOLIC[Variable] = Backend(
    pt, asarray=as_float, log_i0e=log_i0e, log_ndtr=log_ndtr, without_gradient=zero_grad
)
