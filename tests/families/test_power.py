"""The checks fail for a family, or for dynamics, with a planted fault."""

import contextlib

import numpy as np
import pytest

from pymc_cylihmm.dynamics import hdp_updates as updates
from pymc_cylihmm.dynamics.hdp import HDP
from pymc_cylihmm.families.emission import pair_of
from pymc_cylihmm.families.gamma import Gamma, update_shape
from pymc_cylihmm.families.von_mises import VonMises
from pymc_cylihmm.families.weibull import Weibull
from pymc_cylihmm.families.wrapped_cauchy import WrappedCauchy
from pymc_cylihmm.numerics.maths import log
from pymc_cylihmm.numerics.variates import draw_gamma
from tests.families import conformance
from tests.sampler.joint import check_prior_is_kept, check_weights_fit_gamma


class WrongConstant(Weibull):
    def coefficients(self, theta):
        return 1.001 * log(theta[0]), theta[0], log(theta[1])


class WrongDistributionFunction(WrappedCauchy):
    def winding(self, theta, angle):
        return super().winding((theta[0], 0.999 * theta[1]), angle)


class WrongInGraphs(Weibull):
    def log_tails(self, theta, magnitude):
        return super().log_tails(
            theta, magnitude * (1.0 if isinstance(magnitude, np.ndarray) else 1.001)
        )


class WrongDraws(Weibull):
    def draw(self, rng, theta):
        return rng.weibull(theta[0]) / theta[1]


class WrongMode(Weibull):
    def mode(self, theta):
        return -5.0


@pytest.mark.parametrize(
    ("family", "check"),
    list(
        zip(
            [WrongConstant, WrongDistributionFunction, WrongInGraphs, WrongDraws, WrongMode],
            conformance.FORMULA_CHECKS,
            strict=True,
        )
    ),
)
def test_a_wrong_formula_is_caught(family, check):
    with pytest.raises(AssertionError):
        check(family())


class ShapeIgnoresTheRatesPrior(Gamma):
    """As in the paper."""

    def update(self, rng, sample, theta):
        of_shape, of_rate = self.priors[0], self.priors[1]
        theta[0] = update_shape(
            rng, sample, theta[0], theta[0] / theta[1], of_shape.first, of_shape.second
        )
        shape = of_rate.first + sample.size * theta[0]
        theta[1] = draw_gamma(rng, shape, of_rate.second + sample.second_sum)


class ConcentrationsComeLast(HDP):
    """As in the paper."""

    def update_transitions(self, rng, states, walk, scratch):
        tables = updates.draw_tables(rng, states, scratch)[0]
        updates.draw_top_weights(rng, states, scratch)
        updates.draw_transitions(rng, states)
        updates.update_alpha(rng, states, self.priors[0], tables)
        updates.update_gamma(rng, states, self.priors[1], scratch)


@contextlib.contextmanager
def beyond_monte_carlo_error():
    with pytest.raises(AssertionError) as caught:
        yield
    assert caught.traceback[-1].name == "assert_matches"


@pytest.mark.slow
@pytest.mark.once
def test_a_wrong_update_of_a_family_is_caught():
    emission = pair_of(VonMises(), ShapeIgnoresTheRatesPrior(), has_zeros=False)
    with beyond_monte_carlo_error():
        check_prior_is_kept("exact", "beam", emission)


@pytest.mark.slow
@pytest.mark.once
def test_a_wrong_update_of_the_dynamics_is_caught():
    with beyond_monte_carlo_error():
        check_weights_fit_gamma(ConcentrationsComeLast())
