"""The budget of work, the advice that ends an unsettled run, and the one runner."""

import logging
import re
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import arviz as az
import numpy as np
import pymc as pm
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.fitting import budget
from pymc_cylihmm.stored import advice
from pymc_cylihmm.stored.messages import check_result, notes_on
from pymc_cylihmm.stored.result import Stored
from tests.designs import simulated, smooth
from tests.fits import exact_data, quick_fit, quick_sample
from tests.misfits import misfit

QUIET = {"progressbar": False, "random_seed": 0}


def smooth_track(length=1500):
    rng = np.random.default_rng(0)
    drift = np.convolve(rng.standard_normal(length + 99), np.hanning(100), "valid") / 6
    path = np.cumsum(np.exp(0.7 * drift[::-1] + 0.12j * drift.cumsum()))
    return cy.from_positions(path.real, path.imag, time=np.arange(length))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "call"),
    [
        (smooth_track(), "data.resample(step="),
        (cy.simulate(smooth(3), 3000, random_seed=0)[0], "memory=True"),
    ],
    ids=["track", "wind"],
)
def test_an_unsettled_run_ends_early_with_one_message_whose_calls_work(data, call, monkeypatch):
    monkeypatch.setattr(budget, "LONG", budget.Budget(1.5e5, 10_000))
    with pytest.warns(UserWarning) as caught:
        one, two = (cy.fit(data, until="states", cores=cores, **QUIET) for cores in (1, 2))
    assert len(caught) == 2 and one.posterior["kappa"].equals(two.posterior["kappa"])
    work, message = one.posterior.attrs["total_work"], str(caught[0].message)
    assert (
        one.posterior.attrs["stopped"] == "unsettled"
        and work.sum() < 1e5
        and work.max() < 10 * work.min()
    )
    (advised,) = re.findall(r"cy\.scan_n_states\(data.*\)(?=\.$)", message)
    assert call in advised and "do not report" in message and "cy.pool(idata)" in message
    assert len(eval(advised[:-1] + ", up_to=2, draws=20, tune=20, **QUIET)")) == 2


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_default_fit_makes_do_with_the_regimes(monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(budget, "SHORT", budget.Budget(3e4, 1000, 0.25))
    data, truth = misfit("families", 0, 2000)
    with caplog.at_level(logging.INFO, "pymc_cylihmm"):
        cy.fit(data, checkpoint=tmp_path / "fit.nc", **QUIET)
    idata = az.from_netcdf(tmp_path / "fit.nc")
    attributes = idata.posterior.attrs
    assert attributes["stopped"] == "regimes" and list(attributes["regimes"]) == [2, 2]
    assert 3e4 < attributes["total_work"].sum() < 9e4
    assert "there are 2. Get them with regimes = cy.pool(idata)." in caplog.text
    assert np.mean(cy.decode(cy.pool(idata))["state"] == truth) > 0.95


@pytest.mark.slow
def test_a_batch_gives_each_series_note(tmp_path, caplog):
    series, options = {"a": misfit("families", 0, 2000)[0]}, {"until": "regimes", "draws": 30}
    for _ in ("fitted", "found in the folder"):
        caplog.clear()
        with ThreadPoolExecutor(1) as threads, caplog.at_level(logging.INFO, "pymc_cylihmm"):
            fits = cy.fit_many(series, executor=threads, folder=tmp_path, **options, **QUIET)
        assert "Series 'a': The regimes have settled: there are 2" in caplog.text
    assert fits["a"].posterior.attrs["stopped"] == "regimes"


def test_the_level_that_has_settled_is_named():
    idata = quick_fit(simulated(2, 100)[0], draws=20)
    idata.posterior.attrs |= {"stopped": "regimes", "regimes": [5, 3]}
    (note,) = notes_on(idata)
    assert "about 5 regimes" in note and "cy.pool(idata, 3)" in note and not check_result(idata)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
def test_until_the_regimes_in_a_model_block_and_then_on():
    with pm.Model():
        cy.CylindricalIHMM("x", observed=misfit("families", 0, 2000)[0])
        idata = cy.sample(until="regimes", draws=50, tune=150, **QUIET)
        longer = cy.extend(idata, until="regimes", draws=50, **QUIET)
    for each in (idata, longer):
        assert each.posterior.attrs["stopped"] == "regimes"
        assert list(each.posterior.attrs["x_regimes"]) == [2, 2]
    assert idata.posterior.attrs["total_sweeps"] < longer.posterior.attrs["total_sweeps"] < 2000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": "regime"}, 'until must be "regimes" or "states"'),
        ({"until": "states", "thin": 2}, "only one"),
    ],
)
def test_until_is_checked_before_sampling(options, message):
    with pytest.raises(ValueError, match=message):
        cy.fit(simulated(2, 20)[0], **options)


def test_every_draw_of_a_fit_is_a_step(monkeypatch):
    points = []

    def step(self, point, original=cy.BeamStep.step):
        points.append((found := original(self, point))[0]["alpha"])
        return found

    monkeypatch.setattr(cy.BeamStep, "step", step)
    with pytest.warns(UserWarning):
        idata = cy.fit(simulated(4, 100)[0], max_sweeps=200, draws=20, tune=10, **QUIET)
    assert np.isin(idata.posterior["alpha"], points).all()


@pytest.mark.slow
def test_a_users_model_runs_to_convergence_and_is_carried_on():
    data, states = simulated(2, 200)
    noisy = 3.0 * states + np.random.default_rng(0).normal(size=200)
    with pm.Model():
        block = cy.CylindricalIHMM("x", observed=data, n_states=2)
        effect, spread = pm.Normal("effect", 0, 5, dims=block.slot_dim), pm.HalfNormal("spread", 2)
        pm.Normal("noisy", effect[block.states], spread, observed=noisy)
        idata = cy.sample(draws=300, tune=200, chains=2, max_sweeps=6000, **QUIET)
        longer = cy.extend(idata, **QUIET)
    assert idata.posterior.attrs["stopped"] == longer.posterior.attrs["stopped"] == "converged"
    assert longer.posterior.attrs["total_sweeps"] > idata.posterior.attrs["total_sweeps"]
    effects = cy.relabel(longer).posterior["effect"].median(["chain", "draw"])
    assert effects.values == pytest.approx([3, 0], abs=0.4) and "tree_depth" in longer.sample_stats
    for function in (cy.score, cy.decode):
        with pytest.warns(UserWarning, match=r"'noisy'.*streams="):
            function(idata, data)
    with pytest.raises(ValueError, match="inside that model's block"):
        cy.extend(idata)


@pytest.mark.slow
def test_a_result_in_a_zarr_store_is_relabelled(monkeypatch):
    from pymc.backends.zarr import ZarrTrace

    # PyMC reads back the state that it has just pickled into this store, which is in memory.
    monkeypatch.setattr("numcodecs.pickles.ALLOW_UNSAFE_PICKLE_DECODE", True, raising=False)
    with pm.Model():
        cy.CylindricalIHMM("x", observed=simulated(2, 100)[0], n_states=2)
        idata = quick_sample(20, trace=ZarrTrace())
    assert cy.relabel(idata).posterior["x_mean"].shape == (1, 20, 2)


def test_arguments_of_pm_sample_are_refused_with_a_remedy():
    with pytest.raises(TypeError, match=r"pm\.sample\(callback="):
        cy.fit(simulated(2, 20)[0], callback=print)


def test_an_advised_call_states_the_same_model():
    rng = np.random.default_rng(0)
    data = exact_data(*rng.gamma(2, size=(2, 80)), covariates={"depth": rng.gamma(2, size=80)})
    options = {
        "streams": {"depth": {"family": "weibull", "memory": True}},
        "allowed_moves": {"a": ["b"], "b": ["a"]},
        "transition_formula": {("a", "b"): "elapsed"},
    }
    stored = Stored(quick_fit(data, **options, draws=10, tune=10))
    namespace = {"data": data, "cy": SimpleNamespace(fit=lambda data, **given: given)}
    exec(advice.next_call(stored, {"angle": 0.5}).partition("memory: ")[2][:-1], namespace)
    assert namespace["idata"] == options | {"memory": True}
