"""Fits with covariates on the transitions, and what is read from them."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_cylihmm as cy
from tests.designs import by_the_hour, design, simulated
from tests.fits import exact_data, quick_fit

pytestmark = pytest.mark.slow
GROUPS = ("posterior", "observed_data", "constant_data")


@pytest.fixture(scope="module", params=[{}, {"n_states": 2}], ids=["learnt", "fixed"])
def fitted(request):
    return quick_fit(
        by_the_hour(2, 2000, 0)[0], transition_formula="daily() + noise", thin=6, **request.param
    )


@pytest.mark.slow
@pytest.mark.once
def test_the_effects_are_found(fitted):
    table = cy.coefficients(fitted).droplevel("destination")
    sign = 1 if "gamma" in fitted.posterior else -1
    assert cy.n_states(fitted).idxmax() == 2
    np.testing.assert_allclose(
        table["median"].xs("daily()[cos]", level=1), [-sign * 1.5, sign * 1.5], atol=0.6
    )
    assert table["median"].xs("noise", level=1).abs().max() < 0.4 / 100


def test_tables_and_forecasts_use_the_given_rows(fitted):
    at = pd.DataFrame({"noise": 1000.0}, pd.to_datetime(["2025-05-01 00:00", "2025-05-01 12:00"]))
    shares = cy.transitions(fitted, at=at)["median"].xs("stationary", level="parameter").unstack()
    assert shares.index.equals(at.index)
    assert shares.iloc[0, 1] > 0.8 and shares.iloc[1, 0] > 0.8
    future = cy.forecast(fitted, 48, covariates={"noise": 1000}, draws=300, random_seed=0)
    by_hour = (future["state"] == 1).mean("draw").groupby("time.hour").mean()
    assert by_hour[3] > 0.65 and by_hour[15] < 0.35
    with pytest.raises(ValueError, match=r"depends on \['noise'\].*covariates="):
        cy.forecast(fitted, 2)
    line = cy.plot_covariate(fitted, "daily", at={"noise": 1000.0})[-1].lines[1]
    periodic = cy.transitions(fitted, at=at).loc[(at.index[0], 1, "share"), "median"]
    assert line.get_ydata()[0] == pytest.approx(periodic, abs=0.005)


def test_new_rows_are_scored_with_their_own_covariates(fitted):
    new = by_the_hour(2, 2000, 1)[0]
    late = exact_data(
        new.angle, new.magnitude, time=new.time + pd.Timedelta("12h"), covariates=new.covariates
    )
    assert cy.score(fitted, new) > cy.score(fitted, late) + 0.1
    with pytest.raises(ValueError, match="names 'noise'"):
        cy.score(fitted, simulated(2, 10)[0])


def test_a_stored_formula_is_checked_before_it_is_used(fitted, tmp_path):
    groups = {name: xr.Dataset(dict(fitted[name].data_vars)) for name in GROUPS}
    settings = json.loads(groups["constant_data"]["settings"].item())
    settings["formula"] = f"open({str(tmp_path / 'ran')!r}, 'w')"
    groups["constant_data"]["settings"] = [json.dumps(settings)]
    copy = xr.DataTree.from_dict(groups)
    with pytest.raises(ValueError, match="not allowed"):
        cy.summary(copy)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options", [{}, {"n_states": 2}])
def test_separation_gives_a_finite_answer(options):
    data, states = cy.simulate(design(2, 0.8, rate=[0.2, 80]), 300, random_seed=0)
    switches = {"switch": np.diff(states, prepend=0) != 0}
    data = exact_data(data.angle, data.magnitude, covariates=switches)
    table = cy.coefficients(quick_fit(data, transition_formula="switch", thin=10, **options)).xs(
        "switch", level="term"
    )
    assert table[["lower", "upper"]].abs().stack().between(3, 40).all()
    assert table["r_hat"].max() < 1.1
