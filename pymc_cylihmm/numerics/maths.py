"""Functions with which one formula serves arrays, symbolic graphs, compiled code and lanes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from scipy import special

from pymc_cylihmm.numerics import lanes
from pymc_cylihmm.numerics.compilation import OPTIONS, inlined
from pymc_cylihmm.numerics.special import bessel

# A number, an array, a symbolic tensor or lanes.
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


def _elementary(name: str, of_number: Any, of_lanes: Any = None) -> Callable[[Value], Value]:
    def function(x: Value) -> Value:
        return getattr(backend(x), name)(x)

    @overload(function, strict=False, jit_options=OPTIONS | {"forceinline": True})
    def choose(x: Any) -> Any:
        chosen = of_number if isinstance(x, types.Number) else of_lanes
        return chosen and (lambda x: chosen(x))

    return function


@inlined
def _log_i0e_of_lanes(x: Value) -> Value:
    """To 1e-13, by Clenshaw's recurrence."""
    twice = 2.0 * (x - _BESSEL_MIDDLE) / (x + _BESSEL_MIDDLE)
    later = latest = lanes.splat(0.0)
    for order in range(len(_BESSEL_SERIES) - 1, 0, -1):
        later, latest = latest, _BESSEL_SERIES[order] - later + twice * latest
    return lanes.log(
        (_BESSEL_SERIES[0] - later + 0.5 * twice * latest) / lanes.sqrt(x + _BESSEL_MIDDLE)
    )


def _flattened_i0e(t: Value) -> Value:
    x = _BESSEL_MIDDLE * (1 + t) / (1 - t)
    return special.i0e(x) * np.sqrt(x + _BESSEL_MIDDLE)


_BESSEL_MIDDLE = 8.0
_BESSEL_SERIES = np.polynomial.chebyshev.chebinterpolate(_flattened_i0e, 32)

exp = _elementary("exp", math.exp, lanes.exp)
log = _elementary("log", math.log, lanes.log)
sqrt = _elementary("sqrt", math.sqrt, lanes.sqrt)
log1p = _elementary("log1p", math.log1p, inlined(lambda x: lanes.log(1.0 + x)))
# ``log I0(x) - x``
log_i0e = _elementary("log_i0e", inlined(lambda x: bessel(x)[0]), _log_i0e_of_lanes)
# In compiled code, these take no lanes.
cos = _elementary("cos", math.cos)
sin = _elementary("sin", math.sin)
gammaln = _elementary("gammaln", math.lgamma)
