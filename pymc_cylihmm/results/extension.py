"""A posterior draw as a finite model that can also enter states which the data never visited."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pymc_cylihmm.data.arguments import check_covariate
from pymc_cylihmm.data.steps import sequence_ends
from pymc_cylihmm.finite.parameters import Parameters
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Stored

# Draws from the prior that stand for all unvisited states.
N_NEW = 8


def extended_draws(
    rng: Generator, stored: Stored, indices: np.ndarray, slots: np.ndarray | None = None
) -> Iterator[Parameters]:
    """For each draw, its visited states in the order of `slots`, then new ones from the prior."""
    emission, dynamics, ends = stored.emission, stored.dynamics, sequence_ends(stored.data)
    beta, transition = stored.draws("beta"), stored.draws("transition")
    scalars = np.zeros((len(beta), len(dynamics.all_parameters)))
    for column, each in enumerate(dynamics.parameters):
        scalars[:, column] = stored.draws(each.name)
    paths = stored.draws(layout.PATH if layout.PATH in stored else "states")
    by_slot = {each.name: stored.draws(each.name) for each in emission.parameters}
    new_emissions = _draw_new_emissions(rng, stored, indices)
    for position, index in enumerate(indices):
        seen = np.flatnonzero(stored.visited[index]) if slots is None else slots[position]
        among = np.ix_(seen, seen)
        counts = len(ends), _count_moves(paths[index], ends, stored.n_slots)[among]
        initial, matrix = dynamics.with_new_states(
            rng, scalars[index], beta[index, seen], transition[index][among], counts, N_NEW
        )
        by_state: dict[str, Any] = {
            name: np.r_[values[index, seen], new_emissions[position, :, column]]
            for column, (name, values) in enumerate(by_slot.items())
        }
        yield Parameters(initial=initial, transition=matrix, **emission.choices | by_state)


def _count_moves(path: np.ndarray, ends: np.ndarray, n_slots: int) -> np.ndarray:
    pairs = np.delete(path[:-1].astype(int) * n_slots + path[1:], ends[:-1] - 1)
    return np.bincount(pairs, minlength=n_slots**2).reshape(n_slots, n_slots)


def _draw_new_emissions(rng: Generator, stored: Stored, indices: np.ndarray) -> np.ndarray:
    """Not compiled, which would take longer than these few draws."""
    thetas, emission = np.empty((len(indices), N_NEW, len(stored.emission.all_parameters))), None
    for index, of_draw in zip(indices, thetas, strict=True):
        if emission is None or layout.HYPERPARAMETERS in stored:
            emission = stored.emission.with_priors(stored.hyperparameters(index))
        for theta in of_draw:
            emission.draw_from_prior(rng, theta)
    return thetas


def covariate_draws(
    stored: Stored, given: tuple[ArrayLike | None, ...], n_rows: int
) -> list[np.ndarray]:
    """The shift and the scale of new rows in every draw; a scalar per draw if there is none."""
    n_draws, results = stored.n_chains * stored.n_draws, []
    for name, values, neutral in zip(layout.COVARIATES, given, (0.0, 1.0), strict=True):
        if (name in stored) != (values is not None):
            raise ValueError(
                f"The model was fitted with {name}, so the new rows need it too: pass {name}= with "
                "one value for each row, or with the shape (chain, draw, row)."
                if values is None
                else f"The model was fitted without {name}. Leave it out here too."
            )
        if values is None:
            results.append(np.full(n_draws, neutral))
            continue
        array = np.asarray(values, float)
        check_covariate(name, array, n_rows)
        if array.shape[:-1] not in ((), (stored.n_chains, stored.n_draws)):
            raise ValueError(
                f"{name} must have the shape ({n_rows},) or "
                f"{(stored.n_chains, stored.n_draws, n_rows)}, not {array.shape}."
            )
        results.append(np.broadcast_to(array.reshape(-1, n_rows), (n_draws, n_rows)))
    return results
