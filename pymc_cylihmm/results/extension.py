"""A posterior draw as a finite model that can also enter states which the data never visited."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import softmax

from pymc_cylihmm import layout
from pymc_cylihmm.arguments import check_covariate
from pymc_cylihmm.finite import Parameters
from pymc_cylihmm.results.stored import Stored
from pymc_cylihmm.sampler.generative import fill_emissions
from pymc_cylihmm.sampler.structures import EMISSION_NAMES, HYPERPARAMETERS, N_EMISSION, PRIOR

# Sticks broken from the unvisited mass. The last takes all that is left, so no mass is lost.
N_NEW = 8


def extended_draws(
    rng: Generator, stored: Stored, indices: np.ndarray, slots: np.ndarray | None = None
) -> Iterator[Parameters]:
    """For each draw, its visited states in the order of `slots`, then new ones from the prior."""
    beta, transition = stored.draws("beta"), stored.draws("transition")
    alpha, gamma = stored.draws("alpha"), stored.draws("gamma")
    stickiness = stored.draws("stickiness") if "stickiness" in stored else np.zeros(len(beta))
    emissions = {name: stored.draws(name) for name in EMISSION_NAMES if name in stored}
    new_emissions = _draw_new_emissions(rng, stored, indices)
    for position, index in enumerate(indices):
        seen = np.flatnonzero(stored.visited[index]) if slots is None else slots[position]
        left = np.cumprod(np.r_[1.0, rng.random(N_NEW - 1) ** (1 / gamma[index])])
        sticks = left - np.r_[left[1:], 0.0]
        weights = np.r_[beta[index, seen], beta[index, -1] * sticks]

        sharing, staying = alpha[index] * (1 - stickiness[index]), alpha[index] * stickiness[index]
        rows = transition[index, seen]
        split = _dirichlet(rng, sharing * beta[index, -1], np.tile(sticks, (len(seen), 1)))
        new_rows = sharing * weights + staying * np.eye(N_NEW, len(weights), len(seen))
        yield Parameters(
            initial=weights,
            transition=np.vstack(
                [
                    np.hstack([rows[:, seen], rows[:, -1:] * split]),
                    _dirichlet(rng, alpha[index], new_rows / alpha[index]),
                ]
            ),
            **{
                name: np.r_[values[index, seen], new_emissions[position, :, column]]
                for column, (name, values) in enumerate(emissions.items())
            },
        )


def _draw_new_emissions(rng: Generator, stored: Stored, indices: np.ndarray) -> np.ndarray:
    priors = np.zeros(len(indices), PRIOR)
    for name, values in zip(HYPERPARAMETERS, stored.hyperparameters()[indices].T, strict=True):
        priors[name] = values
    priors["has_zeros"] = "p_zero" in stored
    emissions = np.empty((len(indices), N_NEW, N_EMISSION))
    fill_emissions(rng, priors.repeat(N_NEW), emissions.reshape(-1, N_EMISSION))
    return emissions


def _dirichlet(rng: Generator, concentration: float, means: np.ndarray) -> np.ndarray:
    """One draw for each row of means, right also as the concentration underflows."""
    with np.errstate(divide="ignore", over="ignore"):
        waits = rng.standard_exponential(means.shape) / means
        waits -= waits.min(axis=1, keepdims=True)
        drops = np.divide(waits, concentration, out=np.zeros_like(waits), where=waits > 0)
    return softmax(np.log(rng.gamma(concentration * means + 1)) - drops, axis=1)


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
