"""A posterior draw as a finite model that can also enter states which the data never visited."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pymc_cylihmm import layout
from pymc_cylihmm.arguments import check_covariate
from pymc_cylihmm.finite import Parameters
from pymc_cylihmm.results.stored import Stored
from pymc_cylihmm.sampler.generative import fill_emissions
from pymc_cylihmm.sampler.structures import EMISSION_NAMES, HYPERPARAMETERS, N_EMISSION, PRIOR

# Draws from the prior that stand for all unvisited states.
N_NEW = 8


def extended_draws(
    rng: Generator, stored: Stored, indices: np.ndarray, slots: np.ndarray | None = None
) -> Iterator[Parameters]:
    """For each draw, its visited states in the order of `slots`, then new ones from the prior.

    The stored mass of the unvisited states is nearly always tiny, and now and then large, so a few
    hundred draws would miss it. Its expectation given the path's table counts takes its place.
    """
    beta, transition = stored.draws("beta"), stored.draws("transition")
    alphas, gammas = stored.draws("alpha"), stored.draws("gamma")
    stickiness = stored.draws("stickiness") if "stickiness" in stored else np.zeros(len(beta))
    paths = stored.draws(layout.PATH if layout.PATH in stored else "states")
    emissions = {name: stored.draws(name) for name in EMISSION_NAMES if name in stored}
    new_emissions, ends = _draw_new_emissions(rng, stored, indices), stored.data._layout.ends
    for position, index in enumerate(indices):
        seen = np.flatnonzero(stored.visited[index]) if slots is None else slots[position]
        alpha, gamma, sticking = alphas[index], gammas[index], stickiness[index]
        moves = _count_moves(paths[index], ends, stored.n_slots)[np.ix_(seen, seen)]
        sharing = alpha * (1 - sticking)
        tables = len(ends) + _draw_tables(rng, moves, sharing * beta[index, seen], alpha * sticking)

        unvisited = gamma / (gamma + tables)
        weights = _with_new_states(beta[index, seen], unvisited)
        entering = sharing * unvisited / (alpha + moves.sum(axis=1, keepdims=True))
        # A new state, once entered, has one table of its own.
        staying = sticking + (1 - sticking) / (gamma + tables + 1)
        new_rows = (1 - staying) * weights + staying * np.eye(N_NEW, len(weights), len(seen))
        rows = _with_new_states(transition[index][np.ix_(seen, seen)], entering, weights)
        yield Parameters(
            initial=weights,
            transition=np.vstack([rows, new_rows]),
            **{
                name: np.r_[values[index, seen], new_emissions[position, :, column]]
                for column, (name, values) in enumerate(emissions.items())
            },
        )


def _count_moves(path: np.ndarray, ends: np.ndarray, n_slots: int) -> np.ndarray:
    pairs = np.delete(path[:-1].astype(int) * n_slots + path[1:], ends[:-1] - 1)
    return np.bincount(pairs, minlength=n_slots**2).reshape(n_slots, n_slots)


def _draw_tables(rng: Generator, moves: np.ndarray, shared: np.ndarray, sticking: float) -> int:
    """How many of the moves were fresh draws from beta. In NumPy, to spare a compilation."""
    source, target = np.divmod(np.repeat(np.arange(moves.size), moves.ravel()), len(moves))
    earlier = np.arange(len(source)) - np.repeat(moves.cumsum() - moves.ravel(), moves.ravel())
    total = shared[target] + sticking * (source == target) + earlier
    return int(np.sum(rng.random(len(source)) * total < shared[target]))


def _with_new_states(
    visited: np.ndarray, unvisited: ArrayLike, mean: ArrayLike = 0.0
) -> np.ndarray:
    """Probabilities in which the new states share `unvisited`, and the others the rest."""
    count = visited.shape[-1]
    # The row of a state that is never left may have had all its mass on unvisited states.
    visited = np.where(visited.any(axis=-1, keepdims=True), visited, np.resize(mean, count))
    known = visited / visited.sum(axis=-1, keepdims=True) * np.subtract(1, unvisited)
    new = np.broadcast_to(np.divide(unvisited, N_NEW), (*visited.shape[:-1], N_NEW))
    return np.concatenate([known, new], axis=-1)


def _draw_new_emissions(rng: Generator, stored: Stored, indices: np.ndarray) -> np.ndarray:
    priors = np.zeros(len(indices), PRIOR)
    for name, values in zip(HYPERPARAMETERS, stored.hyperparameters()[indices].T, strict=True):
        priors[name] = values
    priors["has_zeros"] = "p_zero" in stored
    emissions = np.empty((len(indices), N_NEW, N_EMISSION))
    fill_emissions(rng, priors.repeat(N_NEW), emissions.reshape(-1, N_EMISSION))
    return emissions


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
