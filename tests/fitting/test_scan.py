import numpy as np
import pandas as pd
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.results.regimes.scan_table import _judge
from tests.behaviours import dupont
from tests.designs import simulated
from tests.misfits import misfit

SHORT = {"draws": 30, "tune": 30, "chains": 2, "cores": 1, "random_seed": 0, "progressbar": False}


@pytest.mark.slow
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
    ("bic", "regimes", "suggested", "words"),
    [
        ([90, 50, 10], [1, 2, 3], None, "Raise up_to"),
        ([90, 50, 10], [1, 2, 2], 2, "lowest at 3 states, which make 2 regimes"),
        ([90, 10, 50], [1, 2, 3], 2, "no two of its states are one"),
    ],
)
def test_the_verdict_follows_the_regimes_of_the_best_fit(bic, regimes, suggested, words):
    found = _judge(pd.DataFrame({"bic": bic, "regimes": regimes, "converged": True}, [1, 2, 3]))
    assert found[0] == suggested and words in found[1]


@pytest.mark.slow
def test_states_that_overlap_are_counted_and_outliers_are_not():
    scan = cy.scan_n_states(dupont("outliers", 0, 3000)[0], up_to=4, **SHORT | {"tune": 100})
    assert scan.suggested == 3 and scan.table["icl"].idxmin() < 3
    assert scan.table["regimes"][4] == cy.n_regimes(scan[4]).idxmax() == 3


def test_one_state_is_suggested_for_noise():
    noise = cy.CylindricalData(*np.random.default_rng(0).gamma(9, 0.3, (2, 400)))
    assert cy.scan_n_states(noise, up_to=3, **SHORT).suggested == 1
