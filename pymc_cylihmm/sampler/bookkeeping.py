"""What a path implies, and the slots of the states that it visits."""

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.compilation import compiled
from pymc_cylihmm.sampler.lanes import LANES, add, load, splat, store
from pymc_cylihmm.sampler.structures import N_EMISSION, Series, States
from pymc_cylihmm.sampler.variates import draw_index


@compiled
def recount(states: States, series: Series, path: np.ndarray) -> None:
    """Sum each state's features, and count its starts and transitions."""
    for k in range(states.count):
        store(states.sums, k * LANES, splat(0.0))
        states.starts[k] = 0.0
        for target in range(states.count):
            states.moves[k, target] = 0.0
    for t in range(len(path)):
        offset = np.int64(path[t]) * LANES
        store(states.sums, offset, add(load(states.sums, offset), load(series.features, t * LANES)))
        if series.is_start[t]:
            states.starts[path[t]] += 1.0
        else:
            states.moves[path[t - 1], path[t]] += 1.0


@compiled
def copy_state(source: States, old: int, target: States, new: int) -> None:
    """Copy a state's weight, slot and emission parameters."""
    target.beta[new] = source.beta[old]
    target.slot[new] = source.slot[old]
    for parameter in range(N_EMISSION):
        target.emission[new, parameter] = source.emission[old, parameter]


@compiled
def draw_free_slot(rng: Generator, states: States, n_slots: int) -> int:
    """A slot that no instantiated state owns, uniformly. There must be one."""
    while True:
        slot, taken = draw_index(rng, n_slots), False
        for k in range(states.count):
            taken |= states.slot[k] == slot
        if not taken:
            return slot
