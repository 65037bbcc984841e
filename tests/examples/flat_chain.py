import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.finite.finite_chain import draw_weights, log_uniform_weights
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.dynamics.states import Rules, States
from pymc_cylihmm.numerics.jit import EntryPoint, Path
from pymc_cylihmm.numerics.maths import backend
from pymc_cylihmm.numerics.variates import draw_dirichlet


@EntryPoint
def update(rng: Generator, rules: Rules, states: States, path: Path, chance: float) -> None:
    """Draw the first state's chances and each row, given the path's counts."""
    draw_weights(rng, states, states.starts)
    for source in range(states.count):
        for target in range(states.count):
            states.transition[source, target] = 1.0 + states.moves[source, target]
        draw_dirichlet(rng, states.transition[source], states.count)


class FlatChain(Dynamics):
    name, is_finite, parts = "flat", True, {"update": update}
    parameters = all_parameters = ()

    def draw_chain(self, rng, scalars, priors, is_start, n_slots, design):
        rows = rng.dirichlet(np.ones(n_slots), n_slots + 1)
        path = self.chain(self.first_chances(rows[0]), rows[1:], None, None).draw_path(
            rng, is_start[:-1]
        )
        rows = np.c_[rows, np.zeros(n_slots + 1)]  # nothing is left for unvisited states
        return [rows[0], rows[1:], path]

    def log_densities(self, scalars, weights, transition):
        xp, of_a_row = backend(weights), log_uniform_weights(weights)
        is_possible = xp.asarray((transition >= 0).all())
        return [of_a_row, transition.shape[0] * of_a_row + xp.log(is_possible)]
