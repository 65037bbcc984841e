"""Message passing against a sum over all paths."""

import itertools

import numba
import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from pymc_cylihmm.data.steps import start_flags
from pymc_cylihmm.dynamics.states import Rules
from pymc_cylihmm.emissions.choosing import choose_emission
from pymc_cylihmm.emissions.stream import Recorded
from pymc_cylihmm.sampler.forward_filtering import Rule, sample_path
from pymc_cylihmm.sampler.kernel.allocation import new_trellis
from pymc_cylihmm.sampler.starts.medoids import cluster, find_medoids
from tests.monte_carlo import assert_matches

IS_START = start_flags(np.array([3, 4]))


def problem(count, extreme):
    rng = np.random.default_rng(count)
    table, transition = rng.normal(size=(4, count)), rng.dirichlet(np.ones(count), count)
    if extreme:
        # State 0 is by far the best at first, but leads only to a worse dead end.
        table[0, 0], table[1, 0], transition[0] = 2000, -5000, np.eye(count)[0]
    return table, rng.dirichlet(np.ones(count)), transition


def by_all_paths(table, initial, transition):
    paths = np.array(list(itertools.product(range(len(initial)), repeat=4)))
    moves = np.where(IS_START[:4], initial[paths], transition[np.roll(paths, 1, axis=1), paths])
    with np.errstate(divide="ignore"):
        scores = (np.log(moves) + table[np.arange(4), paths]).sum(axis=1)
    return logsumexp(scores), np.tensordot(softmax(scores), np.eye(len(initial))[paths], 1)


@numba.njit
def draw_paths(rng, is_start, work, sliced, rules, paths):
    for i in range(len(paths)):
        sample_path(rng, is_start, work, Rule(sliced, False, rules))
        for t in range(4):
            paths[i, t] = work.proposal[t]


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("extreme", [False, True])
@pytest.mark.parametrize("sliced", [False, True])
@pytest.mark.parametrize("count", [2, 3, 11, 17])
def test_sampled_paths(count, sliced, extreme):
    (table, initial, transition), work = problem(count, extreme), new_trellis(4, 20)
    width = -(-count // 8) * 8
    padded = np.pad(transition, (0, width - count))
    work.count, work.width, work.initial[:count] = count, width, initial
    work.forward[: width**2], work.backward[: width**2] = padded.ravel(), padded.T.ravel()
    work.table[: 4 * width] = np.pad(
        table, [(0, 0), (0, width - count)], constant_values=-1e300
    ).ravel()
    work.slices[:] = level = 0.5 / count
    paths = np.empty((8000, 4), int)
    draw_paths(np.random.default_rng(0), IS_START, work, sliced, Rules(), paths)
    if sliced:
        initial, transition = 1.0 * (initial > level), 1.0 * (transition > level)
    assert_matches(np.eye(count)[paths], by_all_paths(table, initial, transition)[1].ravel())


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("stay", [0.3, 0.999])
def test_the_parts_of_the_backward_pass_join_into_one_draw(stay, rng):
    length, work = 103, new_trellis(103, 8)
    transition = np.full((8, 8), (1 - stay) / 7) + np.eye(8) * (stay - (1 - stay) / 7)
    work.count, work.width, work.initial[:8] = 8, 8, 1 / 8
    work.forward[:64] = work.backward[:64] = transition.ravel()
    work.table[: 8 * length] = 0.2 * rng.normal(size=8 * length)
    for _ in range(5):
        draw_paths(
            rng, start_flags(np.array([length])), work, False, Rules(), np.empty((1, 4), int)
        )
        after = np.ones(8)
        for t in reversed(range(length)):
            sums = np.cumsum(work.filtered[8 * t : 8 * t + 8] * after)
            assert work.proposal[t] == sums.searchsorted(work.uniforms[t] * sums[-1])
            after = transition[:, work.proposal[t]]


def test_no_swap_improves_the_medoids():
    points = np.random.default_rng(0).random(25)
    distances = np.abs(points[:, None] - points)
    medoids = find_medoids(distances, 3)
    swaps = [[*kept, other] for kept in itertools.combinations(medoids, 2) for other in range(25)]
    assert distances[medoids].min(0).sum() == min(distances[swap].min(0).sum() for swap in swaps)


def test_the_start_clusters_across_zero_and_fills_gaps():
    angle = np.array([0.1, 6.2, np.nan, 3.0, 3.2, np.nan, 6.25])
    magnitude = np.array([1.0, 1.1, np.nan, 5.0, np.nan, 4.9, np.nan])
    columns = {"angle": Recorded(angle, 0.0, 0.0), "magnitude": Recorded(magnitude, 0.0, 1.0)}
    labels = cluster(np.random.default_rng(0), choose_emission(), columns, 2)
    np.testing.assert_array_equal(labels == labels[0], [1, 1, 1, 0, 0, 0, 1])
