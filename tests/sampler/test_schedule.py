"""The default moves."""

import numpy as np
import pymc as pm
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.sampler.tuning.schedule import count_by_size, schedule_for
from tests.designs import simulated
from tests.fits import exact_data, quick_fit


def test_states_are_counted_by_size():
    path = np.repeat([0, 3, 4, 7, 9, 12], [1, 3, 2, 23, 24, 500]).astype(np.int8)
    assert count_by_size(path).tolist() == [1, 2, 0, 0, 0, 1, 2]


def test_the_umbrella_is_low_over_common_sizes_and_on_long_series():
    nothing_small, always_five = (0, 0, 0, 0, 0, 0, 4), (0, 0, 1, 0, 0, 0, 3)
    highest, lowered = (schedule_for(mean, 1000).boosts for mean in (nothing_small, always_five))
    assert lowered[5] < 1 < 10 < lowered[10] == highest[10] == highest[5]
    assert schedule_for(nothing_small, 1_000_000).boosts.sum() < 5


@pytest.mark.filterwarnings("ignore:.*far above all the others")
def test_an_outlier_does_not_slow_the_sweeps():
    data = simulated(2)[0]
    magnitude = np.r_[data.magnitude[:-1], 1e4]
    idata = quick_fit(exact_data(data.angle, magnitude), chains=1)
    assert cy.n_states(idata).idxmax() == 3
    # At its highest boost, the outlier's state alone would make a pass 21 rounds long.
    assert 1 < idata.sample_stats["unsliced_paths"].mean() < 10


@pytest.mark.parametrize("tune", [True, False])
def test_the_moves_change_only_while_tuning(tune):
    with pm.Model() as model:
        cy.CylindricalIHMM("", observed=simulated(4, 60)[0])
        step = cy.BeamStep(initial_states=12, rng=0)
    step.tune, point, states = tune, model.initial_point(), set()
    for _ in range(10):
        point, _ = step.step(point)
        states.add(step.blocks[0].mean_counts)
    assert (len(states) > 1) == tune
