import numpy as np
import pandas as pd
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.results.scanning import _judge
from tests.designs import simulated
from tests.misfits import misfit

SHORT = {"draws": 30, "tune": 30, "chains": 2, "cores": 1, "random_seed": 0, "progressbar": False}


def test_a_scan_sees_through_a_misfit():
    scan = cy.scan_n_states(misfit("families", 0, 1200)[0], up_to=3, **SHORT)
    assert (scan.suggested, list(scan)) == (2, [1, 2, 3]) and "suggests 2 states" in repr(scan)
    assert scan.table["loglik"].is_monotonic_increasing and scan.table["certainty"][1] == 1
    assert scan.table["smallest_share"][2] == pytest.approx(
        cy.summary(scan[2]).xs("share", level=1)["median"].min()
    )
    bars, _ = cy.plot_scan(scan)
    assert len(bars.patches) == 6 and sum(x.get_width() for x in bars.patches) == pytest.approx(3)


def test_a_scan_takes_formulas_and_labels():
    data, states = simulated(2, 200)
    data = cy.CylindricalData(data.angle, data.magnitude, covariates={"x": np.sin(range(200))})
    assert list(cy.scan_n_states(data, 2, transition_formula="x", **SHORT)) == [1, 2]
    labels = np.where(np.arange(200) % 9, np.nan, states)
    assert list(cy.scan_n_states(data, 3, known_states=labels, **SHORT)) == [2, 3]
    with pytest.raises(TypeError, match="Leave out n_states"):
        cy.scan_n_states(data, n_states=2)


@pytest.mark.parametrize(
    ("icl", "words"), [([90, 50, 10], "still falls"), ([90, 10, 11], "2 and 3")]
)
def test_where_nothing_stands_out_it_says_so(icl, words):
    suggested, verdict = _judge(
        pd.DataFrame({"bic": icl, "icl": icl, "converged": True}, [1, 2, 3]), {1: 0, 2: 0, 3: 0}
    )
    assert suggested is None and words in verdict


def test_a_state_of_outliers_is_not_counted():
    table = pd.DataFrame(
        dict.fromkeys(("bic", "icl"), (90, 30, 10, 50)) | {"converged": True}, [1, 2, 3, 4]
    )
    assert [_judge(table, {1: 0, 2: 0, 3: rare, 4: 1})[0] for rare in (0, 1)] == [3, 2]


def test_one_state_is_suggested_only_if_it_fits():
    table = pd.DataFrame({"icl": [10, 30, 50], "converged": True}, [1, 2, 3])
    rare = {1: 0, 2: 0, 3: 0}
    assert [_judge(table.assign(bic=[x, 5, 8]), rare)[0] for x in (1, 10)] == [1, 2]
    noise = cy.CylindricalData(*np.random.default_rng(0).gamma(9, 0.3, (2, 400)))
    assert cy.scan_n_states(noise, up_to=3, **SHORT).suggested == 1
