"""Draws from the prior, and the emission update on its own, for callers in Python."""

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.compilation import entry_point
from pymc_cylihmm.sampler.concentration import draw_bessel_exponential
from pymc_cylihmm.sampler.emissions import draw_emission, update_emission
from pymc_cylihmm.sampler.hdp import break_stick
from pymc_cylihmm.sampler.structures import STATES, Draw, Prior, States, new_draw, new_record


def draw_hdp(
    rng: Generator, concentrations: np.ndarray, is_start: np.ndarray, n_slots: int
) -> Draw:
    """A path and its weights from the infinite model, given alpha, gamma and the stickiness."""
    states, path = new_record(STATES), np.empty(len(is_start) - 1, np.int64)
    states["alpha"], states["gamma"], states["stickiness"] = concentrations
    _walk(rng, states, is_start, path)
    visited, path = np.unique(path, return_inverse=True)
    if len(visited) > n_slots:
        raise ValueError(
            f"A draw from the prior visits {len(visited)} states, but max_states is {n_slots}. "
            "Raise max_states, or give gamma and alpha priors with smaller means."
        )
    slots = rng.permutation(n_slots)[: len(visited)]
    others = np.setdiff1d(np.arange(states["count"] + 1), visited)
    draw = new_draw(len(path), n_slots)
    draw.path[:] = slots[path]
    draw.beta[slots], draw.beta[-1] = states["beta"][visited], states["beta"][others].sum()
    rows = states["transition"][visited]
    draw.transition[np.ix_(slots, slots)] = rows[:, visited]
    draw.transition[slots, -1] = rows[:, others].sum(axis=1)
    draw.concentrations[:] = concentrations
    return draw


@entry_point
def _walk(rng: Generator, states: States, is_start: np.ndarray, path: np.ndarray) -> None:
    """Run the Markov chain, breaking sticks whenever a step lands beyond the known states."""
    states.beta[0] = 1.0
    for t in range(len(path)):
        row = states.beta[:] if is_start[t] else states.transition[path[t - 1]]
        remaining, k = rng.random(), 0
        while True:
            if k == states.count:
                break_stick(rng, states)
            remaining -= row[k]
            if remaining < 0.0 or (k + 1 == states.count and row[k + 1] == 0.0):
                break
            k += 1
        path[t] = k


@entry_point
def fill_bessel_exponential(
    rng: Generator, rho: np.ndarray, chi: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        out[i] = draw_bessel_exponential(rng, rho[i], chi[i])


@entry_point
def fill_emissions(rng: Generator, priors: Prior, out: np.ndarray) -> None:
    """Fill each row of ``out`` from the prior at the same position."""
    for i in range(len(out)):
        draw_emission(rng, priors[i], out[i])


@entry_point
def update_emissions(rng: Generator, priors: Prior, sums: np.ndarray, out: np.ndarray) -> None:
    """Update each row of ``out``, given its prior and the sums of its observations' features."""
    for i in range(len(out)):
        update_emission(rng, priors[i], sums[i], out[i])
