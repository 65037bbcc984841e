"""The sampler is exact with streams beside the angle and the magnitude."""

import numpy as np
import pytest

from pymc_cylihmm.emissions.choosing import choose_emission
from tests.enumeration import SPREAD, Enumeration, partition_features
from tests.families import reference
from tests.monte_carlo import assert_matches
from tests.sampler.chains import SCHEDULES, THIN, new_chain, observe, sample_paths
from tests.sampler.joint import check_prior_is_kept
from tests.sampler.test_enumeration import CASES

NAN = np.nan
VALUES = {
    "normal": [1.0, NAN, -2.0, -1.0, 1.0, 0.0],
    "beta": [0.9, 0.8, NAN, 0.1, 0.3, 0.05],
    "poisson": [0, 7, 5, NAN, 0, 1],
    "student_t": [1.0, NAN, -6.0, -1.0, 1.0, 0.0],
    "negative_binomial": [0, 17, 5, NAN, 0, 1],
    "binomial": [0, 5, 4, NAN, 0, 1],
    "bernoulli": [1, 0, 0, 1, NAN, 1],
    "categorical": [2, 2, 0, 1, 0, NAN],
    "gamma": [NAN, 3.0, 0.2, 0.1, 4.0, 1.0],
    "von_mises": [3.0, 0.1, NAN, 3.2, 6.0, 0.2],
}


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(
    ("family", "width"),
    [*((x, 0) for x in VALUES), ("normal", 1.0), ("student_t", 1.0)],
)
def test_against_enumeration(family, width, rng):
    series, options = CASES["zeros, missing, sequences"]
    given = {"family": family} | ({"trials": 5} if family == "binomial" else {})
    emission, h = choose_emission(streams={"x": given}), reference.HYPERPARAMETERS
    evidence = reference.evidence_of_stream(emission["x"], VALUES[family], width)
    exact = Enumeration(*series, SPREAD, **options, extra=evidence).expectations()
    for name in ("split-merge", "all"):
        chain = new_chain(rng, *series, h, **options, emission=emission, others=[VALUES[family]])
        observe(chain, (*series, VALUES[family]), (0, 0, width))
        paths = sample_paths(rng, chain, SCHEDULES[name], 10_000, THIN[name])
        assert_matches(partition_features(paths), exact)


@pytest.mark.slow
@pytest.mark.once
def test_sweeps_keep_the_prior():
    """A beta value from the prior can round to 1, so enumeration alone holds that family."""
    streams = {name: name for name in ("normal", "poisson", "bernoulli", "categorical")}
    check_prior_is_kept("exact", "all", choose_emission(streams=streams))
