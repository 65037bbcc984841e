"""The likelihood at moveHMM's own estimates."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pymc_cylihmm as cy
from tests.outside import outside_file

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
    if name.startswith("elk"):
        table = pd.read_csv(outside_file("elk.csv"))
        x, y = table["Easting"] / 1000, table["Northing"] / 1000
    else:
        table = pd.read_csv(outside_file("haggis.csv"))
        x, y = table["x"], table["y"]
    return cy.from_positions(x, y, track=table["ID"])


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
