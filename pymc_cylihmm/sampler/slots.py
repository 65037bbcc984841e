"""Between a stored draw, indexed by slot, and the compact states that a sweep works on."""

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.compilation import compiled
from pymc_cylihmm.sampler.emissions import draw_emission
from pymc_cylihmm.sampler.structures import N_EMISSION, Draw, Prior, States


@compiled
def unpack(draw: Draw, states: States, path: np.ndarray, state_of_slot: np.ndarray) -> None:
    """Read a draw whose visited slots are exactly those with a positive weight."""
    n_slots, count = len(draw.transition), 0
    for slot in range(n_slots):
        if draw.beta[slot] > 0.0:
            state_of_slot[slot], states.slot[count] = count, slot
            count += 1
    states.count, states.slot[count] = count, n_slots
    states.alpha, states.gamma = draw.concentrations[0], draw.concentrations[1]
    states.stickiness = draw.concentrations[2]
    for target in range(count + 1):
        states.beta[target] = draw.beta[states.slot[target]]
    for k in range(count):
        for target in range(count + 1):
            states.transition[k, target] = draw.transition[states.slot[k], states.slot[target]]
        for parameter in range(N_EMISSION):
            states.emission[k, parameter] = draw.emission[parameter, states.slot[k]]
    for t in range(len(path)):
        path[t] = state_of_slot[draw.path[t]]


@compiled
def pack(states: States, path: np.ndarray, draw: Draw) -> None:
    """Write the path and the weights."""
    n_slots, count = len(draw.transition), states.count
    draw.concentrations[0], draw.concentrations[1] = states.alpha, states.gamma
    draw.concentrations[2] = states.stickiness
    for target in range(n_slots + 1):
        draw.beta[target] = 0.0
        for slot in range(n_slots):
            draw.transition[slot, target] = 0.0
    states.slot[count] = n_slots
    for target in range(count + 1):
        draw.beta[states.slot[target]] = states.beta[target]
        for k in range(count):
            draw.transition[states.slot[k], states.slot[target]] = states.transition[k, target]
    for t in range(len(path)):
        draw.path[t] = states.slot[path[t]]


@compiled
def pack_emissions(rng: Generator, states: States, idle_prior: Prior, draw: Draw) -> None:
    """Write the visited states' emission parameters, and a draw from a prior in other slots."""
    for slot in range(len(draw.transition)):
        owner = states.count
        for k in range(states.count):
            owner = k if states.slot[k] == slot else owner
        if owner == states.count:
            draw_emission(rng, idle_prior, states.emission[owner])
        for parameter in range(N_EMISSION):
            draw.emission[parameter, slot] = states.emission[owner, parameter]
