"""The checks fail for a family, or for dynamics, with a planted fault."""

from typing import ClassVar

import numpy as np
import pytest
from numpy.random import Generator

from pymc_cylihmm.dynamics.hdp import hdp_updates as updates
from pymc_cylihmm.dynamics.hdp.hdp import HDP
from pymc_cylihmm.dynamics.states import Rules, States
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.families.gamma import Gamma, update_shape
from pymc_cylihmm.emissions.families.von_mises import VonMises
from pymc_cylihmm.emissions.families.weibull import Weibull
from pymc_cylihmm.emissions.families.wrapped_cauchy import WrappedCauchy
from pymc_cylihmm.emissions.stream import Stream
from pymc_cylihmm.numerics import tracing
from pymc_cylihmm.numerics.jit.compilation import EntryPoint
from pymc_cylihmm.numerics.jit.structs import Floats, Matrix, Path
from pymc_cylihmm.numerics.maths import log
from pymc_cylihmm.numerics.prior_distributions import prior_at
from pymc_cylihmm.numerics.variates import draw_gamma
from tests.families import conformance
from tests.planting import beyond_monte_carlo_error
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
            strict=False,
        )
    ),
)
def test_a_wrong_formula_is_caught(family, check):
    with pytest.raises(AssertionError):
        check(family())


class Untraced(Weibull):
    """Its code is generated anew."""


def test_a_wrong_gradient_is_caught(monkeypatch):
    right = tracing._slopes

    def wrong(node, outer):
        return right(node, outer * 1.01 if node.name == "exp" else outer)

    monkeypatch.setattr(tracing, "_slopes", wrong)
    with pytest.raises(AssertionError):
        conformance.check_the_gradient(Untraced())


class ShapeIgnoresTheRatesPrior(Gamma):
    """As in the paper."""

    @staticmethod
    @EntryPoint
    def update(rng: Generator, priors: Matrix, sums: Floats, theta: Floats) -> None:
        of_shape, of_rate, mean = prior_at(priors, 0), prior_at(priors, 1), theta[0] / theta[1]
        theta[0] = update_shape(rng, sums, theta[0], mean, of_shape.first, of_shape.second)
        theta[1] = draw_gamma(rng, of_rate.first + sums[0] * theta[0], of_rate.second + sums[2])


@EntryPoint
def update_late(rng: Generator, rules: Rules, states: States, path: Path, chance: float) -> None:
    tables = updates.draw_tables(rng, states, rules.scratch)[0]
    updates.draw_top_weights(rng, states, rules.scratch)
    updates.draw_transitions(rng, states)
    updates.update_alpha(rng, states, prior_at(rules.priors, 0), tables)
    updates.update_gamma(rng, states, prior_at(rules.priors, 1), rules.scratch)


class ConcentrationsComeLast(HDP):
    """As in the paper."""

    parts: ClassVar = HDP.parts | {"update": update_late}


@pytest.mark.slow
@pytest.mark.once
def test_a_wrong_update_of_a_family_is_caught():
    emission = Emission(
        (Stream("angle", VonMises()), Stream("magnitude", ShapeIgnoresTheRatesPrior()))
    )
    with beyond_monte_carlo_error():
        check_prior_is_kept("exact", "beam", emission)


@pytest.mark.slow
@pytest.mark.once
def test_a_wrong_update_of_the_dynamics_is_caught():
    with beyond_monte_carlo_error():
        check_weights_fit_gamma(ConcentrationsComeLast())
