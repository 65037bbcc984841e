"""Run the compiled sampler without PyMC."""

import dataclasses

import numpy as np
import pytest

from pymc_cylihmm.dynamics import choose_dynamics
from pymc_cylihmm.dynamics.finite.slope_layout import SlopeLayout
from pymc_cylihmm.emissions.choosing import choose_emission
from pymc_cylihmm.emissions.stream import Recorded
from pymc_cylihmm.numerics.prior_distributions import hyperparameter_names
from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.tuning.schedule import PLAIN, Schedule

# An uneven umbrella, which would distort a handful of steps badly if it were not undone.
UMBRELLA = Schedule(beam=False, passes=1, boosts=np.array([0, 2.0, 0.3, 0, 1.0]))
SCHEDULES = {
    "beam": PLAIN,
    "unsliced": UMBRELLA._replace(unsliced=True),
    "split-merge": UMBRELLA._replace(split_chance=1.0),
    "all": UMBRELLA._replace(beam=True, passes=2, unsliced=True, split_chance=0.8),
}
HAMILTONIAN = Schedule(hamiltonian=True)
# For tests whose quick form is all moves together.
ALL_OR_SLOWLY_EACH = [
    pytest.param(name, marks=[] if name == "all" else [pytest.mark.slow, pytest.mark.once])
    for name in SCHEDULES
]
# Sweeps between draws, for about the same work.
THIN = {"beam": 6, "unsliced": 2, "split-merge": 3, "all": 1, "hamiltonian": 1}
# Splits need a spare slot to move a step, so under a tight bound they need help.
BOUNDED_SCHEDULES = SCHEDULES | {"split-merge": SCHEDULES["split-merge"]._replace(beam=True)}


def with_zeros(emission, has_zeros=True):
    angle, magnitude, *others = emission.streams
    magnitude = dataclasses.replace(magnitude, has_zeros=has_zeros)
    return dataclasses.replace(emission, streams=(angle, magnitude, *others))


def bare_chain(emission, dynamics, h, ends, n_slots, design):
    if dynamics.is_finite and dynamics.slopes and dynamics.layout is None:
        dynamics = dynamics._replace(layout=SlopeLayout.plain(n_slots, design.shape[1]))
    chain = Chain(emission, dynamics, np.array(ends), n_slots, design)
    names = hyperparameter_names(*emission.all_parameters, *dynamics.all_parameters)
    chain.set_priors({name: h[name] for name in names})
    return chain


def observe(chain, series, widths=()):
    """Values, and widths for the first of them, in the order of the streams."""
    columns = zip(chain.emission.streams, series, [*widths, *[0] * len(series)], strict=False)
    chain.observe(
        {x.name: Recorded(np.array(y, float), float(w), x.support.no_effect) for x, y, w in columns}
    )


def moves_for(chain, name):
    """The Hamiltonian move gets a skewed metric, and steps so long that it often refuses."""
    if name != "hamiltonian":
        return SCHEDULES[name]
    marginal, is_free = chain.kernel.marginal, chain.is_free
    skew = np.eye(len(is_free)) + 0.1 * np.random.default_rng(0).normal(size=(len(is_free),) * 2)
    marginal.factor = np.ascontiguousarray((skew * is_free[:, None])[:, is_free])
    marginal.momentum, marginal.step, marginal.most_leapfrogs = np.zeros(is_free.sum()), 0.16, 6
    marginal.hop = 0.3 * is_free * np.sin(np.arange(len(is_free)))
    return HAMILTONIAN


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
    others=(),
):
    emission = with_zeros(emission or choose_emission(), 0 in magnitude)
    ends, n_slots = [*starts[1:], len(angle)], max_states or len(angle)
    chain = bare_chain(emission, dynamics or choose_dynamics(sticky), h, ends, n_slots, design)
    if known is not None:
        chain.set_known(known)
    observe(chain, (angle, magnitude, *others), widths)
    chain.start(rng, np.zeros(len(angle), int))
    return chain


def sample_paths(rng, chain, schedule, draws, thin):
    chain.advance(rng, schedule, 200)
    paths = np.empty((draws, len(chain.draw.path)), int)
    for path in paths:
        chain.advance(rng, schedule, thin)
        path[:] = chain.draw.path
    return paths
