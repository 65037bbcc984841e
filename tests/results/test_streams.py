"""Streams beside the angle and the magnitude, from a fit to every result."""

import numpy as np
import pytest

import pymc_cylihmm as cy
from tests import designs, outside
from tests.fits import exact_data, quick_fit

STREAMS = {"dives": "poisson", "wet": "bernoulli", "temp": "normal"}
TRUTH = {"dives_mean": [1, 6], "wet_p": [0.2, 0.9], "temp_mean": [280, 285], "temp_sd": [2, 2]}


def test_streams_through_the_results():
    data, states = cy.simulate(designs.two_gaits(streams=STREAMS, **TRUTH), 600, random_seed=0)
    idata = quick_fit(data[:400], streams=STREAMS, draws=100)
    medians = cy.summary(idata)["median"].unstack()
    for name, values in TRUTH.items():
        np.testing.assert_allclose(medians[name], values, rtol=0.2, atol=0.1)
    assert np.mean(cy.decode(idata, data[400:])["state"] == states[400:]) > 0.98
    assert cy.residuals(idata)[list(STREAMS)].std().between(0.85, 1.15).all()
    future = cy.forecast(idata, 3, draws=50)
    assert future["dives"].dtype.kind == "i" and set(np.unique(future["wet"])) == {0, 1}
    assert "dives_mean" in cy.summary(cy.pool(idata, 2)).index.unique("parameter")
    assert len(cy.plot_magnitudes(idata, stream="dives")) == 2
    assert list(cy.simulate(idata, 5)[0].covariates) == list(STREAMS)


def test_a_value_outside_the_support_names_a_family_that_would_serve():
    data = exact_data([1, 2, 3], [1, 2, 3], covariates={"n": [1, 2.5, 0]})
    with pytest.raises(ValueError, match=r"'n' has 2.5 in 1 row \(1\).*family \"gamma\""):
        quick_fit(data, streams={"n": "poisson"})


def test_the_pilot_whales_at_the_published_estimates():
    (data, streams), fit = outside.whales(angle_resolution=0), outside.published("pilot_whales")
    values = {}
    for column, own in fit["streams"].items():
        own = {k: np.array(x) for k, x in own.items() if k != "family"}
        if "sd" in own:
            own = {"shape": (own["mean"] / own["sd"]) ** 2, "rate": own["mean"] / own["sd"] ** 2}
        if "a" in own:
            own = {"mean": own["a"] / (own["a"] + own["b"]), "precision": own["a"] + own["b"]}
        values |= {f"{column}_" * (column in streams) + k: x for k, x in own.items()}
    truth = cy.Parameters(
        **values, streams=streams, transition=fit["transition"], initial=fit["initial"]
    )
    assert cy.loglik(truth, data) == pytest.approx(fit["loglik"], abs=0.002)


@pytest.mark.slow
@pytest.mark.once
def test_a_fit_of_the_pilot_whales_covers_the_published_means():
    (data, streams), fit = outside.whales(), outside.published("pilot_whales")["streams"]
    table = cy.summary(quick_fit(data, streams=streams, n_states=4, thin=1)).unstack()
    order = np.argsort(fit["dive.depth"]["mean"])
    means = {"mean": fit.pop("dive.depth")["mean"]}
    means |= {f"{k}_{name}": x[name] for k, x in fit.items() for name in ("mean", "p") if name in x}
    assert len(means) == 8
    for name, values in means.items():
        assert np.all(
            (table["lower", name] < np.take(values, order))
            & (np.take(values, order) < table["upper", name])
        ), name
