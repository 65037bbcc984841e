"""Short fits, for tests that do not judge convergence."""

import warnings

import pymc as pm

import pymc_cylihmm as cy


def quick_fit(data, **options):
    defaults = {"draws": 200, "tune": 100, "thin": 2, "chains": 2, "cores": 1, "random_seed": 1}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The (chains disagree|effective sample size)|Within a")
        return cy.fit(data, progressbar=False, **defaults | options)


def quick_sample(draws=200, **options):
    defaults = {"tune": 100, "chains": 1, "cores": 1, "random_seed": 1, "progressbar": False}
    return pm.sample(draws, **defaults | {"compute_convergence_checks": False} | options)


def exact_data(angle, magnitude, **options):
    """Data in which no grid is looked for."""
    return cy.CylindricalData(
        angle, magnitude, **{"angle_resolution": 0, "magnitude_resolution": 0} | options
    )


def values(idata, name):
    """A posterior variable with its chains end to end."""
    array = idata.posterior[name].values
    return array.reshape(-1, *array.shape[2:])
