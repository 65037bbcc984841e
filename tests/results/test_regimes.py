"""The rule for how many behaviours there are, their levels, and regimes from labels."""

import logging
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import pymc_cylihmm as cy
from pymc_cylihmm.dynamics.forward_backward import predict
from pymc_cylihmm.dynamics.markov import stationary
from pymc_cylihmm.results.regimes.rule import MIN_EFFECT, Lumping, grow_tree
from tests import behaviours, designs
from tests.benchmarks.pooling import SHORT, agreement
from tests.fits import exact_data, quick_fit

# Two pairs of states. Those of a pair differ less, and follow each other more often.
NESTED = cy.Parameters(
    mu=[np.pi, 0, 0, 0],
    kappa=[1, 1, 8, 8],
    shape=[6, 6, 12, 12],
    rate=[60, 15, 3, 1],
    transition=[
        [0.88, 0.1, 0.01, 0.01],
        [0.1, 0.88, 0.01, 0.01],
        [0.01, 0.01, 0.88, 0.1],
        [0.01, 0.01, 0.1, 0.88],
    ],
)
DATA, STATES = cy.simulate(NESTED, 1500, random_seed=0)
WORDS = np.array(["rest", "=go $x$", "=go $x$", "rest"])  # not the grouping that the rule makes


@pytest.fixture(scope="module")
def nested():
    return quick_fit(DATA, draws=100, initial_states=6)


def chain_of(rng, means, transition, length=4000):
    """Normal values, under the model that made them."""
    transition, path = np.array(transition), [0]
    for _ in range(length - 1):
        path.append(rng.choice(len(means), p=transition[path[-1]]))
    table = -((rng.normal(np.take(means, path))[:, None] - means) ** 2) / 2
    shares = stationary(np.full(len(means), 1 / len(means)), transition)
    return table, shares, transition, np.arange(length + 1) % 1000 == 0


def test_the_losses_are_those_of_the_likelihood(rng):
    table, shares, transition, is_start = model = chain_of(
        rng, [0, 1, 3], rng.dirichlet(np.ones(3), 3)
    )
    members = np.array([[1, 0], [0, 1], [1, 0]])
    joined = shares @ members
    lumped = logsumexp(table[..., None], b=shares[:, None] * members / joined, axis=1)
    moves = members.T @ (shares[:, None] * transition) @ members / joined[:, None]
    whole, after = predict(*model)[1], predict(lumped, joined, moves, is_start)[1]

    def told(table, shares):
        ratios = table - logsumexp(table, b=shares, axis=1, keepdims=True)
        return np.mean(np.sum(shares * np.exp(ratios) * ratios, axis=1))

    merge = Lumping(*model).merge([(0,), (1,), (2,)], (0,), (2,))
    assert merge.of_sequence == pytest.approx(whole.mean() - after.mean())
    assert merge.of_rows == pytest.approx(told(table, shares) - told(lumped, joined))
    assert merge.entropy == pytest.approx(joined @ np.log(joined) - shares @ np.log(shares))


STICKY = [[0.9, 0.1], [0.1, 0.9]]


@pytest.mark.parametrize(
    ("means", "transition", "count"),
    [
        ([0, 2], STICKY, 2),
        ([0, 4], [[0.5, 0.5], [0.5, 0.5]], 1),  # no timing of their own
        ([0, 0], STICKY, 1),  # no look of their own
        # A rare behaviour matters less to the likelihood than the two halves of a mixture do.
        ([0, 4, 12], [[0.497, 0.497, 0.006], [0.497, 0.497, 0.006], [0.05, 0.05, 0.9]], 2),
    ],
)
def test_a_behaviour_has_both_a_look_and_a_timing(rng, means, transition, count):
    lumping = Lumping(*chain_of(rng, means, transition))
    tree = grow_tree(lumping, (), MIN_EFFECT)
    assert tree.n_regimes == count and (len(means) < 3 or set(tree.cut(2)) == {(0, 1), (2,)})
    assert grow_tree(lumping, (0, 1), MIN_EFFECT).n_regimes == len(means)


@pytest.mark.slow
@pytest.mark.once
def test_the_true_number_is_found_in_the_published_designs():
    """The benchmark misses about one in a hundred, so three misses here would be a fault."""
    cases = {(x, y): z for x, own in behaviours.DESIGNS.items() for y, z in own.items()}
    missed = [
        case
        for case, (truth, make) in cases.items()
        if cy.n_regimes(quick_fit(make(7)[0], **SHORT | {"draws": 30})).idxmax() != truth
    ]
    assert len(missed) < 3, missed


def test_one_rule_gives_the_number(nested):
    chances = cy.n_regimes(nested)
    assert chances.idxmax() == 4 == len(cy.time_budget(cy.pool(nested)))
    assert chances.sum() == pytest.approx(1) and chances.name == cy.n_states(nested).name
    effects = cy.regime_levels(nested)["effect"]
    higher = (effects[2] + effects[[3, 4]].max()) / 2
    assert cy.n_regimes(nested, min_effect=higher).idxmax() == 2
    assert len(cy.time_budget(cy.pool(nested, min_effect=higher))) == 2
    for wrong in (0, "0.1", True, np.nan):
        with pytest.raises(ValueError, match="min_effect must be a number above 0"):
            cy.n_regimes(nested, min_effect=wrong)


@pytest.mark.slow
def test_the_levels_show_what_splits_into_what(nested):
    table = cy.regime_levels(nested, up_to=4)
    assert table.index.tolist() == [1, 2, 3, 4] and table["settled"].all()
    assert table.loc[2, ["splits", "into"]].tolist() == [0, "0, 1"]
    assert tuple(table.loc[3, ["splits", "into"]]) in {(0, "0, 1"), (1, "1, 2")}
    assert table["effect"][2] > table["effect"][3] > MIN_EFFECT
    assert np.mean(cy.decode(cy.pool(nested, 2))["state"] == STATES // 2) > 0.98
    assert table["lowest_agreement"][3] == cy.diagnose(cy.pool(nested, 3))["agreement"]
    bars, effects, agreements = cy.plot_levels(nested, up_to=4)
    widths = [each.get_width() for each in bars.patches]
    assert_allclose(widths[-4:], np.bincount(STATES) / len(STATES), atol=0.02)
    assert [each.get_width() for each in effects.patches] == table["effect"][1:].tolist()
    assert (
        agreements.collections[-1].get_offsets()[:, 0].tolist() == table["agreement"][1:].tolist()
    )


@pytest.mark.slow
def test_an_exact_tie_is_broken_the_same_way_by_every_seed(caplog):
    """The series is the same when turned by a third of the circle, so no two states are closest."""
    one, _ = designs.simulated(
        "direction only", 400, 0.9, mu=np.arange(3) * 2 * np.pi / 3, kappa=30
    )
    angle = np.add.outer(np.arange(3) * 2 * np.pi / 3, one.angle).ravel() % (2 * np.pi)
    data = exact_data(angle, None, track=np.repeat(range(3), 400))
    with caplog.at_level(logging.INFO, "pymc_cylihmm"):
        fits = [quick_fit(data, draws=100, initial_states=4, random_seed=x) for x in range(3)]
        first, *others = (cy.decode(cy.pool(each, 2))["state"] for each in fits)
    assert all(agreement(first, each) > 0.99 for each in others)
    assert "Another grouping into 2 regimes is as good" in caplog.text


def test_a_label_spans_states_and_classifies_other_rows(nested):
    truth = WORDS[STATES]
    pooled = cy.pool(nested, labels=np.where(np.arange(1500) % 10 == 0, truth, None))
    decoded = cy.decode(pooled)
    assert np.mean(decoded["state"] == truth) > 0.93
    assert decoded["p_rest"][truth == "rest"].mean() > 0.9
    assert decoded["p_rest"].between(0.1, 0.9).any()
    new, states = cy.simulate(NESTED, 500, random_seed=1)
    for method in ("marginal", "viterbi"):
        assert np.mean(cy.decode(pooled, new, method=method)["state"] == WORDS[states]) > 0.9


def test_a_state_without_labels_takes_those_of_the_rows_most_like_it(nested, caplog):
    """Labels are kept to rows that are surely in the slowest state, or the fastest."""
    steps = DATA.magnitude
    labels = np.select([steps < 0.04, steps > 15], ["slow", "fast"], "")
    with caplog.at_level(logging.INFO, "pymc_cylihmm"):
        decoded = cy.decode(cy.pool(nested, labels=labels))["state"]
    assert np.mean((decoded == "fast") == (STATES >= 2)) > 0.97
    assert "in states that have no labelled row" in caplog.text


def test_labels_that_cannot_be_used(nested):
    labels = np.where(np.arange(1500) % 20 == 0, "odd", WORDS[STATES // 2])
    with pytest.warns(UserWarning, match="No row is classified as 'odd'"):
        pooled = cy.pool(quick_fit(DATA, n_states=2, draws=20, tune=20), labels=labels)
    assert cy.summary(pooled).index.unique("state").tolist() == ["rest", "=go $x$"]
    for options, message in (
        ({"labels": "seen"}, "labels names the column 'seen', which the data lack"),
        ({"labels": labels[1:]}, "labels needs a label, or None, for each of the 1,500"),
        ({"labels": [None] * 1500}, "labels holds no label"),
        ({"labels": labels, "groups": 2}, "only one"),
    ):
        with pytest.raises(ValueError, match=message):
            cy.pool(nested, **options)


@pytest.mark.parametrize("n_states", [2, pytest.param(None, marks=pytest.mark.slow)])
def test_a_regime_of_one_state_has_that_states_coefficients(n_states):
    data = designs.by_the_hour(2, 600, 0)[0]
    formulas = {"transition_formula": "daily()", "emission_formulas": {"magnitude": "noise"}}
    idata = quick_fit(data, n_states=n_states, **formulas, draws=60)
    pooled = cy.pool(idata, 2)
    for of in ("transitions", "magnitude"):
        own, found = (cy.coefficients(x, of=of) for x in (idata, pooled))
        assert own.index.equals(found.index)
        slack = 1e-4 if n_states else 0.25  # with a learnt number, the draws differ too
        assert (abs(found["median"] - own["median"]) < slack * (own["upper"] - own["lower"])).all()
    assert {"coefficients", "magnitude_coefficients"} <= set(cy.relabel(pooled).posterior)


def test_the_coefficients_of_a_regime_give_its_log_odds():
    """With a covariate of two values, a line fits them exactly."""
    data = designs.simulated("direction only", 900, 0.8)[0]
    data = exact_data(data.angle, data.magnitude, covariates={"x": 5.0 * (np.arange(900) % 2)})
    one = quick_fit(data, n_states=3, transition_formula="x", draws=10, chains=1).isel(draw=[9])
    with warnings.catch_warnings(action="ignore"):  # one draw cannot show that chains agree
        pooled = cy.pool(one, {"a": [0, 1], "b": [2]})
    at = cy.transitions(pooled, at=pd.DataFrame({"x": [0.0, 5.0]}))["median"]
    found = cy.coefficients(pooled)["median"]["b", "a"]
    odds = np.log(at[:, "b", "to a"] / at[:, "b", "to b"])
    assert_allclose(found["Intercept"] + found["x"] * np.array([0, 5]), odds, atol=1e-3)
