import arviz as az
import numpy as np
import pytest

import pymc_cylihmm as cy
from tests.designs import simulated
from tests.fits import exact_data, quick_fit


def elpd(idata):
    found = az.loo(cy.compute_log_likelihood(idata))
    return found.elpd if hasattr(found, "elpd") else found.elpd_loo


def test_the_terms_are_those_of_the_score():
    data = simulated(2, 50)[0]
    angle, magnitude = (
        np.where(np.arange(50) == 7, np.nan, x) for x in (data.angle, data.magnitude)
    )
    data = exact_data(angle, magnitude)
    idata = cy.compute_log_likelihood(quick_fit(data, draws=50))
    terms = cy.compute_log_likelihood(idata).log_likelihood["observations"]
    assert terms.shape == (2, 50, 49) and 7 not in terms["row"]
    assert np.log(np.exp(terms).mean(("chain", "draw"))).mean() == pytest.approx(
        cy.score(idata, data)
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_loo_ranks_models_as_the_held_out_score_does():
    data, new = simulated(2, 400, stay=0.9)[0], simulated(2, 3000, stay=0.9, seed=1)[0]
    options = {"draws": 100, "thin": 3}
    fits = {
        "right": quick_fit(data, **options),
        "too many": quick_fit(
            data, initial_states=14, extra_moves=False, tune=0, draws=100, thin=1
        ),
        "too few": quick_fit(data, max_states=1, **options),
    }
    assert cy.n_states(fits["too many"]).idxmax() > 8
    by_loo = sorted(fits, key=lambda name: -elpd(fits[name]))
    assert by_loo == sorted(fits, key=lambda name: -cy.score(fits[name], new)) == list(fits)
    assert az.compare(fits).index.tolist() == by_loo
