"""The first true track of a chain, where fixes have errors."""

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.tuning.schedule import Schedule

_SWEEPS = 30
_NO_NEW_PATH = Schedule(beam=False)


def start_track(rng: Generator, chain: Chain) -> None:
    """A draw under a single state. The smoothed track is too smooth to choose states from."""
    assert chain.plane is not None
    views = chain.variables()
    views["offsets"][:], views["error_scales"][:] = 0.0, np.exp(chain.plane.scale_priors[:, 0])
    chain.observe_track()
    chain.start(rng, np.zeros(len(chain.known), int))
    for _ in range(_SWEEPS):
        chain.advance(rng, _NO_NEW_PATH, 1)
        chain.start(rng, np.zeros(len(chain.known), int))
    chain.observe_track()
