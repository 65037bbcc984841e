"""The update of the shape, far from where the enumeration can go."""

import numba
import numpy as np
import pytest
from scipy import special

from pymc_cylihmm.emissions.families.gamma import Gamma
from pymc_cylihmm.numerics.prior_distributions import prior_matrix
from tests.densities import ByQuadrature
from tests.enumeration import SPREAD
from tests.monte_carlo import assert_follows

_update = numba.njit(Gamma.update.function)


@numba.njit
def _update_often(rng, priors, sums, thetas):
    for theta in thetas:
        for _ in range(300):
            _update(rng, priors, sums, theta)


@pytest.mark.slow
@pytest.mark.once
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
    priors, thetas = prior_matrix(Gamma.parameters, h), np.ones((1500, 2))
    _update_often(rng, priors, np.array([count, np.log(y).sum(), y.sum()]), thetas)
    assert_follows(thetas[:, 0], ByQuadrature(log_density).cdf)
