"""The update of the shape, far from where the enumeration can go."""

import numpy as np
import pytest
from scipy import special

from pymc_cylihmm.families import choose_emission
from pymc_cylihmm.families.emission import new_room
from pymc_cylihmm.model.emission_step import _update
from tests.densities import ByQuadrature
from tests.enumeration import SPREAD
from tests.monte_carlo import assert_follows


@pytest.mark.parametrize("count", [1, 5, 300, 100_000])
@pytest.mark.parametrize("true_shape", [0.05, 1, 500])
def test_the_shape_matches_quadrature(rng, count, true_shape):
    y, h = rng.gamma(true_shape, 1 / true_shape, count), SPREAD | {"shape_rate": 0.01}

    def log_density(a):
        power = h["rate_shape"] + count * a
        marginal = special.gammaln(power) - power * np.log(h["rate_rate"] + y.sum())
        marginal += a * np.log(y).sum() - count * special.gammaln(a)
        return marginal + (h["shape_shape"] - 1) * np.log(a) - h["shape_rate"] * a

    # Many short chains from one start give independent draws.
    priors, emissions = np.tile(list(h.values())[:8], (1500, 1)), np.ones((1500, 5))
    sums = np.tile(choose_emission().features_of(np.full(count, np.nan), y).sum(axis=0), (1500, 1))
    for _ in range(300):
        _update(rng, priors, sums, emissions, np.empty(0, np.uint8), new_room(0))
    assert_follows(emissions[:, 2], ByQuadrature(log_density).cdf)
