"""The start of a finite chain: the best of several short runs.

No move there adds or removes a state, so a chain that begins at a poor mode may never leave it.
"""

import copy

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.schedule import PLAIN
from pymc_cylihmm.sampler.start import cluster, to_known

# The runs that go on at each stage, and their sweeps there.
_STAGES = ((12, 25), (3, 100))


def start_from_search(
    rng: Generator, chain: Chain, angle: np.ndarray, magnitude: np.ndarray
) -> None:
    draws = []
    for attempt in range(_STAGES[0][0]):
        labels = _guess(rng, angle, magnitude, len(chain.draw.transition), attempt)
        chain.start(rng, to_known(labels, chain.known))
        draws.append(copy.deepcopy(chain.draw))
    for count, sweeps in _STAGES:
        scored = []
        for draw in draws[:count]:
            chain.load(draw)
            chain.advance(rng, PLAIN, sweeps)
            scored.append((chain.rough_evidence(), copy.deepcopy(chain.draw)))
        draws = [draw for _, draw in sorted(scored, key=lambda pair: -pair[0])]
    chain.load(draws[0])


def _guess(
    rng: Generator, angle: np.ndarray, magnitude: np.ndarray, count: int, attempt: int
) -> np.ndarray:
    """In turn: clusters of both components, bands of the magnitude, and bands of either."""
    if attempt % 3 == 0:
        return cluster(rng, angle, np.log(np.where(magnitude > 0, magnitude, np.nan)), count, 60)
    values = magnitude
    if np.isnan(magnitude).all() or (attempt % 6 == 2 and not np.isnan(angle).all()):
        values = (angle - rng.choice(angle[~np.isnan(angle)].tolist() or [0.0])) % (2 * np.pi)
    ranks = values.argsort(kind="stable").argsort() / max(np.sum(~np.isnan(values)), 1)
    edges = rng.dirichlet(np.full(count, 3.0)).cumsum()[:-1]
    return np.where(
        np.isnan(values), rng.integers(count, size=len(ranks)), edges.searchsorted(ranks)
    )
