"""Runs that grow until they converge, and `extend`."""

import copy
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pymc_cylihmm as cy
from pymc_cylihmm.fitting import stages
from pymc_cylihmm.fitting.convergence import measure
from pymc_cylihmm.fitting.progress import Bar
from pymc_cylihmm.model.running.chains import Chains
from pymc_cylihmm.model.running.models import model_alone
from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.stored.messages import check_result
from pymc_cylihmm.stored.result import Stored
from tests.designs import simulated
from tests.enumeration import PAPER, Enumeration, partition_features
from tests.fits import exact_data, quick_fit, quick_sample, values
from tests.model.test_options import FORMULA, HEAVY_TAILS, untidy
from tests.monte_carlo import assert_matches

pytestmark = pytest.mark.filterwarnings("ignore:The (chains|effective|budget)|Sampling was")
EASY, HARD = simulated(2, 150)[0], simulated(4, 600)[0]
QUIET = {"progressbar": False, "random_seed": 1}
# The plain beam sampler does not find the states that a start lacks.
STUCK = {"chains": 2, "initial_states": [1, 8], "extra_moves": False, "draws": 100, "tune": 20}


@pytest.fixture(scope="module")
def short():
    return quick_fit(EASY, draws=400, tune=20, thin=1)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_default_fit_stops_once_it_has_converged(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "160")
    idata = cy.fit(EASY, random_seed=1)
    assert "converged: R-hat 1.0" in capsys.readouterr().out
    attributes, report = idata.posterior.attrs, cy.diagnose(idata)
    assert attributes["stopped"] == "converged" and attributes["total_sweeps"] < 10_000
    assert idata.posterior["states"].shape == (4, 1000, 150)
    assert report.filter(like="r_hat").max() <= 1.02 and report.filter(regex="^ess").min() >= 200
    assert cy.summary(idata)["ess"].min() >= 400

    idata.posterior["kappa"].values[...] += np.arange(1000)[:, None]
    found = measure(idata, [])
    assert found.name.startswith("kappa of state") and found.shortfall > 10 and found.target == 400


def test_a_budget_is_kept_and_the_draws_do_not_depend_on_the_cores():
    with pytest.warns(UserWarning, match=r"chains disagree.*extend\(idata\)"):
        one, two = (cy.fit(HARD, max_sweeps=900, cores=n, **STUCK, **QUIET) for n in (1, 2))
    xr.testing.assert_equal(one.posterior["kappa"], two.posterior["kappa"])
    attributes, sweeps = one.posterior.attrs, one.sample_stats["sweeps"].values[0]
    assert attributes["stopped"] == "budget" and 780 < attributes["total_sweeps"] <= 900
    assert len(sweeps) == 100 and sweeps.max() <= 2 * sweeps[-1]
    assert 0.1 < 1 - sweeps.sum() / attributes["total_sweeps"] < 0.2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_sweeps": 5000, "thin": 2}, "only one of them"),
        ({"max_sweeps": 1000}, "less than the first stage"),
        ({"max_sweeps": 5000, "draws": 3}, "draws must be a whole number, at least 8"),
        ({"max_sweeps": 1e4}, "max_sweeps must be a whole number"),
    ],
)
def test_budgets_that_cannot_work_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cy.fit(EASY, **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The sampler reached")
def test_spliced_draws_match_the_enumerator():
    angle, magnitude = [0.3, np.nan, 2.9, 3.1, 0.1], [6.0, 5.0, 0.04, np.nan, 0.1]
    options = {"priors": "paper", "max_states": 5, "chains": 2, "draws": 3000, "max_sweeps": 4000}
    idata = cy.extend(cy.fit(exact_data(angle, magnitude), **options, **QUIET), **QUIET)
    draws = partition_features(values(idata, "states"))
    assert_matches(draws, Enumeration(angle, magnitude, PAPER).expectations())


@pytest.mark.parametrize(
    "options",
    [
        {"sticky": True, "known_states": "seen", "priors": cy.Priors(gamma_rate=3)},
        pytest.param(
            {"memory": True, "transition_formula": FORMULA, "known_states": "seen"},
            marks=pytest.mark.slow,
        ),
        pytest.param(
            HEAVY_TAILS
            | {"memory": True, "coupled": True, "n_states": 3, "transition_formula": FORMULA},
            marks=pytest.mark.slow,
        ),
    ],
    ids=lambda options: "-".join(options),
)
def test_a_resumed_chain_makes_the_draw_that_pm_sample_made(options, monkeypatch):
    generators, advance = [], Chain.advance

    def remember(chain, rng, *arguments):
        generators.append(copy.deepcopy(rng))
        return advance(chain, rng, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Chain, "advance", remember)
        idata = quick_fit(untidy(), draws=2, tune=5, chains=1, extra_moves=False, **options)
    stored, beam = Stored(idata), {"beam": {"extra_moves": False}}
    model = model_alone(stored.description, stored.hyperparameters(0))
    with monkeypatch.context() as patch:
        patch.setattr(Chain, "advance", lambda x, _, *more: advance(x, generators[-1], *more))
        batch = Chains(model, 1, [0], 1, beam, idata.isel(draw=[0])).draw(1, 2)
    for name, expected in idata.posterior.data_vars.items():
        np.testing.assert_allclose(batch.posterior[name], expected[:, 1:], 1e-9, err_msg=name)

    longer = cy.extend(idata, draws=30, max_sweeps=40, **QUIET)
    assert cy.decode(longer).shape[0] == 240 and longer.posterior.sizes["draw"] == 30


def test_extend_carries_on_from_a_result_or_its_file(short, tmp_path):
    before = copy.deepcopy(short)
    short.to_netcdf(tmp_path / "result.nc")
    longer, from_file = (cy.extend(x, **QUIET) for x in (short, tmp_path / "result.nc"))
    xr.testing.assert_equal(longer.posterior["kappa"], from_file.posterior["kappa"])
    assert type(from_file) is type(short)
    assert short.posterior.attrs.keys() == before.posterior.attrs.keys()
    xr.testing.assert_equal(short.posterior["kappa"], before.posterior["kappa"])

    assert longer.posterior.sizes == short.posterior.sizes
    assert longer.sample_stats["sweeps"][0].sum() >= 790
    old, new = (x.sample_stats["emission_logp"].values[0] for x in (short, longer))
    assert np.isin(new[:20], old).all() and not np.isin(new[-200:], old).any()
    assert len(set(new)) == 400
    longer.to_netcdf(tmp_path / "longer.nc")
    assert cy.summary(az.from_netcdf(tmp_path / "longer.nc")).equals(cy.summary(longer))


def test_what_cannot_be_extended_is_refused(short, tmp_path):
    with pm.Model():
        cy.CylindricalIHMM("x", observed=EASY)
        own = quick_sample(5, tune=0)
    for given, options, message in (
        (own, {}, "with"),
        (cy.pool(short, 2), {}, "then pool again"),
        (Path(__file__).parents[1] / "stored/format-1-arviz-0.nc", {}, "lost its sample_stats"),
        (short, {"max_sweeps": 10}, r"too few.*\d+ would double"),
    ):
        with pytest.raises(ValueError, match=message):
            cy.extend(given, **options)
    with pytest.raises(FileNotFoundError, match="no file"):
        cy.extend(tmp_path / "absent.nc")


def interrupt_after(n_sweeps, monkeypatch):
    seen = []

    def count(_, more):
        seen.append(more)
        if sum(seen) >= n_sweeps:
            raise KeyboardInterrupt

    monkeypatch.setattr(Bar, "count", count)


@pytest.mark.parametrize(("n_sweeps", "n_draws"), [(70, 50), (121, 100)])
def test_an_interrupted_stage_keeps_its_draws(n_sweeps, n_draws, monkeypatch):
    monkeypatch.setattr("pymc_cylihmm.fitting.stages._BATCH", 50)
    interrupt_after(n_sweeps, monkeypatch)
    idata = cy.fit(HARD, max_sweeps=900, **STUCK, **QUIET)
    assert idata.posterior.attrs["stopped"] == "interrupted"
    assert idata.posterior.attrs["total_sweeps"] >= n_sweeps
    assert idata.posterior["states"].shape == (2, n_draws, 600)


def test_a_run_that_ends_just_short_says_so(short):
    ended = cy.extend(short, **QUIET)
    assert check_result(ended) == []
    ended.posterior.attrs["stopped"] = "budget"
    (problem,) = check_result(ended)
    assert problem.startswith("The budget was spent") and "extend(idata)" in problem


def test_an_interrupted_fit_of_a_batch_is_not_saved(monkeypatch, tmp_path):
    interrupt_after(121, monkeypatch)
    with ThreadPoolExecutor(1) as threads, pytest.warns(UserWarning, match="was interrupted"):
        cy.fit_many([HARD], executor=threads, folder=tmp_path, max_sweeps=900, **STUCK, **QUIET)
    assert not list(tmp_path.glob("*.nc"))


def test_an_interruption_while_tuning_leaves_nothing(monkeypatch):
    interrupt_after(1, monkeypatch)
    with pytest.raises(KeyboardInterrupt, match="before the first"):
        cy.fit(EASY, **QUIET)


def test_a_failed_check_does_not_cost_the_draws(monkeypatch):
    monkeypatch.setattr(stages, "measure", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="could not be checked"):
        idata = cy.fit(HARD, max_sweeps=900, **STUCK, **QUIET)
    assert idata.posterior.sizes["draw"] == 100


INTERRUPTED = """
import signal, pymc_cylihmm as cy
from pymc_cylihmm.fitting import stages
from tests.fitting.test_stages import HARD, STUCK
signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs inherit "ignore"
measure = stages.measure
stages.measure = lambda *given: (measure(*given), print("measured", flush=True))[0]
idata = cy.fit(HARD, max_sweeps=10**9, progressbar=False, random_seed=1, **STUCK)
print(idata.posterior.attrs["stopped"], idata.posterior.sizes["draw"], len(cy.decode(idata)))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_ctrl_c_stops_the_threads():
    command, root = [sys.executable, "-c", INTERRUPTED], Path(__file__).parents[2]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=root) as run:
        try:
            assert [run.stdout.readline() for _ in range(2)] == ["measured\n"] * 2
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=120)[0].split()[-3:] == ["interrupted", "100", "600"]
        finally:
            run.kill()
