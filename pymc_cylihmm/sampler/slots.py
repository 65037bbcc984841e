"""Between a stored draw, indexed by slot, and the compact states that a sweep works on."""

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.numerics.compilation import compiled
from pymc_cylihmm.sampler.structures import Draw, States


@compiled
def unpack(draw: Draw, states: States, path: np.ndarray, state_of_slot: np.ndarray) -> None:
    """Read a draw whose visited slots are exactly those with a positive weight."""
    n_slots, count = len(draw.transition), 0
    for slot in range(n_slots):
        if draw.weights[slot] > 0.0:
            state_of_slot[slot], states.slot[count] = count, slot
            count += 1
    states.count, states.slot[count] = count, n_slots
    states.n_slopes = draw.slopes.shape[1]
    for index in range(len(draw.scalars)):
        states.scalars[index] = draw.scalars[index]
    for target in range(count + 1):
        states.weight[target] = draw.weights[states.slot[target]]
    for k in range(count):
        for target in range(count + 1):
            states.transition[k, target] = draw.transition[states.slot[k], states.slot[target]]
        for i in range(states.n_slopes):
            states.slopes[k, i] = draw.slopes[states.slot[k], i]
        for parameter in range(len(draw.emission)):
            states.emission[k, parameter] = draw.emission[parameter, states.slot[k]]
    for t in range(len(path)):
        path[t] = int(state_of_slot[draw.path[t]])


@compiled
def pack(states: States, path: np.ndarray, draw: Draw) -> None:
    """Write the path and the dynamics."""
    n_slots, count = len(draw.transition), states.count
    for index in range(len(draw.scalars)):
        draw.scalars[index] = states.scalars[index]
    for target in range(n_slots + 1):
        draw.weights[target] = 0.0
        for slot in range(n_slots):
            draw.transition[slot, target] = 0.0
    for i in range(states.n_slopes):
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


@compiled
def pack_emissions(rng: Generator, states: States, idle: Emission, draw: Draw) -> None:
    """Write the visited states' emission parameters, and a draw from a prior in other slots."""
    for slot in range(len(draw.transition)):
        owner = states.count
        for k in range(states.count):
            owner = k if states.slot[k] == slot else owner
        if owner == states.count:
            idle.draw_from_prior(rng, states.emission[owner])
        for parameter in range(len(draw.emission)):
            draw.emission[parameter, slot] = states.emission[owner, parameter]
