"""What a path implies, and the slots of the states that it visits."""

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.states import States
from pymc_cylihmm.emissions.kernel.part import copy
from pymc_cylihmm.numerics.jit import Matrix, Path, compiled, inlined
from pymc_cylihmm.numerics.jit.lanes import LANES, load, store
from pymc_cylihmm.numerics.variates import draw_index
from pymc_cylihmm.sampler.kernel.records import Kernel
from pymc_cylihmm.sampler.tuning import work


@inlined
def add_features(sums: Matrix, row: int, features: Matrix, t: int) -> None:
    width = features.shape[1]
    first = np.int64(row) * width
    store(sums, first, load(sums, first) + load(features, t * width))
    for block in range(LANES, width, LANES):
        store(sums, first + block, load(sums, first + block) + load(features, t * width + block))


@compiled
def recount(kernel: Kernel, states: States, path: Path) -> None:
    """Sum each state's features, and count its steps, starts and transitions."""
    sums, moves, starts = states.sums, states.moves, states.starts
    features, is_start = kernel.emitter.features, kernel.rules.is_start
    for k in range(states.count):
        for feature in range(sums.shape[1]):
            sums[k, feature] = 0.0
        starts[k] = 0.0
        for target in range(states.count):
            moves[k, target] = 0.0
    for t in range(len(path)):
        add_features(sums, path[t], features, t)
        if is_start[t]:
            starts[path[t]] += 1.0
        else:
            moves[path[np.uint64(t - 1)], path[t]] += 1.0
    for k in range(states.count):
        states.size[k] = starts[k]
        for source in range(states.count):
            states.size[k] += moves[source, k]
        if len(kernel.rules.initial):  # then no first state says anything of the weights
            starts[k] = 0.0
    kernel.work += work.PER_STEP * len(path)


@compiled
def copy_state(source: States, old: int, target: States, new: int) -> None:
    """Copy a state's weight, slot and parameters."""
    target.weight[new] = source.weight[old]
    target.slot[new] = source.slot[old]
    target.transition[new, new] = source.transition[old, old]
    copy(source.slopes[old], target.slopes[new], source.slopes.shape[1])
    copy(source.emission[old], target.emission[new], source.emission.shape[1])


@compiled
def copy_states(source: States, target: States) -> None:
    target.count = source.count
    copy(source.scalars, target.scalars, len(source.scalars))
    for k in range(source.count + 1):
        copy_state(source, k, target, k)


@compiled
def draw_free_slot(rng: Generator, states: States, n_slots: int) -> int:
    """A slot that no instantiated state owns, uniformly. There must be one."""
    while True:
        slot, taken = draw_index(rng, n_slots), False
        for k in range(states.count):
            taken |= states.slot[k] == slot
        if not taken:
            return slot
