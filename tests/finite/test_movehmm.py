"""The likelihood at moveHMM's own estimates."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pymc_cylihmm as cy
from pymc_cylihmm.results.labels.angles import about
from tests.fits import quick_fit
from tests.outside import elk, haggis, outside_file

FORMULAS = {
    "elk_water": ("water", ["Intercept", "water"]),
    "haggis_slope_temperature": (
        "temp + slope + I(slope**2)",
        ["Intercept", "temp", "slope", "I(slope ** 2)"],
    ),
}
NAMES = {
    "von_mises": {"mean": "mu", "concentration": "kappa"},
    "wrapped_cauchy": {"mean": "mu", "concentration": "rho"},
    "lognormal": {"location": "meanlog", "scale": "sdlog"},
}


def fitted_by_movehmm(name):
    return json.loads(outside_file("movehmm_fits.json").read_text())[name]


def emissions(case):
    values = {"angle_family": case["angle"], "magnitude_family": case["step"]}
    for part in ("angle", "step"):
        names = NAMES.get(case[part], {}) | {"zero-mass": "p_zero"}
        values |= {names.get(k, k): np.array(v) for k, v in case[f"{part}_parameters"].items()}
    if case["step"] == "gamma":
        mean, sd = values.pop("mean"), values.pop("sd")
        values |= {"shape": (mean / sd) ** 2, "rate": mean / sd**2}
    return values


def tracks(name):
    return elk() if name.startswith("elk") else haggis()


@pytest.mark.parametrize(
    "name",
    [
        "elk_gamma_vonmises",
        "elk_weibull_wrapped_cauchy",
        "elk_lognormal_vonmises",
        "haggis_weibull_wrapped_cauchy",
    ],
)
def test_without_covariates(name):
    case = fitted_by_movehmm(name)
    first, second = expit(case["leaving"][0])
    transition = [[1 - first, first], [second, 1 - second]]
    parameters = cy.Parameters(transition=transition, initial=case["initial"], **emissions(case))
    assert cy.loglik(parameters, tracks(name)) == pytest.approx(case["loglik"], abs=1e-5)


@pytest.mark.parametrize("name", FORMULAS)
def test_with_covariates(name):
    case, (formula, terms) = fitted_by_movehmm(name), FORMULAS[name]
    slopes = {term: [[0, x], [y, 0]] for term, (x, y) in zip(terms, case["leaving"], strict=True)}
    parameters = cy.Parameters(
        transition_formula=formula, coefficients=slopes, initial=case["initial"], **emissions(case)
    )
    assert cy.loglik(parameters, tracks(name)) == pytest.approx(case["loglik"], abs=1e-5)


def estimates_outside(name, idata):
    """moveHMM's estimates that the 95% intervals miss, and how many were compared."""
    case, table = fitted_by_movehmm(name), cy.summary(idata)
    expected = {
        (state, parameter): values[state]
        for parameter, values in emissions(case).items()
        for state in range(2)
        if parameter != "p_zero" and not isinstance(values, str)
    }
    for state in range(2):
        expected[state, "mu"] = about(expected[state, "mu"], table["median"][state, "mu"])
        for term, values in zip(FORMULAS[name][1], case["leaving"], strict=True):
            expected[state, term] = values[state]
    table = pd.concat([table, cy.coefficients(idata).droplevel("destination")])
    missed = [k for k, x in expected.items() if not table["lower"][k] < x < table["upper"][k]]
    return missed, len(expected)


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("name", FORMULAS)
def test_the_intervals_hold_the_estimates(name):
    idata = quick_fit(
        tracks(name), n_states=2, transition_formula=FORMULAS[name][0], draws=1000, thin=10
    )
    assert estimates_outside(name, idata) == ([], 8 + 2 * len(FORMULAS[name][1]))
