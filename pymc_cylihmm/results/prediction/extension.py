"""A posterior draw as a finite model that can also enter states which the data never visited."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pymc_cylihmm.data.arguments import check_effect
from pymc_cylihmm.data.steps import sequence_ends, start_flags
from pymc_cylihmm.dynamics.interface import SCALARS, SLOPES
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.stream import EFFECTS
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Stored


class Extended(NamedTuple):
    theta: np.ndarray  # by parameter and state
    initial: np.ndarray
    transition: np.ndarray
    slopes: np.ndarray | None  # on whitened terms, if the transitions have covariates
    emitting: np.ndarray  # the state of each inner state


def extended_draws(
    rng: Generator,
    stored: Stored,
    indices: np.ndarray,
    slots: np.ndarray | None = None,
    *,
    has_new: bool = True,
) -> Iterator[Extended]:
    """For each draw, its visited states in the order of `slots`, then new ones from the prior."""
    emission, dynamics, ends = stored.emission, stored.dynamics, sequence_ends(stored.data)
    beta, transition = stored.first_chances, stored.draws("transition")
    scalars = np.transpose(
        [stored.draws(x.name) if x in dynamics.parameters else np.zeros(len(beta)) for x in SCALARS]
    )
    paths = stored.draws(layout.PATH if layout.PATH in stored else "states")
    by_slot = [stored.draws(each.name) for each in emission.parameters]
    n_new, is_start = has_new * dynamics.n_unvisited, start_flags(ends)
    is_move, is_used = ~is_start[1:-1], emission.is_used(stored.n_slots)
    is_own = emission.holds(max(stored.n_slots, 2)).shares[:, :1] == 1
    new_emissions = _draw_new_emissions(rng, stored, indices, n_new, np.flatnonzero(is_own))
    design = None if stored.design is None else stored.design.on_steps(stored.data)
    for position, index in enumerate(indices):
        seen = np.arange(stored.n_slots) if slots is None else slots[position]
        seen = seen[stored.visited[index, seen]]
        among, path, slopes, is_drawn = np.ix_(seen, seen), paths[index], None, is_move
        if design is not None:
            fitted = stored.draws(layout.SLOPES)[index]
            if n_new:
                is_drawn = is_move & dynamics.slopes.were_drawn(
                    rng, path, transition[index], fitted, dynamics.along(design, path, is_start)
                )
            prior = SLOPES.prior(stored.hyperparameters(index))
            new = rng.normal(prior.first, prior.second, (n_new, *fitted.shape[1:]))
            slopes = np.concatenate([dynamics.slopes.among(fitted, seen), new])
        initial, matrix = beta[index, seen], transition[index][among]
        moves = count_moves(path, is_drawn, stored.n_slots)[among] if n_new else np.zeros((0, 0))
        counts = len(ends), moves
        initial, matrix = dynamics.with_new_states(
            rng, scalars[index], initial, matrix, counts, n_new
        )
        theta = (np.array([values[index] for values in by_slot]) * is_used)[:, seen]
        theta = np.hstack(
            [theta, _beside(emission, theta[:, :1], new_emissions[position].T, is_own)]
        )
        yield Extended(theta, initial, matrix, slopes, dynamics.emitting(len(initial)))


def _beside(
    emission: Emission, fitted: np.ndarray, drawn: np.ndarray, is_own: np.ndarray
) -> np.ndarray:
    """New states' parameters, with all that states hold in common as in a fitted one."""
    theta = np.where(is_own, drawn, fitted)
    for row, each in enumerate(emission.parameters if drawn.size else ()):
        if each.is_of_the_rest and is_own[row]:
            theta[row] *= 1 - theta[row - 1]
    return theta


def count_moves(path: np.ndarray, is_counted: np.ndarray, n_slots: int) -> np.ndarray:
    pairs = (path[:-1].astype(int) * n_slots + path[1:])[is_counted]
    return np.bincount(pairs, minlength=n_slots**2).reshape(n_slots, n_slots)


def _draw_new_emissions(
    rng: Generator, stored: Stored, indices: np.ndarray, count: int, rows: np.ndarray
) -> np.ndarray:
    """Not compiled, which would take longer than these few draws."""
    parameters, priors = stored.emission.parameters, list[Any]()
    thetas = np.zeros((len(indices), count, len(parameters)))
    for index, of_draw in zip(indices if count else (), thetas, strict=False):
        if not priors or layout.HYPERPARAMETERS in stored:
            priors = [parameters[row].prior(stored.hyperparameters(index)) for row in rows]
        for theta in of_draw:
            theta[rows] = [each.draw_value(rng) for each in priors]
    return thetas


def effect_draws(
    stored: Stored, given: tuple[ArrayLike | None, ...], n_rows: int
) -> dict[str, np.ndarray]:
    """From the shift and the scale of new rows: each stream's effect, by draw and row."""
    n_draws, results = stored.n_chains * stored.n_draws, {}
    for (stream, name), values in zip(EFFECTS.items(), given, strict=True):
        if (name in stored) != (values is not None):
            raise ValueError(
                f"The model was fitted with {name}, so the new rows need it too: pass {name}= with "
                "one value for each row, or with the shape (chain, draw, row)."
                if values is None
                else f"The model was fitted without {name}. Leave it out here too."
            )
        if values is None:
            continue
        array = np.asarray(values, float)
        check_effect(name, array, n_rows)
        if array.shape[:-1] not in ((), (stored.n_chains, stored.n_draws)):
            raise ValueError(
                f"{name} must have the shape ({n_rows},) or "
                f"{(stored.n_chains, stored.n_draws, n_rows)}, not {array.shape}."
            )
        results[stream] = np.broadcast_to(array.reshape(-1, n_rows), (n_draws, n_rows))
    return results
