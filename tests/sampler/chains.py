"""Run the compiled sampler without PyMC."""

import numpy as np
import pytest

from pymc_cylihmm.dynamics import choose_dynamics
from pymc_cylihmm.families import choose_emission
from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.schedule import PLAIN, Schedule
from pymc_cylihmm.sampler.structures import new_model

# An uneven umbrella, which would distort a handful of steps badly if it were not undone.
UMBRELLA = Schedule(beam=False, passes=1, boosts=np.array([0, 2.0, 0.3, 0, 1.0]))
SCHEDULES = {
    "beam": PLAIN,
    "unsliced": UMBRELLA._replace(unsliced=True),
    "split-merge": UMBRELLA._replace(split_chance=1.0),
    "all": UMBRELLA._replace(beam=True, passes=2, unsliced=True, split_chance=0.8),
}
# For tests whose quick form is all moves together.
ALL_OR_SLOWLY_EACH = [
    pytest.param(name, marks=[] if name == "all" else [pytest.mark.slow, pytest.mark.once])
    for name in SCHEDULES
]
# Sweeps between draws, for about the same work.
THIN = {"beam": 6, "unsliced": 2, "split-merge": 3, "all": 1}
# Splits need a spare slot to move a step, so under a tight bound they need help.
BOUNDED_SCHEDULES = SCHEDULES | {"split-merge": SCHEDULES["split-merge"]._replace(beam=True)}


def new_chain(
    rng,
    angle,
    magnitude,
    h,
    *,
    starts=(0,),
    sticky=False,
    widths=(0, 0),
    max_states=None,
    emission=None,
    dynamics=None,
    design=None,
    known=None,
):
    angle, magnitude = np.array(angle, float), np.array(magnitude, float)
    ends = np.array([*starts[1:], len(angle)])
    emission = (emission or choose_emission())._replace(has_zeros=0 in magnitude)
    model = new_model(emission, dynamics or choose_dynamics(sticky), h)
    chain = Chain(ends, max_states or len(angle), model, design)
    if known is not None:
        chain.set_known(known)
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
