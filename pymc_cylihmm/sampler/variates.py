"""Random variates that Numba's generator lacks, or that must survive tiny parameters."""

import math

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.compilation import compiled
from pymc_cylihmm.sampler.special import wrap


@compiled
def accept(rng: Generator, log_ratio: float) -> bool:
    """A Metropolis-Hastings decision. A ratio of NaN rejects."""
    return -rng.standard_exponential() < log_ratio


@compiled
def draw_index(rng: Generator, count: int) -> int:
    return int(rng.random() * count)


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
    highest = -math.inf
    for k in range(count):
        values[k] = draw_log_gamma(rng, values[k])
        highest = max(highest, values[k])
    total = 0.0
    for k in range(count):
        values[k] = math.exp(values[k] - highest)
        total += values[k]
    for k in range(count):
        values[k] /= total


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
