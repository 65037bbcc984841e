import json
import os
import re
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pymc as pm
import pytest
from sklearn.metrics import adjusted_rand_score

import pymc_cylihmm as cy
from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.spec import priors
from pymc_cylihmm.spec.options import Options
from pymc_cylihmm.stored.messages import check_result
from tests.designs import simulated
from tests.enumeration import PAPER, Enumeration, partition_features
from tests.fits import exact_data, quick_fit, quick_sample, values
from tests.monte_carlo import assert_matches
from tests.outside import haggis, outside_file

S2, _ = simulated(2)


def resolve(name, data):
    return priors.resolve(name, Options().describe(data))


@pytest.mark.slow
@pytest.mark.parametrize("extra_moves", [False, True])
def test_draws_through_pm_sample_match_the_enumerator(extra_moves):
    angle, magnitude = [0.3, np.nan, 2.9, 3.1, 0.1], [6.0, 5.0, 0.04, np.nan, 0.1]
    data = exact_data(angle, magnitude)
    with pm.Model():
        cy.CylindricalIHMM("x", observed=data, priors="paper", max_states=5)
        idata = quick_sample(4000, beam={"extra_moves": extra_moves})
    draws = partition_features(values(idata, "x_states"))
    assert_matches(draws, Enumeration(angle, magnitude, PAPER).expectations())


@pytest.mark.slow
def test_draws_through_fit_match_the_outside_cases():
    for case in json.loads(outside_file("exact_cases.json").read_text()):
        data = exact_data(*(np.array(case[key], float) for key in ("angle", "magnitude")))
        idata = quick_fit(data, priors="paper", draws=3000, thin=10, chains=1, max_states=8)
        expected = np.array(case["p_n_states_from_1"] + case["p_same_state_as_first"][1:])
        assert_matches(partition_features(values(idata, "states"))[:, : len(expected)], expected)


def test_the_papers_priors():
    assert resolve("paper", S2) == PAPER
    with pytest.raises(ValueError, match="gamma_rate must be finite and above 0, but it is -1"):
        cy.Priors(gamma_rate=-1)
    with pytest.raises(ValueError, match="improper"):
        cy.Priors.paper(kappa_chi=-1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_seed_fixes_the_draws_whatever_the_processes(method):
    short = {"draws": 20, "tune": 20, "chains": 3}
    expected = quick_fit(S2, **short).posterior
    with pm.Model():
        cy.CylindricalIHMM("", observed=S2)
        in_block = quick_sample(**short | {"chains": 2}, cores=2, mp_ctx=method, beam={"thin": 2})
    for other in (
        quick_fit(S2, **short, cores=2),
        quick_fit(S2, **short | {"chains": 1}),
        in_block,
    ):
        for name in ("states", "kappa", "transition"):
            found = other.posterior[name].values
            np.testing.assert_array_equal(found, expected[name].values[: len(found)])
    assert not np.array_equal(*expected["kappa"].values[:2])


@pytest.mark.filterwarnings("ignore:More chains|Found chain dimension")
@pytest.mark.parametrize(("given", "expected"), [([9, 1, 5], [9, 1, 5]), (None, [2, 8, 5, 12])])
def test_each_chain_has_its_own_start(given, expected, monkeypatch):
    data, starts = simulated(4, 1000)[0], []
    options = {"draws": 1, "tune": 0, "thin": 1, "chains": len(expected), "initial_states": given}
    in_parallel = quick_fit(data, cores=2, **options)

    def start(chain, rng, slots, original=Chain.start):
        starts.append(len(np.unique(slots)))
        original(chain, rng, slots)

    monkeypatch.setattr(Chain, "start", start)
    in_turn = quick_fit(data, cores=1, **options)
    assert starts == expected
    np.testing.assert_array_equal(values(in_parallel, "states"), values(in_turn, "states"))


def test_initial_states_can_be_given_as_values():
    with pm.Model():
        cy.CylindricalIHMM("x", observed=S2)
        start = np.where(S2.magnitude > 1, 5, 9)
        idata = quick_sample(1, tune=0, initvals={"x_states": start}, beam={"thin": 1})
    assert {5, 9} <= set(values(idata, "x_states")[0])


@pytest.mark.slow
def test_dispersed_chains_agree_and_say_nothing():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        options = {"draws": 500, "thin": 5, "cores": 1, "random_seed": 0, "progressbar": False}
        idata = cy.fit(simulated(4, 600)[0], initial_states=[1, 2, 5, 12], **options)
    assert [np.bincount(chain).argmax() for chain in idata.posterior["n_states"].values] == [4] * 4
    assert 0 < idata.sample_stats["split_acceptance"].mean() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("observed", [slice(None), slice(7000, 7500)])
def test_a_long_series_sheds_its_surplus_clusters_at_once(observed):
    data, truth = simulated(2, 20_000)
    angle, magnitude = np.full((2, len(data)), np.nan)
    angle[observed], magnitude[observed] = data.angle[observed], data.magnitude[observed]
    idata = quick_fit(exact_data(angle, magnitude), initial_states=12, draws=5, tune=5, thin=1)
    for path in values(idata, "states"):
        assert adjusted_rand_score(truth[observed], path[observed]) > 0.8


@pytest.mark.filterwarnings("ignore:The (chains disagree|effective sample size)")
def test_warnings_in_plain_words():
    data, options = simulated(4, 1000)[0], {"draws": 50, "tune": 0, "chains": 2, "cores": 1}
    options |= {"thin": 1, "progressbar": False, "random_seed": 0}
    with pytest.warns(UserWarning, match=r"chains disagree.*had a fixed length"):
        cy.fit(data, initial_states=[1, 8], extra_moves=False, **options)
    with pytest.warns(UserWarning, match=r"reached max_states=2.*larger max_states"):
        assert cy.n_states(quick_fit(data, max_states=2)).index.max() == 2
    with pytest.warns(UserWarning, match="effective sample size.*too few draws"):
        cy.fit(S2, **options | {"draws": 6, "tune": 200, "chains": 1})
    # So few draws may disagree by chance. Parts that are the same cannot.
    repeated = quick_fit(S2, draws=10, chains=1).isel(draw=[*range(5)] * 4)
    assert re.search(r"effective sample size .* is low \(\d+\)", *check_result(repeated))


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "turn"), [(1000, 0), (1e-3, 0), (1, 2)])
def test_default_priors_ignore_the_unit_and_the_origin(factor, turn):
    changed = exact_data((S2.angle + turn) % (2 * np.pi), S2.magnitude * factor)
    original, moved = resolve("auto", S2), resolve("auto", changed)
    assert moved == pytest.approx(original | {"rate_rate": original["rate_rate"] * factor})

    def along_path(data, factor, turn):
        idata = quick_fit(data, draws=600, thin=12, chains=1)  # a third state comes and goes slowly
        slots = np.arange(600)[:, None], values(idata, "states")[:, ::100]
        mu, kappa, rate = (values(idata, name)[slots] for name in ("mu", "kappa", "rate"))
        return np.c_[np.sin(mu - turn), kappa, rate * factor, values(idata, "n_states")]

    assert_matches(along_path(changed, factor, turn) - along_path(S2, 1, 0), 0.0)


def test_a_very_large_kappa_is_recovered():
    table = cy.summary(quick_fit(simulated("concentrated", 600)[0]))
    assert table.loc[(1, "kappa"), "median"] == pytest.approx(200, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("priors", ["auto", "paper"])
def test_rounding_invents_no_states(priors):
    sector = np.pi / 4
    data = cy.CylindricalData(np.round(S2.angle / sector) * sector, np.round(S2.magnitude))
    assert (data.angle_resolution, data.magnitude_resolution) == pytest.approx((sector, 1))
    assert cy.n_states(quick_fit(data, priors=priors, thin=5)).idxmax() == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("angle", "magnitude"),
    [
        ([1.0] * 50, S2.magnitude[:50]),
        (S2.angle[:50], [2.0] * 50),
        ([1.0], [2.0]),
        (S2.angle[:19], np.logspace(-9, 9, 19)),
        ([0.1, 1, 2, 3, 4], [1.2, 0, 0, 0.8, 2]),
        ([1, 2, 3], [0, 0, 0]),
        ([0.1, np.nan, 0.3, np.nan], [1, 2, np.nan, np.nan]),
    ],
)
@pytest.mark.parametrize("priors", ["auto", "paper"])
def test_degenerate_data_give_finite_results(angle, magnitude, priors):
    idata = quick_fit(exact_data(angle, magnitude), priors=priors, draws=100, chains=1)
    assert np.isfinite(cy.summary(idata).to_numpy(float)).all()
    assert np.isfinite(cy.decode(idata).to_numpy(float)).sum(axis=0).min() == len(angle)
    assert np.isfinite(cy.forecast(idata, 1, draws=20)["magnitude"]).all()


def test_the_haggis_tracks_as_in_move_hmm():
    mean, sd = np.array([0.9977756, 5.009977]), np.array([0.4951516, 3.044708])
    published = {"mu": [-3.109852, -0.3082705], "kappa": [1.035834, 8.7682406]}
    published |= {"shape": (mean / sd) ** 2, "rate": mean / sd**2}
    transition = [[0.8502570, 0.1497430], [0.1189896, 0.8810104]]
    parameters = cy.Parameters(**published, transition=transition, initial=[0.06370589, 0.93629411])
    assert cy.loglik(parameters, haggis()) == pytest.approx(-3462.487, abs=1e-3)

    idata = quick_fit(haggis(), draws=400)
    assert cy.n_states(idata).idxmax() == 2
    published |= {"mean": mean, "to 0": np.array(transition)[:, 0]}
    for name, expected in published.items():
        table = (cy.transitions if name == "to 0" else cy.summary)(idata).xs(name, level=1)
        assert np.all((table["lower"] < expected) & (table["upper"] > expected)), name


def test_sticky_transitions_are_learnt():
    stickiness = [
        values(
            quick_fit(simulated("direction only", stay=stay)[0], sticky=True), "stickiness"
        ).mean()
        for stay in (0.1, 0.97)
    ]
    assert stickiness[0] < 0.3 < 0.6 < stickiness[1]


def test_requests_that_cannot_work_are_refused():
    with pytest.raises(MemoryError, match=r"result of [\d,.]+ GB.*thin"):
        cy.fit(S2, draws=10**10)
    with pm.Model(), pytest.raises(MemoryError, match=r"2 chains of 1,000,000,000 draws.*thin"):
        cy.CylindricalIHMM("x", observed=S2)
        quick_sample(10**9, chains=2)
    with pytest.raises(ValueError, match="2 entries for 4 chains"):
        cy.fit(S2, initial_states=[1, 2])
    with pytest.raises(ValueError, match="thin must be a whole number"):
        cy.fit(S2, thin=0)
    with pytest.raises(TypeError, match="must be a CylindricalData"):
        cy.fit(np.ones((5, 2)))


INTERRUPTED = """
import signal, sys, pymc_cylihmm as cy
signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs inherit "ignore"
from pymc_cylihmm.model.steps.beam_step import BeamStep
step, count = BeamStep.step, [0]
def announce(self, point):
    count[0] += 1
    if count[0] == 600:
        print("sampling", flush=True)
    return step(self, point)
BeamStep.step = announce
options = dict(draws=200_000, tune=0, max_states=8, progressbar=False)
idata = cy.fit(cy.load_example("wind"), cores=int(sys.argv[1]), **options)
print("draws", idata.posterior.sizes["draw"], len(cy.decode(idata)))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the workers must be forked")
@pytest.mark.parametrize("cores", ["1", "2"])
def test_ctrl_c_returns_the_draws_so_far(cores):
    command = [sys.executable, "-c", INTERRUPTED, cores]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        try:
            assert "sampling" in run.stdout.readline()
            time.sleep(0.1)
            os.killpg(run.pid, signal.SIGINT)
            _, draws, rows = run.communicate(timeout=120)[0].split()[-3:]
        except subprocess.TimeoutExpired:
            os.killpg(run.pid, signal.SIGKILL)
            raise
    assert 40 < int(draws) < 20_000 and rows == "364"
