"""What all dynamics must do. Each is held to its own prior and its own chain."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import pymc_cylihmm as cy
from pymc_cylihmm.data.steps import start_flags
from pymc_cylihmm.dynamics import DYNAMICS
from pymc_cylihmm.dynamics.finite.finite_chain import FiniteChain
from pymc_cylihmm.dynamics.inference import MarkovChain
from pymc_cylihmm.dynamics.interface import SCALARS, SLOPES
from pymc_cylihmm.emissions.choosing import choose_emission
from tests import designs
from tests.dynamics.reference import design_for
from tests.examples.flat_chain import FlatChain
from tests.families.reference import HYPERPARAMETERS as H
from tests.fits import quick_fit
from tests.monte_carlo import assert_matches
from tests.sampler.chains import SCHEDULES, bare_chain, observe


class KnowsItsEntry(FiniteChain):
    """The same law. Inner state 2k is the first step of a stay in k, and 2k + 1 any later one."""

    def emitting(self, n_states):
        return np.repeat(range(n_states), 2)

    def inner_path(self, path, is_start):
        return 2 * path + ((np.diff(path, prepend=-1) == 0) & ~is_start[:-1])

    def chain(self, initial, transition, slopes, design):
        staying = np.diag(transition.diagonal())
        inner = np.kron(transition - staying, [[1, 0], [1, 0]]) + np.kron(staying, [[0, 1], [0, 1]])
        return MarkovChain(np.kron(initial, [1, 0]), inner[None], self.emitting(len(initial)))


ENDS, LENGTH = [3, 5], 5
IS_START = start_flags(np.array(ENDS))


@pytest.fixture(params=[*DYNAMICS.values(), FlatChain, KnowsItsEntry], ids=lambda x: x.__name__)
def sampler(request):
    """On two short sequences without any value."""
    dynamics = request.param()
    n_slots = 2 if dynamics.is_finite else LENGTH
    chain = bare_chain(choose_emission(), dynamics, H, ENDS, n_slots, design_for(dynamics, LENGTH))
    observe(chain, np.full((2, LENGTH), np.nan))
    return chain


def from_the_prior(rng, sampler):
    dynamics = sampler.dynamics
    scalars = [x.prior(H).draw_value(rng) * (x in dynamics.parameters) for x in SCALARS]
    priors = (SLOPES.prior(H),) * 2
    return dynamics.draw_chain(
        rng, np.array(scalars), priors, IS_START, sampler.n_slots, sampler.design
    )


@pytest.fixture
def hidden(sampler, rng):
    """The chain of a draw from the prior that has two states."""
    while True:
        weights, transition, _, *slopes = from_the_prior(rng, sampler)
        if len(seen := np.flatnonzero(weights[:-1])) == 2:
            break
    dynamics, among = sampler.dynamics, transition[np.ix_(seen, seen)]
    _, among = dynamics.with_new_states(rng, np.ones(3), weights[seen], among, (0, None), 0)
    slopes = dynamics.slopes.among(*slopes, seen) if slopes else None
    return dynamics.chain(weights[seen] / weights[seen].sum(), among, slopes, sampler.design)


def every_path(chain):
    """The inner ones, and the chance of each."""
    paths = np.array(list(itertools.product(range(len(chain.initial)), repeat=LENGTH)))
    moves = chain.matrices[np.arange(LENGTH) % len(chain.matrices), np.roll(paths, 1, 1), paths]
    return paths, np.where(IS_START[:-1], chain.initial[paths], moves).prod(axis=1)


def pairs_of(paths):
    first, second = np.triu_indices(LENGTH, 1)
    return paths[:, first] == paths[:, second]


@pytest.mark.slow
@pytest.mark.once
def test_inference_is_a_sum_over_all_paths(sampler, hidden, rng):
    (inner, chances), table = every_path(hidden), rng.normal(size=(LENGTH, 2))
    paths, inference = hidden.emitting[inner], hidden.given(table, IS_START)
    assert chances.sum() == pytest.approx(1)
    by_step = table[range(LENGTH), paths]
    joint = chances * np.exp(by_step.sum(axis=1))
    assert inference.log_density.sum() == pytest.approx(np.log(joint.sum()))
    assert_allclose(inference.smoothed()[:, 1], joint @ paths / joint.sum())
    assert inference.viterbi().tolist() == paths[joint.argmax()].tolist()
    earlier = chances[:, None] * np.exp(by_step.cumsum(axis=1) - by_step)
    predicted = np.sum(earlier * paths, axis=0) / earlier.sum(axis=0)
    assert_allclose(np.exp(inference.log_predicted()[:, 1]), predicted)
    assert_allclose(logsumexp(inference.inner_log_filtered, axis=1), inference.log_density)
    for own, path in zip(inner[chances > 0], paths[chances > 0], strict=True):
        assert sampler.dynamics.inner_path(path, IS_START).tolist() == own.tolist()


@pytest.mark.slow
@pytest.mark.once
def test_simulated_paths_follow_the_chain(hidden, rng):
    inner, chances = every_path(hidden)
    drawn = np.array([hidden.draw_path(rng, IS_START[:-1]) for _ in range(3000)])
    paths = hidden.emitting[inner]
    assert_matches(np.c_[drawn, pairs_of(drawn)], chances @ np.c_[paths, pairs_of(paths)])


@pytest.mark.slow
@pytest.mark.once
def test_the_law_of_a_stay_is_that_of_the_chain(sampler, hidden):
    """Of one in state 0 that begins a sequence. Covariates are held at those of one step."""
    held = MarkovChain(hidden.initial, hidden.matrices[:1], hidden.emitting)
    inner, chances = every_path(held)
    lasting = chances @ np.cumprod(held.emitting[inner[:, :3]] == 0, axis=1)
    within = np.array([[[lasting[1] / lasting[0], 0], [0, 0]]])
    found = sampler.dynamics.staying(np.array([[1.0, 0]]), within, 3)
    assert_allclose(found[:, 0], lasting / lasting[0])


@pytest.mark.slow
@pytest.mark.once
def test_without_data_the_sampler_keeps_the_prior(sampler, rng):
    prior = pairs_of(np.array([from_the_prior(rng, sampler)[2] for _ in range(4000)]))
    sampler.start(rng, np.zeros(LENGTH, int))
    paths = []
    for _ in range(8000):
        sampler.advance(rng, SCHEDULES["all"], 2)
        paths.append(sampler.draw.path.copy())
    error = prior.std(axis=0) / np.sqrt(len(prior))
    assert_matches(pairs_of(np.array(paths[100:])), prior.mean(axis=0), error)


@pytest.mark.slow
def test_results_do_not_notice_inner_states(monkeypatch):
    data, new = (cy.simulate(designs.two_gaits(), 300, random_seed=x)[0] for x in (0, 1))
    idata = quick_fit(data, n_states=2, draws=20)

    def facts():
        decoded = [cy.decode(idata, new, method=x).to_numpy() for x in ("marginal", "viterbi")]
        return np.r_[np.ravel(decoded), cy.score(idata, new), cy.residuals(idata)["magnitude"]]

    def futures():
        runs = [cy.forecast(idata, 3, data=x, draws=2000, random_seed=0) for x in (None, new)]
        steps = np.hstack([np.c_[x["state"], np.log(x["magnitude"])] for x in runs])
        return np.random.default_rng(0).permutation(steps)

    plain, ahead, series = facts(), futures(), cy.simulate(idata, 300, random_seed=0)
    monkeypatch.setitem(DYNAMICS, "finite", KnowsItsEntry)
    assert_allclose(facts(), plain, atol=1e-9)
    assert_matches(futures(), ahead.mean(axis=0), ahead.std(axis=0) / len(ahead) ** 0.5)
    assert cy.simulate(idata, 300, random_seed=0)[1].tolist() == series[1].tolist()
