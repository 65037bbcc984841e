"""The start of a chain on a long series: a short run on a random part of it.

Surplus starting clusters turn into copies of a real state. Copies with thousands of steps take
longer to fade than any tuning lasts, while in a short series they soon merge or die.
"""

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.starts.medoids import cluster
from pymc_cylihmm.sampler.tuning.schedule import Schedule

_STRETCHES, _STRETCH_LENGTH = 12, 100
_SWEEPS, _LATE_DRAWS = 800, 20
_MOVES = Schedule(passes=2, unsliced=True, split_chance=0.5)
_NEW_PATH = Schedule(beam=False, passes=1, unsliced=True)


def sample_of(rng: Generator, chain: Chain, count: int, length: int) -> tuple[Chain, np.ndarray]:
    """A chain on some stretches of another's series, and their steps."""
    is_observed = ~np.all([np.isnan(each.values) for each in chain.columns.values()], axis=0)
    order = np.argsort(~is_observed, kind="stable")
    # One stretch from each equal part of the observed steps, so that no season is left out.
    part = max(int(is_observed.sum()) // count, length)
    firsts = part * np.arange(count) + rng.integers(part - length + 1, size=count)
    steps = order[(firsts[:, None] + np.arange(length)).ravel()]
    ends = length * np.arange(1, count + 1)
    dynamics = chain.dynamics._replace(initial=())  # its stretches begin anywhere
    pilot = Chain(chain.emission, dynamics, ends, chain.n_slots, chain.design[steps])
    pilot.is_named = chain.is_named
    pilot.set_priors(chain.hyperparameters)
    pilot.observe({k: x.mapped(lambda x, _: x[steps]) for k, x in chain.columns.items()})
    if len(chain.kernel.child_table):
        pilot.known, pilot.kernel.child_table = chain.known[steps], chain.kernel.child_table[steps]
    return pilot, steps


def take_over(rng: Generator, chain: Chain, pilot: Chain, steps: np.ndarray) -> None:
    """Any path that visits the pilot's states will do, since it is drawn afresh at once."""
    path = np.full(len(chain.known), pilot.draw.weights[:-1].argmax())
    path[steps] = pilot.draw.path
    chain.load(pilot.snapshot() | {"path": path})
    chain.kernel.work += pilot.kernel.work
    with chain.holding_rounded_values():
        chain.advance(rng, _NEW_PATH, 1)


def start_from_pilot(rng: Generator, chain: Chain, n_clusters: int) -> None:
    pilot, steps = sample_of(rng, chain, _STRETCHES, _STRETCH_LENGTH)
    pilot.start(rng, cluster(rng, pilot.emission, pilot.columns, n_clusters))
    pilot.advance(rng, _MOVES, _SWEEPS)
    # A passing state would become a large copy too, while a missing one is soon split off.
    late = []
    for _ in range(_LATE_DRAWS):
        pilot.advance(rng, _MOVES, _SWEEPS // _LATE_DRAWS)
        late.append(pilot.snapshot())
    pilot.load(min(reversed(late), key=lambda draw: np.count_nonzero(draw["weights"][:-1])))
    take_over(rng, chain, pilot, steps)
