"""Turns and steps that a track with rounded positions may truly have had."""

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.dynamics.markov import draw_columns
from pymc_cylihmm.emissions.stream import ANGLE, MAGNITUDE
from pymc_cylihmm.given.likelihood import Densities
from pymc_cylihmm.results.prediction.passes import Pass


def with_plausible_steps(rng: Generator, draw: Pass) -> Densities:
    """Each row takes one of its nodes, by its chance under a draw and given the earlier rows."""
    densities = draw.densities
    by_state = draw.inference.log_predicted()[step_of_row(densities.data)].T
    joint = [
        densities.by_node(theta) + x[:, None]
        for theta, x in zip(draw.theta.T, by_state, strict=True)
    ]
    chances = logsumexp(joint, axis=0)
    chosen = np.arange(len(chances)), draw_columns(rng, chances)
    return densities.with_values({name: x[chosen] for name, x in densities.nodes.values.items()})


def as_rounded(
    rng: Generator, data: CylindricalData, values: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The other way: true turns and steps, as the data's rounded positions would show them."""
    if (positions := data._contents.positions) is None or not any(positions.resolution):
        return values
    cell = np.median(positions.cells(), axis=0)
    heading = rng.uniform(0, 2 * np.pi) + np.nancumsum(values[ANGLE])
    xy = np.cumsum(values[MAGNITUDE][:, None] * np.c_[np.cos(heading), np.sin(heading)], axis=0)
    moves = np.diff(cell * np.round(xy / cell), axis=0, prepend=0.0) @ [1, 1j]
    change = moves * np.roll(moves, 1).conj()
    return values | {ANGLE: np.where(change == 0, np.nan, np.angle(change)), MAGNITUDE: abs(moves)}
