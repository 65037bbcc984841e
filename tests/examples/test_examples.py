"""The worked examples of CONTRIBUTING.md are these files, and need no other change to work."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pymc_cylihmm as cy
from pymc_cylihmm.dynamics import DYNAMICS
from pymc_cylihmm.emissions import choosing
from tests import designs
from tests.examples.exponential import Exponential
from tests.examples.flat_chain import FlatChain
from tests.families import conformance, reference
from tests.fits import quick_fit

FOLDER = Path(__file__).parent


@pytest.mark.parametrize("name", ["exponential.py", "flat_chain.py"])
def test_the_page_shows_the_code_that_runs(name):
    code = (FOLDER / name).read_text().partition("\n\n\n")[2]
    assert code in (FOLDER.parents[1] / "CONTRIBUTING.md").read_text(encoding="utf-8")


@pytest.fixture
def listed(monkeypatch):
    monkeypatch.setattr(choosing, "FAMILIES", [*choosing.FAMILIES, Exponential])
    peer = {"exponential": lambda rate: (stats.gamma, (1.0,), 0.0, 1 / rate)}
    monkeypatch.setattr(reference, "DISTRIBUTIONS", reference.DISTRIBUTIONS | peer)


@pytest.mark.slow
@pytest.mark.parametrize("check", conformance.FORMULA_CHECKS)
def test_the_family_passes_the_suite(listed, check):
    check(Exponential())


@pytest.mark.slow
def test_both_work_in_a_fit_and_its_results(listed, monkeypatch):
    monkeypatch.setitem(DYNAMICS, "flat", FlatChain)
    monkeypatch.setattr("pymc_cylihmm.spec.options.choose_dynamics", lambda *_, **__: FlatChain())
    data, states = cy.simulate(designs.two_gaits(shape=1, rate=[2, 0.2]), 2000, random_seed=0)
    idata = quick_fit(data, n_states=2, magnitude_family="exponential")
    assert "alpha" not in idata.posterior and "shape" not in idata.posterior
    medians = cy.summary(idata)["median"].unstack()
    np.testing.assert_allclose(medians[["mean", "dwell"]], [[0.5, 10], [5, 10]], rtol=0.4)
    assert np.mean(cy.decode(idata, data, method="viterbi")["state"] == states) > 0.9
    assert set(cy.forecast(idata, 20, draws=20)["state"].values.flat) == {0, 1}
