"""The priors of the paths under each kind of dynamics. It shares no formula with the package."""

import functools
import itertools

import numpy as np
from scipy import special, stats

from pymc_cylihmm.dynamics.inference import MarkovChain
from tests.enumeration import path_prior
from tests.families.reference import HYPERPARAMETERS as H


def design_for(dynamics, length):
    return np.column_stack([np.ones(length), 1.5 * np.sin(2.0 * np.arange(length))])[
        :, : 2 * bool(dynamics.slopes)
    ]


def draw_slopes(rng, *shape):
    return rng.normal(H["slope_location"], H["slope_spread"], (*shape, 2))


def draw_finite(rng, dynamics, count, design, size):
    """Scalars, first-state chances, matrices by step, and slopes, each with `size` draws first."""
    alpha = rng.gamma(H["alpha_shape"], 1 / H["alpha_rate"], size)
    sticking = rng.beta(H["sticky_a"], H["sticky_b"], size) * dynamics.sticky
    weights, slopes = rng.dirichlet(np.ones(count), size), draw_slopes(rng, size, count, count)
    if dynamics.slopes:
        slopes *= 1 - np.eye(count)[..., None]
        matrices = special.softmax(np.einsum("njkm,tm->ntjk", slopes, design), axis=-1)
        return np.zeros((size, 3)), weights, matrices, slopes
    shares = (1 - sticking[:, None, None]) * weights[:, None] + sticking[:, None, None] * np.eye(
        count
    )
    shapes = alpha[:, None, None] * shares
    logs = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
    matrices = np.repeat(special.softmax(logs, axis=-1)[:, None], len(design), axis=1)
    return np.column_stack([alpha, 0 * alpha, sticking]), weights, matrices, 0 * slopes


def finite_prior(dynamics, count, design, starts):
    """Of a partition: the mean chance of its labellings under many draws of the parameters."""
    _, weights, matrices, _ = draw_finite(
        np.random.default_rng(0), dynamics, count, design, 100_000
    )
    weights, matrices = weights.T.copy(), np.moveaxis(matrices, 0, -1).copy()

    def of_labels(path):
        steps = (
            weights[k] if t in starts else matrices[t, path[t - 1], k] for t, k in enumerate(path)
        )
        return functools.reduce(np.multiply, steps).mean()

    return lambda path: sum(
        of_labels(np.take(labels, path))
        for labels in itertools.permutations(range(count), max(path) + 1)
    )


def holding_prior(design, starts):
    """Of a partition: a sum over the steps that were held, which the HDP does not see."""
    levels = stats.qmc.Sobol(2, seed=0).random_base2(13)
    holding = special.expit(
        stats.norm.ppf(levels, H["slope_location"], H["slope_spread"]) @ design.T
    )
    of_the_hdp = functools.cache(lambda path, starts: path_prior(path, starts, H))

    def prior(path):
        moves, total = [t for t in range(len(path)) if t not in starts], 0.0
        options = [(False, True) if path[t] == path[t - 1] else (False,) for t in moves]
        for flags in itertools.product(*options):
            by_state = np.ones((max(path) + 1, len(holding)))
            for t, is_held in zip(moves, flags, strict=True):
                by_state[path[t - 1]] *= holding[:, t] if is_held else 1 - holding[:, t]
            kept = sorted(set(range(len(path))) - set(itertools.compress(moves, flags)))
            shorter = tuple(path[t] for t in kept), tuple(map(kept.index, starts))
            total += by_state.mean(axis=1).prod() * of_the_hdp(*shorter)
        return total

    return prior


def smooth(table, initial, transition, is_start):
    """The package's own, for a plain chain."""
    matrices = np.array(transition, ndmin=3)
    return MarkovChain(initial, matrices, np.arange(len(initial))).given(table, is_start).smoothed()
