"""Turns and steps that a track with rounded positions may truly have had."""

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.dynamics.smoothing import predict
from pymc_cylihmm.finite.likelihood import Densities
from pymc_cylihmm.results.passes import Pass


def with_plausible_steps(rng: Generator, draw: Pass) -> Densities:
    """Each row takes one of its nodes, by its chance under a draw and given the earlier rows."""
    densities = draw.densities
    by_state = predict(*draw.problem)[0][step_of_row(densities.data)].T
    joint = [
        densities.by_node(theta) + x[:, None]
        for theta, x in zip(draw.theta.T, by_state, strict=True)
    ]
    chances = logsumexp(joint, axis=0)
    chosen = np.arange(len(chances)), np.argmax(chances + rng.gumbel(size=chances.shape), axis=1)
    return densities.with_values({name: x[chosen] for name, x in densities.nodes.values.items()})
