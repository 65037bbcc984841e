"""Rounded positions: sweeps that alternate with fresh tracks must leave the prior invariant."""

import numpy as np
import pytest

from pymc_cylihmm.dynamics import choose_dynamics
from pymc_cylihmm.emissions.choosing import choose_emission
from pymc_cylihmm.emissions.kernel.position_updates import Track
from pymc_cylihmm.emissions.stream import Recorded
from tests.families import reference
from tests.monte_carlo import assert_matches
from tests.sampler import joint
from tests.sampler.chains import SCHEDULES, bare_chain, observe

CELL = np.array([1.5, 2.5])
HAS_STEP = ~np.isin(np.arange(joint.LENGTH), [joint.STARTS[1] - 1, joint.LENGTH - 1])
HAS_TURN = HAS_STEP & np.roll(HAS_STEP, 1)


def draw_track(rng, emission, theta):
    turns, lengths = reference.draw_series(rng, emission, theta, (0, 0))
    heading = np.cumsum(np.where(HAS_TURN, turns, rng.uniform(0, 2 * np.pi, len(turns))))
    moves = lengths[:, None] * np.c_[np.cos(heading), np.sin(heading)]
    moves[~HAS_STEP] = CELL * rng.random((2, 2))
    true = np.roll(moves, 1, axis=0).cumsum(axis=0)
    rounded = CELL * np.round(true / CELL)
    return Track(
        has_step=np.append(HAS_STEP, False),
        recorded=np.diff(rounded, axis=0, append=0.0) * HAS_STEP[:, None],
        twist=np.zeros(len(turns)),
        cell=np.tile(CELL, (len(turns), 1)),
        offset=true - rounded,
        log_length=np.log(lengths),
        heading=heading,
    )


@pytest.mark.slow
@pytest.mark.once
def test_sweeps_keep_the_prior(rng, monkeypatch):
    # With a shape near 0, a step can be too short for coordinates to hold.
    monkeypatch.setitem(reference.HYPERPARAMETERS, "shape_shape", 9.0)
    monkeypatch.setitem(reference.HYPERPARAMETERS, "shape_rate", 5.0)
    monkeypatch.setattr(joint, "prior_of", reference.prior_of.__wrapped__)  # without its cache
    emission, dynamics, length = choose_emission(), choose_dynamics(), joint.LENGTH
    ends = [*joint.STARTS[1:], length]
    chain = bare_chain(emission, dynamics, reference.HYPERPARAMETERS, ends, length, None)
    missing = np.full(length, np.nan)
    observe(chain, (missing, missing))
    chain.start(rng, joint.draw_prior(rng, dynamics)[0])
    columns = {"angle": Recorded(missing, 0.0, 0.0), "magnitude": Recorded(missing, 0.0, 1.0)}
    draw, rows, thetas, offsets, moved = chain.draw, [], [], [], []
    for _ in range(12_000):
        track = draw_track(rng, emission, draw.emission[:, draw.path])
        before = track.offset.copy()
        chain.observe(columns, track)
        chain.advance(rng, SCHEDULES["all"], 6)
        rows.append(joint.path_statistics(draw.path, draw.scalars * [1, 1, 0], np.zeros(2)))
        thetas.append(draw.emission[:, draw.path[[0, -1]]])
        offsets.append((track.offset[[0, 4, -1]] / CELL) ** 2)
        moved.append(np.mean(track.offset != before))
    assert np.mean(moved) > 0.3
    assert_matches(offsets, 1 / 12)
    assert_matches(rows[200:], *joint.prior_moments(dynamics.name, False))
    joint.check_parameters_follow_priors(emission, thetas[200:])
