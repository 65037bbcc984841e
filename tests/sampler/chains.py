"""Run the compiled sampler without PyMC."""

import numpy as np

from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.structures import new_prior
from pymc_cylihmm.sampler.sweep import PLAIN, Schedule

SCHEDULES = {
    "beam": PLAIN,
    "unsliced": Schedule(0, 1, 0),
    "split-merge": Schedule(0, 0, 1),
    "all": Schedule(1, 2, 1),
}


def new_chain(
    rng, angle, magnitude, h, *, starts=(0,), sticky=False, widths=(0, 0), max_states=None
):
    angle, magnitude = np.array(angle, float), np.array(magnitude, float)
    ends = np.array([*starts[1:], len(angle)])
    chain = Chain(ends, max_states or len(angle), new_prior(h, 0 in magnitude, sticky))
    chain.observe(angle, magnitude, *widths)
    chain.start(rng, np.zeros(len(angle), int))
    return chain


def sample_paths(rng, chain, schedule, draws, thin):
    chain.advance(rng, schedule, 200)
    paths = np.empty((draws, len(chain.draw.path)), int)
    for path in paths:
        chain.advance(rng, schedule, thin)
        path[:] = chain.draw.path
    return paths
