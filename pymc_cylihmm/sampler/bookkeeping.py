"""What a path implies, and the slots of the states that it visits."""

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.emission import N_PARAMETERS
from pymc_cylihmm.families.rows import MOST_FEATURES
from pymc_cylihmm.numerics.compilation import compiled, inlined
from pymc_cylihmm.numerics.lanes import LANES, load, store
from pymc_cylihmm.numerics.variates import draw_index
from pymc_cylihmm.sampler.structures import Series, States


@inlined
def add_features(sums: np.ndarray, row: int, features: np.ndarray, t: int) -> None:
    width = features.shape[1]
    for block in range(0, MOST_FEATURES, LANES):
        if block == 0 or block < width:
            offset = np.int64(row) * MOST_FEATURES + block
            store(sums, offset, load(sums, offset) + load(features, t * width + block))


@compiled
def recount(states: States, series: Series, path: np.ndarray) -> None:
    """Sum each state's features, and count its steps, starts and transitions."""
    for k in range(states.count):
        for feature in range(MOST_FEATURES):
            states.sums[k, feature] = 0.0
        states.starts[k] = 0.0
        for target in range(states.count):
            states.moves[k, target] = 0.0
    for t in range(len(path)):
        add_features(states.sums, path[t], series.features, t)
        if series.is_start[t]:
            states.starts[path[t]] += 1.0
        else:
            states.moves[path[t - 1], path[t]] += 1.0
    for k in range(states.count):
        states.size[k] = states.starts[k]
        for source in range(states.count):
            states.size[k] += states.moves[source, k]


@compiled
def copy_state(source: States, old: int, target: States, new: int) -> None:
    """Copy a state's weight, slot and parameters."""
    target.weight[new] = source.weight[old]
    target.slot[new] = source.slot[old]
    target.transition[new, new] = source.transition[old, old]
    for i in range(source.n_slopes):
        target.slopes[new, i] = source.slopes[old, i]
    for parameter in range(N_PARAMETERS):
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
