"""What makes the beam sampler of Van Gael et al. (2008): slices, which leave finitely many states.

`paths.update_path` calls these in turn, and then filters forwards and samples backwards.
"""

from numpy.random import Generator

from pymc_cylihmm.dynamics.states import Rules, States
from pymc_cylihmm.numerics.jit import Flags, Floats, Path, compiled, inlined
from pymc_cylihmm.numerics.variates import fill_uniform


@compiled
def draw_slices(
    rng: Generator, states: States, path: Path, is_start: Flags, slices: Floats
) -> tuple[float, float]:
    """Draw every slice; return the lowest at a start and the lowest at a transition."""
    lowest_start, lowest_move = 1.0, 1.0
    fill_uniform(rng, slices, len(path))
    for t in range(len(path)):
        if is_start[t]:
            slices[t] *= states.weight[path[t]]
            lowest_start = min(lowest_start, slices[t])
        else:
            slices[t] *= states.transition[path[t - 1], path[t]]
            lowest_move = min(lowest_move, slices[t])
    return lowest_start, lowest_move


@inlined
def break_sticks(
    rng: Generator, rules: Rules, states: States, lowest_start: float, lowest_move: float
) -> None:
    """Add states from the prior until none of the rest could pass a slice."""
    while not rules.keeps_all and _rest_exceeds(states, lowest_start, lowest_move):
        rules.add_state(rng, rules, states)


@compiled
def _rest_exceeds(states: States, lowest_start: float, lowest_move: float) -> bool:
    """Whether a state not yet instantiated could pass a slice."""
    exceeded = states.weight[states.count] > lowest_start
    for source in range(states.count):
        exceeded |= states.transition[source, states.count] > lowest_move
    return exceeded


@compiled
def choose_reachable(
    states: States, visited: int, lowest_start: float, lowest_move: float, chosen: Flags
) -> None:
    """The visited states, and those that a path could reach through the slices."""
    for k in range(states.count):
        chosen[k] = k < visited or states.weight[k] > lowest_start
    growing = True
    while growing:
        growing = False
        for target in range(visited, states.count):
            for source in range(states.count):
                passes = states.transition[source, target] > lowest_move
                if passes and chosen[source] and not chosen[target]:
                    chosen[target] = growing = True
