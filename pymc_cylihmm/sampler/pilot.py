"""The start of a chain on a long series: a short run on a random part of it.

Surplus starting clusters turn into copies of a real state. Copies with thousands of steps take
longer to fade than any tuning lasts, while in a short series they soon merge or die.
"""

import copy

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.schedule import Schedule
from pymc_cylihmm.sampler.start import cluster

_STRETCHES, _STRETCH_LENGTH = 12, 100
_SWEEPS, _LATE_DRAWS = 800, 20
_MOVES = Schedule(passes=2, unsliced=True, split_chance=0.5)
_NEW_PATH = Schedule(beam=False, passes=1, unsliced=True)


def start_from_pilot(
    rng: Generator,
    chain: Chain,
    n_clusters: int,
    angle: np.ndarray,
    magnitude: np.ndarray,
    angle_width: float,
    magnitude_width: np.ndarray,
) -> None:
    """Start `chain`, which observes these values, from the end of a pilot run."""
    is_observed = ~(np.isnan(angle) & np.isnan(magnitude))
    order = np.argsort(~is_observed, kind="stable")
    # One stretch from each equal part of the observed steps, so that no season is left out.
    part = max(int(is_observed.sum()) // _STRETCHES, _STRETCH_LENGTH)
    firsts = part * np.arange(_STRETCHES) + rng.integers(
        part - _STRETCH_LENGTH + 1, size=_STRETCHES
    )
    steps = order[(firsts[:, None] + np.arange(_STRETCH_LENGTH)).ravel()]

    ends = _STRETCH_LENGTH * np.arange(1, _STRETCHES + 1)
    pilot = Chain(ends, len(chain.draw.transition), chain.model, chain.design[steps])
    pilot.observe(angle[steps], magnitude[steps], angle_width, magnitude_width[steps])
    pilot.start(rng, cluster(rng, angle[steps], magnitude[steps], n_clusters))
    pilot.advance(rng, _MOVES, _SWEEPS)
    # A passing state would become a large copy too, while a missing one is soon split off.
    late = []
    for _ in range(_LATE_DRAWS):
        pilot.advance(rng, _MOVES, _SWEEPS // _LATE_DRAWS)
        late.append(copy.deepcopy(pilot.draw))
    leanest = min(reversed(late), key=lambda draw: np.count_nonzero(draw.weights[:-1]))

    # Any path that visits the pilot's states will do, since it is drawn afresh at once.
    path = np.full(len(angle), leanest.weights[:-1].argmax())
    path[steps] = leanest.path
    chain.load(leanest._replace(path=path))
    chain.advance(rng, _NEW_PATH, 1)
