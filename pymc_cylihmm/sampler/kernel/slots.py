"""Between a stored draw, indexed by slot, and the compact states that a sweep works on."""

from numpy.random import Generator

from pymc_cylihmm.emissions.kernel.emitter import draw_state
from pymc_cylihmm.emissions.kernel.part import copy
from pymc_cylihmm.numerics.jit import compiled
from pymc_cylihmm.sampler.kernel.records import Kernel


@compiled
def unpack(kernel: Kernel) -> None:
    """Read a draw whose visited slots are exactly those with a positive weight."""
    draw, states, path = kernel.draw, kernel.states, kernel.path
    n_slots, count, state_of_slot = kernel.n_slots, 0, kernel.trellis.new_state
    for slot in range(n_slots):
        if draw.weights[slot] > 0.0:
            state_of_slot[slot], states.slot[count] = count, slot
            count += 1
    states.count, states.slot[count] = count, n_slots
    for index in range(len(draw.scalars)):
        states.scalars[index] = draw.scalars[index]
    for target in range(count + 1):
        states.weight[target] = draw.weights[states.slot[target]]
    for k in range(count):
        for target in range(count + 1):
            states.transition[k, target] = draw.transition[states.slot[k], states.slot[target]]
        for i in range(draw.slopes.shape[1]):
            states.slopes[k, i] = draw.slopes[states.slot[k], i]
        for parameter in range(len(draw.emission)):
            states.emission[k, parameter] = draw.emission[parameter, states.slot[k]]
    for t in range(len(path)):
        path[t] = state_of_slot[draw.path[t]]


@compiled
def pack(rng: Generator, kernel: Kernel) -> None:
    """A slot without a state gets emission parameters from a prior."""
    draw, states, path = kernel.draw, kernel.states, kernel.path
    n_slots, count = kernel.n_slots, states.count
    for index in range(len(draw.scalars)):
        draw.scalars[index] = states.scalars[index]
    for target in range(n_slots + 1):
        draw.weights[target] = 0.0
        for slot in range(n_slots):
            draw.transition[slot, target] = 0.0
    for i in range(draw.slopes.shape[1]):
        for slot in range(n_slots):
            draw.slopes[slot, i] = 0.0
        for k in range(count):
            draw.slopes[states.slot[k], i] = states.slopes[k, i]
    states.slot[count] = n_slots
    for target in range(count + 1):
        draw.weights[states.slot[target]] = states.weight[target]
        for k in range(count):
            draw.transition[states.slot[k], states.slot[target]] = states.transition[k, target]
    for t in range(len(path)):
        draw.path[t] = states.slot[path[t]]
    for slot in range(n_slots):
        owner = states.count
        for k in range(states.count):
            owner = k if states.slot[k] == slot else owner
        if owner == states.count:
            copy(states.emission[0], states.emission[owner], len(draw.emission))
            draw_state(rng, kernel.emitter, states.emission[owner], True)
        for parameter in range(len(draw.emission)):
            draw.emission[parameter, slot] = states.emission[owner, parameter]
