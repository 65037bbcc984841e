"""What people do with any PyMC model either works or is refused before sampling."""

import logging
import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.optimization import freeze_dims_and_data
from pymc.sampling import mcmc

import pymc_cylihmm as cy
from pymc_cylihmm.model.blueprint import blueprint_of
from pymc_cylihmm.model.running import final_checks
from pymc_cylihmm.model.steps.per_state import slot_axes
from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.stored import messages
from tests.designs import simulated
from tests.fits import exact_data, quick_fit, quick_sample, values

DATA, STATES = simulated(2, 60, stay=0.8)  # with longer stays, a state may never come
PAIRS = np.column_stack([DATA.angle, DATA.magnitude])
INTERPRETED = {"mode": "FAST_COMPILE"}


def block_model(data=DATA, **options):
    with pm.Model() as model:
        cy.CylindricalIHMM("x", observed=data, **{"max_states": 6} | options)
    return model


@pytest.mark.parametrize("replace", [pm.observe, pm.do])
def test_another_series_is_refused(replace):
    with (
        replace(block_model(), {"x": PAIRS[::-1].copy()}),
        pytest.raises(ValueError, match="new Cyl"),
    ):
        quick_sample(5)


def test_states_that_were_set_are_refused():
    model = block_model(exact_data([1, 2, 3], [1, 2, 3], time=[0, 1, 3]))
    with (
        pm.do(model, {"x_states": np.zeros(3, np.int8)}),
        pytest.raises(ValueError, match="states or"),
    ):
        cy.BeamStep()


@pytest.mark.slow
def test_copies_of_a_model_give_its_draws():
    with pm.Model() as model:
        priors = cy.Priors(kappa_chi=pm.Data("chi", 0.2), rate_rate=pm.Data("rate", 0.3))
        cy.CylindricalIHMM("x", observed=DATA, priors=priors, max_states=6)
    copies = (model, freeze_dims_and_data(model), pm.observe(model, {"x": PAIRS}))
    first, *others = (quick_sample(5, tune=5, model=each) for each in copies)
    for idata in others:
        np.testing.assert_array_equal(values(idata, "x_kappa"), values(first, "x_kappa"))
        assert cy.decode(idata).equals(cy.decode(first))


def months_and_effects(slots=4):
    coords = {"month": range(slots), "regime": range(slots), "term": range(slots)}
    with pm.Model(coords=coords) as model:
        regimes = cy.CylindricalIHMM("x", observed=DATA, max_states=slots)
        month = np.arange(60) % slots
        named, bare = pm.Normal("named", dims="month"), pm.Normal("bare", shape=slots)
        centre, raw = pm.Normal("centre", shape=slots), pm.Normal("raw", dims=("term", "regime"))
        effect = pm.Normal("effect", centre, shape=slots)
        slope = pm.Deterministic("slope", 2 * raw, dims=("term", "regime"))
        pm.Deterministic("mean", regimes.shape / regimes.rate)
        mean = (effect + named[:, None] + slope)[month, regimes.states] + bare[month]
        pm.Normal("y", mean, observed=STATES)
    return model


def test_per_state_variables_are_told_by_their_use():
    model = months_and_effects()
    found = slot_axes(model, blueprint_of(model["x_mu"]), model.initial_point)
    assert found == {"effect": 0, "raw": 1, "centre": -1, "slope": -1, "mean": -1}


@pytest.mark.slow
def test_a_variable_as_long_as_the_slots_is_neither_relabelled_nor_unchecked():
    model, checked = months_and_effects(), []
    idata = quick_sample(20, tune=20, model=model, beam={"thin": 1})
    aligned = cy.relabel(idata).posterior
    by_state = {
        name
        for name in ("named", "bare", "centre", "effect", "mean")
        if "state" in aligned[name].dims
    }
    assert by_state == {"centre", "effect", "mean"}
    assert aligned["raw"].dims[2:] == aligned["slope"].dims[2:] == ("term", "state")
    final_checks.check_convergence(
        lambda _, view: checked.extend(view.free_RVs) or [], idata, model
    )
    assert [rv.name for rv in checked] == ["named", "bare"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "run",
    [
        lambda: pm.find_MAP(progressbar=False),
        lambda: pm.sample_smc(
            10, chains=1, cores=1, progressbar=False, compile_kwargs=dict(INTERPRETED)
        ),
        lambda: quick_sample(5, step=pm.Metropolis(blocked=True, compile_kwargs=dict(INTERPRETED))),
    ],
    ids=["find_MAP", "sample_smc", "Metropolis"],
)
def test_other_methods_are_refused(run):
    with block_model(), pytest.raises(Exception, match="cannot add states"):
        run()


def test_draws_of_another_sampler_are_refused():
    idata = quick_fit(DATA, draws=5, tune=5)
    statistics = idata.sample_stats
    statistics["accept_rate"] = statistics["sweeps"]
    for name in set(statistics.data_vars) - {"accept_rate"}:
        del statistics[name]
    with pytest.raises(ValueError, match="not made by BeamStep"):
        cy.n_states(idata)


def test_fit_leaves_the_users_model_alone():
    with pm.Model() as model:
        pm.Normal("alpha")
        assert "states" in quick_fit(DATA, draws=5, tune=5).posterior
    assert list(model.named_vars) == ["alpha"]


@pytest.mark.slow
def test_an_effect_that_was_set_stays_in_the_result():
    scale, name = np.linspace(1, 50, 60), "x_magnitude_scale"
    intervened = pm.do(block_model(magnitude_scale=np.ones(60)), {name: scale})
    found, expected = (
        quick_sample(10, model=m) for m in (intervened, block_model(magnitude_scale=scale))
    )
    assert cy.residuals(found).equals(cy.residuals(expected))
    with pytest.raises(ValueError, match="fitted with magnitude_scale"):
        cy.forecast(found, 1)
    del expected.posterior[name]
    with pytest.raises(ValueError, match=f"no '{name}'"):
        cy.residuals(expected)


@pytest.mark.slow
def test_initial_values_are_where_the_chain_starts(monkeypatch):
    seen = []

    def advance(chain, *arguments, original=Chain.advance):
        seen.append((chain.draw.scalars[0], chain.draw.emission.copy(), chain.draw.path.copy()))
        return original(chain, *arguments)

    monkeypatch.setattr(Chain, "advance", advance)
    given = {"x_alpha": 7.0, "x_kappa": np.arange(1.0, 7), "x_states": STATES + 2}
    quick_sample(1, tune=0, initvals=given, model=block_model())
    alpha, emission, path = seen[0]
    assert alpha == 7 and np.array_equal(path, STATES + 2)
    np.testing.assert_array_equal(emission[1], given["x_kappa"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x_mu": np.arange(6.0)}, "Give 'x_states' as well"),
        ({"x_states": STATES, "x_rate": -np.ones(6)}, "'x_rate' is impossible"),
        ({"x_states": STATES, "x_beta": np.ones(7) / 7}, "'x_beta' is impossible"),
        ({"x_states": STATES + 6}, "between 0 and 5"),
    ],
)
def test_useless_initial_values_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        quick_sample(1, initvals=given, model=block_model())


@pytest.mark.slow
def test_prior_draws_after_a_block_with_more_slots():
    for slots in (32, 8):
        prior = pm.sample_prior_predictive(
            2, model=block_model(max_states=slots), var_names=["x_beta"], random_seed=0
        )
        assert prior.prior["x_beta"].shape[-1] == slots + 1


def test_a_block_without_a_name_in_a_model_with_one(caplog):
    with pm.Model(name="outer"), caplog.at_level(logging.WARNING, "pymc"):
        cy.CylindricalIHMM("", observed=DATA)
        idata = quick_sample(20, compute_convergence_checks=True)
    assert "could not be checked" not in caplog.text
    assert cy.summary(idata).equals(cy.summary(idata, name="outer"))


@pytest.mark.slow
@pytest.mark.parametrize(("module", "name"), [(messages, "r_hat"), (final_checks, "block_names")])
def test_a_failed_check_costs_no_draws(module, name, monkeypatch, caplog):
    monkeypatch.setattr(module, name, lambda *_: 1 / 0)
    with caplog.at_level(logging.WARNING, "pymc"):
        idata = quick_sample(5, model=block_model(), compute_convergence_checks=True)
    assert idata.posterior.sizes["draw"] == 5 and "ZeroDivisionError" in caplog.text


def test_a_failed_check_costs_fit_no_draws(monkeypatch):
    monkeypatch.setattr(messages, "r_hat", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="The draws are kept"):
        assert quick_fit(DATA, draws=5).posterior.sizes["draw"] == 5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["init_traces", "run_convergence_checks"])
def test_sampling_needs_neither_patch(name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(mcmc, name)
        model = block_model()
    monkeypatch.setattr(
        mcmc, name, getattr(getattr(mcmc, name), "__wrapped__", getattr(mcmc, name))
    )
    assert len(cy.decode(quick_sample(5, model=model))) == 60


def test_a_step_can_be_used_again():
    with block_model():
        step = cy.BeamStep(thin=2)
        first, *others = (quick_sample(5, tune=20, step=step, chains=2, cores=n) for n in (1, 1, 2))
    for idata in others:
        np.testing.assert_array_equal(values(idata, "x_kappa"), values(first, "x_kappa"))


@pytest.mark.slow
def test_single_precision_beside_nuts():
    with pytensor.config.change_flags(floatX="float32"), pm.Model():
        priors = cy.Priors(rate_rate=pm.LogNormal("parent"))
        regimes = cy.CylindricalIHMM("x", observed=DATA, priors=priors, sticky=True, max_states=6)
        pm.Normal("y", pm.Normal("effect", shape=6)[regimes.states], observed=STATES)
        assert cy.n_states(quick_sample(50)).idxmax() == 2


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=False
    )


@pytest.mark.slow
def test_without_compilation_the_error_says_so():
    code = "import pymc_cylihmm as cy; cy.fit(cy.load_example('wind'))"
    assert "NUMBA_DISABLE_JIT is set" in run_python(code, NUMBA_DISABLE_JIT="1").stderr


@pytest.mark.slow
def test_no_cache_folder_is_needed(tmp_path):
    code = """
from numba.core import caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import pymc_cylihmm as cy
p = cy.Parameters(mu=0, kappa=0, shape=1, rate=1, transition=[[1]])
print(round(cy.loglik(p, cy.CylindricalData([1], [1])), 3))
"""
    (home := tmp_path / "a file").touch()
    run = run_python(code, HOME=str(home), XDG_CACHE_HOME="", PYTENSOR_FLAGS="")
    assert run.stdout.strip() == "-2.838", run.stderr


WITHOUT_A_COMPILER = """
import numpy as np, pymc as pm, pymc_cylihmm as cy
with pm.Model() as model:
    cy.CylindricalIHMM("x", observed=cy.load_example("wind")[:20], max_states=3)
    spread = pm.HalfNormal("spread")
    for i in range(35):
        pm.Normal(f"y{i}", 0, spread, observed=i / 35)
    point = model.initial_point()
    total, terms = (model.compile_logp(sum=x)(point) for x in (True, False))
    assert np.isclose(total, sum(map(np.sum, terms)))
    print(pm.sample(3, tune=3, chains=1, progressbar=False).posterior["spread"].size)
"""


@pytest.mark.slow
def test_a_model_of_many_terms_needs_no_compiler():
    ran = subprocess.run(
        [sys.executable, "-c", WITHOUT_A_COMPILER],
        env=os.environ | {"PYTENSOR_FLAGS": "cxx=,linker=vm"},
        capture_output=True,
        text=True,
    )
    assert ran.stdout.split() == ["3"], ran.stderr
