"""Every move, alone and combined, against the exact posterior of a short series."""

import functools
import itertools
import json

import numpy as np
import pytest

from tests.enumeration import PAPER, SPREAD, Enumeration, partition_features, partitions, path_prior
from tests.monte_carlo import assert_matches
from tests.outside import outside_file
from tests.sampler.chains import (
    ALL_OR_SLOWLY_EACH,
    BOUNDED_SCHEDULES,
    SCHEDULES,
    THIN,
    new_chain,
    sample_paths,
)

NAN = np.nan
ANGLE, MAGNITUDE = [0.1, 6.2, 3.0, 3.3, 0.2, 2.9], [4.0, 5.0, 0.3, 0.5, 2.5, 0.9]
UNTIDY = [0.4, NAN, NAN, 3.3, 0.2, NAN], [2.0, 0.0, 1.0, NAN, 3.0, 0.0]
CASES = {
    "complete": ((ANGLE, MAGNITUDE), {}),
    "zeros, missing, sequences": (UNTIDY, {"starts": (0, 3, 5)}),
    "sticky": (UNTIDY, {"starts": (0, 4), "sticky": True}),
    "rounded": (UNTIDY, {"starts": (0, 4), "widths": (1.5, 1.0)}),
    "bounded": ((ANGLE, MAGNITUDE), {"max_states": 2}),
}


@functools.cache
def exact(case):
    series, options = CASES[case]
    return Enumeration(*series, SPREAD, **options).expectations()


@pytest.mark.parametrize("sticky", [False, True])
def test_the_enumerators_prior_sums_to_one(sticky):
    total = sum(path_prior(path, (0, 3), SPREAD, sticky) for path in partitions(5))
    assert total == pytest.approx(1, abs=1e-7)


def test_the_enumerator_agrees_with_an_independent_one():
    for case in json.loads(outside_file("exact_cases.json").read_text()):
        expected = case["p_n_states_from_1"] + case["p_same_state_as_first"][1:]
        found = Enumeration(case["angle"], case["magnitude"], PAPER).expectations()
        np.testing.assert_allclose(found[: len(expected)], expected, atol=2e-5)


@pytest.mark.parametrize("schedule", ALL_OR_SLOWLY_EACH)
@pytest.mark.parametrize(
    "case", [x if x == "complete" else pytest.param(x, marks=pytest.mark.slow) for x in CASES]
)
def test_moves_match_enumeration(case, schedule):
    (series, options), rng = CASES[case], np.random.default_rng(1)
    chain = new_chain(rng, *series, SPREAD, **options)
    moves = (BOUNDED_SCHEDULES if case == "bounded" else SCHEDULES)[schedule]
    paths = sample_paths(rng, chain, moves, 10_000, THIN[schedule])
    assert_matches(partition_features(paths), exact(case))


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("schedule", SCHEDULES)
def test_moves_match_enumeration_with_a_likelihood_by_slot(schedule):
    """With three slots the bound binds, and candidates often outnumber the slots."""
    rng = np.random.default_rng(2)
    table = rng.normal(size=(6, 3))
    oracle = Enumeration(ANGLE, MAGNITUDE, SPREAD, max_states=3)
    labelled, weights = [], []
    for path, joint in zip(oracle.paths, oracle.joint, strict=True):
        assignments = list(itertools.permutations(range(3), len(set(path))))
        for slots in assignments:
            labelled.append(np.take(slots, path))
            weights.append(joint / len(assignments) * np.exp(table[range(6), labelled[-1]].sum()))

    def features(paths):
        return np.hstack([partition_features(paths), paths == 0, paths == 1])

    chain = new_chain(rng, ANGLE, MAGNITUDE, SPREAD, max_states=3)
    chain.set_child_table(table)
    paths = sample_paths(rng, chain, BOUNDED_SCHEDULES[schedule], 10_000, 5 * THIN[schedule])
    assert_matches(features(paths), np.average(features(np.array(labelled)), 0, weights))
