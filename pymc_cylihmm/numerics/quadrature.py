"""Integrals without a closed form, for arrays and symbolic graphs."""

from typing import Any

import numpy as np
from scipy import special

from pymc_cylihmm.numerics.maths import backend, log_i0e

Array = Any

_GRID = np.linspace(0.0, 1.0, 256)
_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(24)
# Parts of an integrand this far below its peak, in logarithms, are lost to rounding anyway.
_DEPTH = 40.0


def bessel_exponential_log_normaliser(rho: Array, chi: Array) -> Array:
    """The logarithm of the integral of ``I0(kappa)^-rho exp(-chi kappa)``.

    The trapezoid rule in log kappa, on a window that closes in on the peak twice.
    """
    xp = backend(rho, chi)
    rho, chi = xp.asarray(rho)[..., None], xp.asarray(chi)[..., None]
    low = -xp.log(rho + abs(chi)) - _DEPTH
    high = xp.log(2.0 * (rho + _DEPTH) / (rho + chi))
    for _ in range(3):
        nodes = xp.without_gradient(low + (high - low) * _GRID)
        spacing = xp.without_gradient(high - low) / (len(_GRID) - 1)
        kappa = xp.exp(nodes)
        log_integrand = nodes - rho * log_i0e(kappa) - (rho + chi) * kappa
        peak = xp.without_gradient(xp.max(log_integrand, axis=-1, keepdims=True))
        matters = log_integrand > peak - _DEPTH
        low = xp.min(xp.where(matters, nodes, np.inf), axis=-1, keepdims=True) - spacing
        high = xp.max(xp.where(matters, nodes, -np.inf), axis=-1, keepdims=True) + spacing
    return xp.log(xp.sum(xp.exp(log_integrand - peak) * spacing, axis=-1)) + peak[..., 0]


def von_mises_log_arc(offset: Array, width: Array, kappa: Array) -> Array:
    """The log probability of an arc whose middle is ``offset`` from the mean direction."""
    xp = backend(offset, kappa)
    distance = abs((offset + np.pi) % (2 * np.pi) - np.pi)
    near, far = distance - width / 2, distance + width / 2
    nearest = xp.maximum(near, 0.0)
    # An arc across the mode or the antimode folds into two stretches of falling density.
    mass = _falling_mass(nearest, xp.minimum(far, np.pi), nearest, kappa, xp)
    folded_from = xp.where(near < 0, 0.0, xp.minimum(2 * np.pi - far, np.pi))
    mass = mass + _falling_mass(folded_from, xp.where(near < 0, -near, np.pi), nearest, kappa, xp)
    return xp.log(mass) + kappa * (xp.cos(nearest) - 1.0) - log_i0e(kappa) - np.log(2 * np.pi)


def von_mises_winding(offset: np.ndarray, kappa: np.ndarray) -> np.ndarray:
    """The signed probability between the mean direction and an offset, 1 for each whole turn."""
    turns = np.floor(offset / (2 * np.pi) + 0.5)
    wrapped = offset - 2 * np.pi * turns
    zero = np.zeros_like(wrapped)
    mass = _falling_mass(zero, np.abs(wrapped), zero, kappa, np) / (2 * np.pi * special.i0e(kappa))
    return turns + np.sign(wrapped) * mass


def _falling_mass(start: Array, stop: Array, nearest: Array, kappa: Array, xp: Any) -> Array:
    """The integral of ``exp(kappa (cos x - cos nearest))`` over a stretch of [0, pi]."""
    # Past this length the integrand is below exp(-20) of its value at the start.
    reach = 1.0 / (kappa * xp.sin(start) / _DEPTH + xp.sqrt(kappa + 1.0) / 10.0)
    half = xp.minimum(stop - start, reach) / 2
    nodes = start[..., None] + half[..., None] * (_LEGENDRE_NODES + 1.0)
    heights = xp.exp(kappa[..., None] * (xp.cos(nodes) - xp.cos(nearest)[..., None]))
    return half * xp.sum(heights * _LEGENDRE_WEIGHTS, axis=-1)


def gamma_log_interval(low: Array, high: Array, shape: Array, rate: Array) -> Array:
    """The log probability that a Gamma variate lies between ``low >= 0`` and ``high``."""
    xp, has_low = backend(low, high, shape, rate), low > 0
    # A bound of 0 is kept out of the functions, whose gradient there is infinite.
    lower, upper = rate * xp.where(has_low, low, high), rate * high
    in_upper_tail = has_low & (lower > shape)
    mass = xp.where(
        in_upper_tail,
        xp.gammaincc(shape, lower) - xp.gammaincc(shape, upper),
        xp.gammainc(shape, upper) - has_low * xp.gammainc(shape, lower),
    )
    # Where the difference underflows, the density in log space is an exponential to 0.1%.
    underflows = mass < 1e-280
    edge = xp.where(in_upper_tail, lower, upper)
    slope = xp.where(underflows, abs(shape - edge), 1.0)
    length = xp.where(has_low, xp.log(upper / lower), _DEPTH / slope)
    tail = shape * xp.log(edge) - edge - xp.gammaln(shape)
    tail = tail + xp.log(-xp.expm1(-slope * length) / slope)
    return xp.where(underflows, tail, xp.log(xp.where(underflows, 1.0, mass)))
