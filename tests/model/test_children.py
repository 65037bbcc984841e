import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from pymc.sampling import mcmc
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import pymc_cylihmm as cy
from pymc_cylihmm.model.steps.children import Children
from pymc_cylihmm.model.steps.slot_nuts import SlotNUTS
from tests.designs import simulated
from tests.fits import quick_sample

DATA = simulated(2, 12)[0]
Y, SLOTS = np.linspace(-1, 2, 12), 4
EFFECT = np.array([0.5, -1.0, 2.0, 0.1])


def table_of(add_child):
    with pm.Model() as model:
        regimes = cy.CylindricalIHMM("x", observed=DATA, max_states=SLOTS)
        add_child(regimes, pm.Normal("effect", shape=SLOTS))
    point = model.initial_point()
    children = Children(model, regimes.states.tag.ihmm, lambda: point, {"mode": "FAST_COMPILE"})
    return children.table(point | {"effect": EFFECT})


def normal(mean, observed=Y):
    return pm.Normal("ozone", mean, observed=observed)


def test_a_regression_with_a_covariate_that_is_sometimes_zero():
    x = np.arange(12) % 3
    table = table_of(lambda r, e: normal((np.c_[x, x] * pt.stack([e, e], -1)[r.states]).sum(-1)))
    np.testing.assert_allclose(table, stats.norm.logpdf(Y[:, None], 2 * x[:, None] * EFFECT))


def test_some_rows_only_and_a_potential():
    rows = np.array([7, 2, 2])

    def add(regimes, effect):
        normal(effect[regimes.states][rows], Y[rows])
        pm.Potential("bonus", 3 * effect[regimes.states])

    expected = np.bincount(rows, minlength=12)[:, None] * stats.norm.logpdf(Y[:, None], EFFECT)
    np.testing.assert_allclose(table_of(add), expected + 3 * EFFECT)


def test_an_invalid_parameter_rules_out_only_its_own_row():
    def add(regimes, effect):
        pm.Poisson("count", effect[regimes.states] + Y + 1.2, observed=np.zeros(12, int))

    rate = EFFECT + Y[:, None] + 1.2
    np.testing.assert_allclose(table_of(add), np.where(rate >= 0, -rate, -np.inf))


REFUSED = {
    "lag": lambda r, e: normal(e[r.states[:-1]], Y[1:]),
    "roll": lambda r, e: normal(e[pt.roll(r.states, 1)]),
    "lag by index": lambda r, e: normal(e[r.states] - e[r.states[np.arange(12) - 1]]),
    "running sum": lambda r, e: normal(e[r.states].cumsum()),
    "mean": lambda r, e: normal(e[r.states].mean()),
    "smoother": lambda r, e: normal(np.ones((12, 12)) @ e[r.states]),
    "summed potential": lambda r, e: pm.Potential("ozone", e[r.states].sum()),
    "emission": lambda r, e: normal(r.kappa[r.states]),
    "number of states": lambda r, e: normal(r.n_states),
    "concentration": lambda r, e: normal(r.alpha),
    "too few effects": lambda r, e: normal(pm.Normal("few", shape=2)[r.states]),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_what_cannot_be_exact_is_refused_by_name(kind):
    with pytest.raises(ValueError, match="'ozone'"):
        table_of(REFUSED[kind])


@pytest.mark.slow
def test_a_chain_that_keeps_diverging_is_given_the_remedy():
    with pm.Model() as model:
        regimes = cy.CylindricalIHMM("x", observed=DATA, max_states=SLOTS)
        effect = pm.Normal("effect", dims=regimes.slot_dim)
        idata = quick_sample(20, tune=5, chains=2, step=pm.Slice([effect]))

    def advice(n_divergent):
        diverging = np.arange(20) < np.array([[1], [n_divergent]])
        idata.sample_stats["diverging"] = xr.DataArray(diverging, dims=("chain", "draw"))
        found = mcmc.run_convergence_checks(idata, model)
        return [each.message for each in found if "pm.Slice([effect])" in each.message]

    assert advice(1) == []
    assert "in chains [1]" in advice(15)[0]


@pytest.mark.slow
@pytest.mark.parametrize("is_stock", [False, True])
def test_nuts_survives_a_change_of_slots_after_tuning(is_stock):
    data, states = simulated(2, 300)
    with pm.Model() as model:
        regimes = cy.CylindricalIHMM("x", observed=data, max_states=SLOTS)
        effect = pm.Normal("effect", 0, 2, shape=SLOTS)
        pm.Normal("y", effect[regimes.states], 0.2, observed=states + 0.1 * np.cos(np.arange(300)))
        step = (pm.NUTS if is_stock else SlotNUTS)([effect], rng=0)
    chosen = mcmc.assign_step_methods(model, methods=pm.step_methods.STEP_METHODS)[1]
    assert set(chosen) == {SlotNUTS, cy.BeamStep}
    point = model.initial_point() | {"x_states": states.astype(np.int8)}
    point["x_beta"] = np.array([0.4, 0.4, 0, 0, 0.2])
    point["x_transition"] = np.outer([1, 1, 0, 0], point["x_beta"])
    for _ in range(400):
        point, _ = step.step(point)
    step.stop_tuning()
    moved, diverged = [2, 3, 0, 1, 4], []
    point |= {"effect": point["effect"][moved[:4]], "x_states": point["x_states"] + 2}
    point["x_beta"] = point["x_beta"][moved]
    point["x_transition"] = point["x_transition"][np.ix_(moved[:4], moved)]
    for _ in range(100):
        point, (statistics,) = step.step(point)
        diverged.append(statistics["diverging"])
    assert np.mean(diverged) > 0.5 if is_stock else not any(diverged)


@pytest.mark.slow
def test_states_that_only_the_child_tells_apart_are_found_and_relabelled():
    data, states = simulated(2, 300, mu=1, kappa=2, rate=2)
    ozone = np.random.default_rng(0).normal(np.array([-1.5, 1.5])[states])
    with pm.Model():
        regimes = cy.CylindricalIHMM("x", observed=data, max_states=12)
        effect = pm.Normal("effect", 0, 2, shape=regimes.max_states)
        normal(effect[regimes.states], ozone)
        idata = quick_sample(tune=200, chains=2, beam={"thin": 2})
    decoded = cy.decode(idata)["state"].to_numpy()
    assert adjusted_rand_score(states, decoded) > 0.85
    effects = cy.relabel(idata).posterior["effect"]
    assert effects.dims == ("chain", "draw", "state")
    for state in range(2):
        by_chain = effects.sel(state=state).mean("draw")
        # One posterior standard deviation; unaligned labels would be off by about twenty.
        held = ozone[decoded == state]
        np.testing.assert_allclose(by_chain, held.mean(), atol=1 / np.sqrt(len(held)))
