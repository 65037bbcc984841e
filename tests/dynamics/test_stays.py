"""The time spent in a state as a term of the transitions, against enumeration and given laws."""

import functools
import itertools
import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import pymc_cylihmm as cy
from pymc_cylihmm.dynamics import DYNAMICS
from pymc_cylihmm.formulas.predictor import PLAIN, Predictor
from pymc_cylihmm.given.likelihood import Densities
from pymc_cylihmm.sampler.chain import new_chain as sampler_of
from pymc_cylihmm.spec.options import Options
from pymc_cylihmm.spec.priors import resolve
from tests import behaviours, outside
from tests.enumeration import SPREAD, Enumeration, partition_features, partitions, path_prior
from tests.families.conformance import assert_gradient_matches
from tests.families.reference import HYPERPARAMETERS as H
from tests.fits import exact_data, quick_fit
from tests.monte_carlo import assert_matches
from tests.sampler.chains import SCHEDULES, THIN, moves_for, new_chain, sample_paths
from tests.sampler.test_enumeration import CASES

MAX_STAY, PRIOR_ERROR = 3, 0.002
WAVE = 1.5 * np.sin(2.0 * np.arange(6))


def terms_of(path, starts, wave, scale):
    """Of the move into each step. A sequence's first stay counts from its first step."""
    spent = [1]
    for t in range(1, len(path)):
        spent.append(1 if t in starts or path[t] != path[t - 1] else min(spent[-1] + 1, MAX_STAY))
    return np.c_[np.ones(len(path)), *wave, scale * np.log(np.roll(spent, 1))]


def slopes_from_the_prior(*shape):
    levels = stats.qmc.Sobol(int(np.prod(shape)), seed=0).random_base2(14)
    return stats.norm.ppf(levels, H["slope_location"], H["slope_spread"]).reshape(-1, *shape)


def prior_of(name, starts, wave, scale):
    """Of a partition. The finite chain has three states."""
    slopes = slopes_from_the_prior(*[3, 3] * (name == "logit"), 2 + len(wave))
    of_the_hdp = functools.cache(lambda path, starts: path_prior(path, starts, H))

    def finite(path):
        terms, total = terms_of(path, starts, wave, scale), 0.0
        chances = special.softmax((slopes @ terms.T) * (1 - np.eye(3))[..., None], axis=2)
        for labels in itertools.permutations(range(3), max(path) + 1):
            own, moves = np.take(labels, path), [t for t in range(len(path)) if t not in starts]
            alike = np.bincount(own[list(starts)], minlength=3)
            first = 2 * special.factorial(alike).prod() / special.factorial(2 + len(starts))
            total += (
                first * chances[:, own[np.subtract(moves, 1)], own[moves], moves].prod(1).mean()
            )
        return total

    def holding(path):
        holds, total = special.expit(slopes @ terms_of(path, starts, wave, scale).T), 0.0
        moves = [t for t in range(len(path)) if t not in starts]
        for flags in itertools.product(
            *[(0, 1) if path[t] == path[t - 1] else (0,) for t in moves]
        ):
            by_state = np.ones((max(path) + 1, len(holds)))
            for t, is_held in zip(moves, flags, strict=True):
                by_state[path[t - 1]] *= holds[:, t] if is_held else 1 - holds[:, t]
            kept = sorted(set(range(len(path))) - set(itertools.compress(moves, flags)))
            shorter = tuple(path[t] for t in kept), tuple(map(kept.index, starts))
            total += by_state.mean(axis=1).prod() * of_the_hdp(*shorter)
        return total

    return holding if name == "holding" else lambda path: finite(path) if max(path) < 3 else 0.0


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("wave", [[], [WAVE]], ids=["alone", "with a covariate"])
@pytest.mark.parametrize("name", ["holding", "logit"])
def test_the_sampler_against_enumeration(name, wave, rng):
    """So that it shows in six steps, the term is three times as strong, and few values speak."""
    series = [np.where(np.isin(range(6), (1, 2, 4)), np.nan, x) for x in CASES["complete"][0]]
    options = {"starts": (0, 4) if wave else (0,)}
    design = np.c_[np.ones(6), *wave, np.zeros(6)]
    by_stay = np.c_[np.zeros((MAX_STAY, 1 + len(wave))), 3 * np.log(np.arange(1, MAX_STAY + 1))]
    dynamics = DYNAMICS[name](predictor=Predictor((PLAIN,) * design.shape[1], (), by_stay))
    exact, geometric = (
        Enumeration(
            *series, SPREAD, **options, prior=prior_of(name, options["starts"], wave, x)
        ).expectations()
        for x in (3, 0)
    )
    assert np.abs(exact - geometric).max() > 0.02
    options |= {"dynamics": dynamics, "design": design, "max_states": 3 if name == "logit" else 6}
    for moves in ("all", "hamiltonian") if name == "logit" else ("unsliced", "split-merge"):
        chain = new_chain(rng, *series, H, **options)
        paths = sample_paths(rng, chain, moves_for(chain, moves), 10_000, THIN[moves])
        assert_matches(partition_features(paths), exact, PRIOR_ERROR)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["holding", "logit"])
def test_a_blocks_prior_draws_and_density(name):
    data = exact_data(np.arange(5), np.ones(5))
    options = {"n_states": 3} if name == "logit" else {"max_states": 5}
    priors = {x: H[x] for x in ("slope_location", "slope_spread")} | (
        SPREAD if name == "holding" else {}
    )
    with pm.Model() as model:
        block = cy.CylindricalIHMM(
            "x",
            observed=data,
            priors=cy.Priors(**priors),
            transition_formula="stay()",
            max_stay=MAX_STAY,
            **options,
        )
    paths = partitions(5)
    expected = np.array(list(map(prior_of(name, (0,), [], 1), paths))) @ partition_features(
        np.array(paths)
    )
    draws = pm.draw(model.free_RVs, 2000, random_seed=0, mode="FAST_COMPILE")
    draws = {rv.name: x for rv, x in zip(model.free_RVs, draws, strict=True)}
    assert_matches(partition_features(draws["x_states"]), expected, PRIOR_ERROR)
    logp = model.compile_logp(sum=False, mode="FAST_COMPILE")
    for point in ({k: x[i] for k, x in draws.items()} for i in range(10)):
        path = point["x_states"]
        logits = np.einsum(
            "tom,tm->to", point["x_slopes"][path[:-1]], terms_of(path, (0,), [], 1)[1:]
        )
        if name == "logit":
            moves = special.softmax(logits, axis=1)[range(4), path[1:]]
        else:
            holds = special.expit(logits[:, 0])
            moves = (
                holds * (np.diff(path) == 0)
                + (1 - holds) * point["x_transition"][path[:-1], path[1:]]
            )
        found = logp(point)[model.free_RVs.index(block.states)]
        assert found == pytest.approx(np.log(point["x_beta"][path[0]] * moves.prod()))


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["stay(2)", "s(stay) + x + (1 | track)"])
@pytest.mark.parametrize("max_stay", [3, 7, 8, 20])
def test_the_likelihood_and_the_gradient_of_the_hamiltonian_move(formula, max_stay, rng):
    plain = cy.simulate(behaviours.with_long_rests(), 90, random_seed=0)[0]
    data = exact_data(
        plain.angle,
        plain.magnitude,
        track=np.arange(90) // 35,
        covariates={"x": rng.normal(size=90)},
    )
    moves = {"a": ["b"], "b": ["a", "c"], "c": ["a", "b"]}
    model = Options(allowed_moves=moves, transition_formula=formula, max_stay=max_stay).describe(
        data
    )
    chain = sampler_of(model, {})
    chain.set_priors(resolve("auto", model))
    chain.start(rng, np.arange(90) // 5 % 3)
    chain.advance(rng, SCHEDULES["all"], 10)
    draw, is_start = chain.draw, chain.kernel.rules.is_start
    given = draw.weights[:-1], draw.transition[:, :-1], chain.variables()["slopes"], chain.design
    table = Densities(model.emission, data).by_step(draw.emission)
    chain.log_posterior()
    expected = model.dynamics.chain(*given).given(table, is_start).log_density.sum()
    assert chain.kernel.marginal.log_likelihood == pytest.approx(expected)
    assert_gradient_matches(chain)


def test_the_published_likelihood_of_the_muskox():
    fit = json.loads(outside.outside_file("muskox_fit.json").read_text())
    steps = pd.read_csv(outside.outside_file("muskox.csv"))["step"][:1000]
    mean, sd, size = (
        np.array(fit["step_mean"]),
        np.array(fit["step_sd"]),
        1 / np.array(fit["dwell_dispersion"]),
    )
    laws = zip(fit["aggregate_sizes"], size, size / (size + fit["dwell_nb_mu"]), strict=True)
    dwell = [stats.nbinom.pmf(range(count), *law) for count, *law in laws]
    parameters = cy.Parameters(
        mu=0,
        kappa=0,
        shape=(mean / sd) ** 2,
        rate=mean / sd**2,
        transition=fit["omega"],
        dwell=dwell,
    )
    assert cy.loglik(parameters, exact_data(None, steps)) == pytest.approx(-4654.764138, abs=2e-5)


def test_given_laws_of_stays_are_simulated_and_decoded():
    parameters = behaviours.with_long_rests()
    data, states = cy.simulate(parameters, 20_000, random_seed=0)
    edges = np.flatnonzero(np.diff(states)) + 1
    rests = np.diff(edges)[states[edges[:-1]] == 0]
    assert_matches(rests[:, None] == np.arange(1, 8), stats.poisson.pmf(range(7), 3))
    assert np.mean(cy.decode(parameters, data, method="viterbi")["state"] == states) > 0.97
    firsts = cy.simulate(parameters, track=np.arange(6000) // 2, random_seed=0)[1].reshape(-1, 2)
    # At a random point of a long series, a rest ends with the chance of one over its mean length.
    assert_matches(firsts[firsts[:, 0] == 0, 1], 1 / 4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transition": [[0.5, 0.5], [1, 0]]}, "diagonal must be 0"),
        ({"dwell": [[0.5, 0.6], [1]]}, "sum to more than 1"),
        ({"dwell": [[1]]}, "each of the 2 states"),
    ],
)
def test_wrong_laws_of_stays_are_refused(changes, message):
    given = {"transition": [[0, 1], [1, 0]], "dwell": [[0.5, 0.5], [1]]}
    with pytest.raises(ValueError, match=message):
        cy.Parameters(mu=0, kappa=1, shape=1, rate=1, **given | changes)


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(
    "options",
    [{"transition_formula": "stay()"}, {"n_states": 2, "transition_formula": "s(stay)"}],
    ids=["learnt", "smooth"],
)
def test_results_know_how_long_a_stay_has_lasted(options, caplog):
    caplog.set_level("INFO", "pymc_cylihmm")
    data, states = cy.simulate(behaviours.with_long_rests(), 3000, random_seed=0)
    idata = quick_fit(data, **options, tune=300)
    assert cy.n_states(idata).idxmax() == 2 and "Set max_stay" in caplog.text
    law = cy.dwell_times(idata, steps=15)["median"][0]
    assert np.abs(law - stats.poisson.pmf(range(15), 3)).sum() / 2 < 0.1
    assert cy.summary(idata)["median"][0, "dwell"] == pytest.approx(4, rel=0.12)
    rests = np.flatnonzero(np.diff(states) == -1) + 1
    fresh, old = (next(t + n for t in rests if not states[t : t + n].any()) for n in (1, 6))
    ending = [
        (cy.forecast(idata, 1, data=data[:t], random_seed=0)["state"] == 1).mean()
        for t in (fresh, old)
    ]
    assert ending[0] < 0.25 and ending[1] > 0.35
    assert not cy.check_fit(idata, draws=60).empty and "Add stay()" not in caplog.text


@pytest.mark.slow
@pytest.mark.once
def test_the_check_names_the_term_where_stays_are_not_geometric(caplog):
    caplog.set_level("INFO", "pymc_cylihmm")
    cy.check_fit(
        quick_fit(cy.simulate(behaviours.with_long_rests(), 2000, random_seed=0)[0], n_states=2),
        draws=60,
    )
    assert 'transition_formula="stay()"' in caplog.text
