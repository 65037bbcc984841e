"""Functions with which one formula serves arrays, PyMC's graphs and generated code."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

# A number, an array, a symbolic tensor or a traced node.
Value = Any


class Backend:
    """NumPy's functions, or those of a module like it, and a few special ones."""

    def __init__(self, module: Any, **extras: Callable[..., Value]) -> None:
        self._module = module
        vars(self).update(extras)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


_NUMPY = Backend(
    np,
    gammaln=special.gammaln,
    betainc=special.betainc,
    gammainc=special.gammainc,
    gammaincc=special.gammaincc,
    log_ndtr=special.log_ndtr,
    sigmoid=special.expit,
    log_i0e=lambda x: np.log(special.i0e(x)),
    without_gradient=lambda x: x,
)
SYMBOLIC: dict[type, Backend] = {}


def backend(*values: Value) -> Backend:
    for kind, functions in SYMBOLIC.items():
        if any(isinstance(value, kind) for value in values):
            return functions
    return _NUMPY


def _function(name: str) -> Callable[..., Value]:
    return lambda *values: getattr(backend(*values), name)(*values)


exp, log, log1p, sqrt, gammaln = map(_function, ("exp", "log", "log1p", "sqrt", "gammaln"))
cos, sin, arctan2, floor = map(_function, ("cos", "sin", "arctan2", "floor"))
where, maximum, minimum = map(_function, ("where", "maximum", "minimum"))
# ``log I0(x) - x``
log_i0e = _function("log_i0e")


def clip(value: Value, low: Value, high: Value) -> Value:
    return minimum(maximum(value, low), high)


def wrap(angle: Value) -> Value:
    """The same direction in [-pi, pi)."""
    return angle - 2 * math.pi * floor(angle / (2 * math.pi) + 0.5)
