"""Special functions. SciPy's cannot be called from code that Numba caches."""

import math

from pymc_cylihmm.numerics.jit import compiled

TWO_PI = 2 * math.pi
_ASYMPTOTIC_FROM = 20.0


@compiled
def bessel(x: float) -> tuple[float, float]:
    """Return ``log I0(x) - x`` and ``1 - I1(x) / I0(x)``, both without overflow."""
    term = 1.0
    if x < _ASYMPTOTIC_FROM:
        above_one, first_order, quarter_square = 0.0, 1.0, 0.25 * x * x
        for order in range(1, 60):
            term *= quarter_square / (order * order)
            above_one += term
            first_order += term / (order + 1)
            if term <= 1e-17 * above_one:
                break
        return math.log1p(above_one) - x, 1.0 - 0.5 * x * first_order / (1.0 + above_one)
    series, difference = 1.0, 0.0
    for order in range(1, 40):
        odd = 2.0 * order - 1.0
        term *= odd * odd / (8.0 * order * x)
        series += term
        difference += term * 4.0 * order / odd
        if term <= 1e-17 * difference:
            break
    return math.log(series) - 0.5 * math.log(TWO_PI * x), difference / series


@compiled
def polygamma(x: float) -> tuple[float, float]:
    """Return the digamma and trigamma functions, to 1e-9. They only shape proposals."""
    digamma, trigamma = 0.0, 0.0
    while x < 7.0:
        inverse = 1.0 / x
        digamma -= inverse
        trigamma += inverse * inverse
        x += 1.0
    inverse = 1.0 / x
    square = inverse * inverse
    digamma += math.log(x) - 0.5 * inverse - square * (1 / 12 - square * (1 / 120 - square / 252))
    trigamma += inverse + 0.5 * square
    trigamma += inverse * square * (1 / 6 - square * (1 / 30 - square / 42))
    return digamma, trigamma


@compiled
def gamma_log_density(x: float, shape: float, rate: float) -> float:
    return shape * math.log(rate * x) - math.log(x) - rate * x - math.lgamma(shape)


@compiled
def log_beta_function(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@compiled
def log_rising(base: float, count: float) -> float:
    """The logarithm of ``base (base + 1) ... (base + count - 1)``."""
    return math.lgamma(base + count) - math.lgamma(base) if count > 0 else 0.0


@compiled
def wrap(angle: float) -> float:
    """The same direction in [-pi, pi)."""
    return angle - TWO_PI * math.floor(angle / TWO_PI + 0.5)
