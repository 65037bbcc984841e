"""Umbrella sampling of small states, through which new states grow and old ones fade.

The extra moves run on the posterior times a weight ``w >= 1`` that favours small states, and stop
after each round with probability ``1 / w``. The points at which a chain so stops are a chain of
their own, whose stationary distribution is the unweighted posterior.
"""

from pymc_cylihmm.dynamics.states import States
from pymc_cylihmm.numerics.jit import Floats, compiled


@compiled
def boost_of(boosts: Floats, size: float) -> float:
    """What a state that holds this many steps adds to the weight."""
    return boosts[int(size)] if size < len(boosts) else 0.0


@compiled
def weight_of(boosts: Floats, states: States) -> float:
    weight = 1.0
    for k in range(states.count):
        weight += boost_of(boosts, states.size[k])
    return weight
