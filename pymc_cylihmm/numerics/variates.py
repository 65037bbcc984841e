"""Random variates that Numba's generator lacks, or that must survive tiny parameters."""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.numerics.jit import compiled
from pymc_cylihmm.numerics.special import wrap

_WARM_UP = 12


@compiled
def accept(rng: Generator, log_ratio: float) -> bool:
    """A Metropolis-Hastings decision. A ratio of NaN rejects."""
    return -rng.standard_exponential() < log_ratio


@compiled
def draw_index(rng: Generator, count: int) -> int:
    return int(rng.random() * count)


@compiled
def fill_uniform(rng: Generator, values: np.ndarray, count: int) -> None:
    """Fill the first ``count`` values with uniforms, at most half as dear as ``rng.random``."""
    a = np.uint64(rng.random() * 2.0**53)
    b = np.uint64(rng.random() * 2.0**53)
    fill_from_seed(a, b, np.uint64(rng.random() * 2.0**53), values, count)


@compiled
def fill_from_seed(
    a: np.uint64, b: np.uint64, c: np.uint64, values: np.ndarray, count: int
) -> None:
    """NumPy's SFC64 stream, written out so that its state stays in registers."""
    counter = np.uint64(1)
    for index in range(-_WARM_UP, count):
        bits = a + b + counter
        counter += np.uint64(1)
        a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
        if index >= 0:
            values[np.uint64(index)] = np.int64(bits >> np.uint64(11)) * 2.0**-53


@compiled
def draw_gamma(rng: Generator, shape: float, rate: float) -> float:
    return rng.standard_gamma(shape) / rate


@compiled
def draw_log_gamma(rng: Generator, shape: float) -> float:
    """The logarithm of a Gamma(shape, 1) variate, which itself underflows for a tiny shape."""
    if shape <= 0.0:
        return -math.inf
    if shape >= 1.0:
        return math.log(draw_gamma(rng, shape, 1.0))
    return math.log(draw_gamma(rng, shape + 1.0, 1.0)) - rng.standard_exponential() / shape


@compiled
def draw_beta(rng: Generator, a: float, b: float) -> tuple[float, float]:
    """A Beta(a, b) variate and one minus it, each to full relative precision."""
    log_odds = draw_log_gamma(rng, a) - draw_log_gamma(rng, b)
    if math.isnan(log_odds):
        # Both logarithms overflowed, so all the mass is at one end.
        log_odds = math.inf if rng.random() * (a + b) < a else -math.inf
    odds = math.exp(-abs(log_odds))
    larger, smaller = 1.0 / (1.0 + odds), odds / (1.0 + odds)
    return (larger, smaller) if log_odds > 0.0 else (smaller, larger)


@compiled
def draw_dirichlet(rng: Generator, values: np.ndarray, count: int) -> None:
    """Replace the first ``count`` values, the parameters, with a Dirichlet variate."""
    all_tiny, highest, total = True, -math.inf, 0.0
    for k in range(count):
        all_tiny &= values[k] < 1.0
    # Logarithms are needed only if every variate could underflow.
    for k in range(count):
        values[k] = draw_log_gamma(rng, values[k]) if all_tiny else draw_gamma(rng, values[k], 1.0)
        highest = max(highest, values[k])
    for k in range(count):
        if all_tiny:
            values[k] = math.exp(values[k] - highest)
        total += values[k]
    for k in range(count):
        values[k] /= total


@compiled
def draw_table_count(rng: Generator, weight: float, customers: int) -> int:
    """The number of tables in a Chinese restaurant, in time that grows with that number."""
    tables, seated = 1, 1.0
    while seated < customers and weight > 0.0:
        # The chance of a new table only falls, so skip ahead at the present one, and thin.
        skipped = np.floor(rng.standard_exponential() / math.log1p(weight / seated))
        if seated + skipped < customers:
            tables += rng.random() * (weight + seated + skipped) < weight + seated
        seated += skipped + 1.0
    return tables


@compiled
def draw_von_mises(rng: Generator, mu: float, kappa: float) -> float:
    """Best and Fisher's rejection sampler, in half-angle tangents so that any kappa is exact."""
    gap = 0.5 + 0.5 / (math.hypot(1.0, 2.0 * kappa) + 2.0 * kappa)
    spread = math.sqrt(gap / (gap + 2.0 * kappa))
    while True:
        tangent = spread * math.tan(math.pi * (rng.random() - 0.5))
        level = gap + 2.0 * kappa * tangent * tangent / (1.0 + tangent * tangent)
        if rng.random() < level * math.exp(1.0 - level):
            return wrap(mu + 2.0 * math.atan(tangent))
