"""Neal's (2003) slice sampler, for one number."""

from typing import Any

from numpy.random import Generator

from pymc_cylihmm.numerics.jit import compiled
from pymc_cylihmm.numerics.variates import draw_index

_MOST_WIDENINGS = 8


@compiled
def slice_step(
    rng: Generator, log_density: Any, target: Any, start: float, at_start: float, width: float
) -> float:
    """The last call of ``log_density(target, x)`` is at the new draw, and its value is returned."""
    level = at_start - rng.standard_exponential()
    low, to_the_left = start - width * rng.random(), draw_index(rng, _MOST_WIDENINGS + 1)
    high = low + width
    for _ in range(to_the_left):
        if log_density(target, low) < level:
            break
        low -= width
    for _ in range(_MOST_WIDENINGS - to_the_left):
        if log_density(target, high) < level:
            break
        high += width
    while True:
        x = low + (high - low) * rng.random()
        found = log_density(target, x)
        if found >= level or x == start:
            return found
        low, high = (x, high) if x < start else (low, x)
