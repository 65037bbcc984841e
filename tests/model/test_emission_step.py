import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import pymc_cylihmm as cy
from tests.designs import simulated
from tests.fits import quick_sample, values
from tests.monte_carlo import assert_matches

DATA, _ = simulated(2, 40, stay=0.5, mu=[-1, 1.5], kappa=[8, 5], rate=[1, 6])
OBSERVED = np.column_stack([DATA.angle, DATA.magnitude])


def parameters(shape=(), location=0.0, rate=1.0):
    return [
        pm.VonMises("mu", location, 3.0, shape=shape),
        cy.BesselExponential("kappa", 0.5, -0.2, shape=shape),
        pm.Gamma("alpha", 3, 0.7, shape=shape),
        pm.Exponential("beta", rate, shape=shape),
    ]


def assert_same_posterior(first, second):
    first, second = (
        np.column_stack([values(idata, name) for name in ("mu", "kappa", "alpha", "beta")])
        for idata in (first, second)
    )
    first, second = (np.c_[draws, draws**2] for draws in (first, second))
    assert_matches(first - second, 0.0)


@pytest.mark.slow
@pytest.mark.once
def test_one_sample_agrees_with_nuts():
    with pm.Model():
        variables = parameters()
        cy.VonMisesGamma("y", *variables, observed=OBSERVED)
        conditional = quick_sample(3000, step=cy.VonMisesGammaStep(variables[::-1]))
        assert_same_posterior(conditional, quick_sample(3000, tune=400))


@pytest.mark.slow
@pytest.mark.once
def test_a_mixture_with_sampled_labels_agrees_with_nuts():
    # The priors tell the components apart, so that labels do not switch.
    priors = {"shape": 2, "location": [-1, 1.5], "rate": [1.0, 0.2]}
    with pm.Model():
        variables, labels = parameters(**priors), pm.Categorical("labels", [0.5, 0.5], shape=40)
        cy.VonMisesGamma("y", *(variable[labels] for variable in variables), observed=OBSERVED)
        conditional = quick_sample(1500, step=cy.VonMisesGammaStep(variables))
    with pm.Model():
        by_component = pm.logp(cy.VonMisesGamma.dist(*parameters(**priors)), OBSERVED[:, None])
        pm.Potential("y", pt.logsumexp(by_component, axis=1))
        assert_same_posterior(conditional, quick_sample(1500, tune=400))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v: [v[0], pm.HalfNormal("wide"), *v[2:]], "'wide' to have one of these priors"),
        (lambda v: [pm.Normal("other", v[1], observed=1.0), *v][1:], "'other' depends on"),
    ],
)
def test_a_model_without_those_conditionals_is_refused(change, message):
    with pm.Model():
        variables = change(parameters())
        cy.VonMisesGamma("y", *variables, observed=OBSERVED)
        with pytest.raises(ValueError, match=message):
            cy.VonMisesGammaStep(variables)


def test_a_transformed_parameter_is_refused():
    with pm.Model():
        mu, kappa, alpha, beta = parameters()
        cy.VonMisesGamma("y", mu, 2 * kappa, alpha, beta, observed=OBSERVED)
        with pytest.raises(ValueError, match="as it is or indexed"):
            cy.VonMisesGammaStep([mu, kappa, alpha, beta])


def test_a_zero_magnitude_is_refused():
    with pm.Model():
        variables = parameters()
        cy.VonMisesGamma("y", *variables, observed=[[1.0, 2.0], [1.0, 0.0]])
        with pytest.raises(ValueError, match="positive magnitudes"):
            cy.VonMisesGammaStep(variables, compile_kwargs={"mode": "FAST_COMPILE"})
