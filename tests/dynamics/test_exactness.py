"""A fixed number of states, covariates and known states, against enumeration and the prior."""

import numpy as np
import pymc as pm
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.dynamics import DYNAMICS, choose_dynamics
from pymc_cylihmm.formulas.design import Design
from tests.dynamics import reference
from tests.enumeration import SPREAD, Enumeration, partition_features, partitions
from tests.families.reference import HYPERPARAMETERS as H
from tests.fits import exact_data
from tests.monte_carlo import assert_matches
from tests.sampler.chains import SCHEDULES, THIN, moves_for, new_chain, sample_paths
from tests.sampler.joint import N_FINITE, check_prior_is_kept
from tests.sampler.test_enumeration import CASES

OTHERS = [name for name in DYNAMICS if name != "hdp"]
KNOWN = np.array([-1, 0, -1, 1, 0, -1])
# The prior of a finite chain is itself a mean over draws.
PRIOR_ERROR = 0.002


def prior_of(dynamics, design, starts):
    if dynamics.is_finite:
        return reference.finite_prior(dynamics, N_FINITE, design, starts)
    return reference.holding_prior(design, starts) if dynamics.slopes else None


def keeps_labels(steps):
    labels = set(KNOWN[steps]) - {-1}
    return len(labels) < 2 and all(set(np.flatnonzero(x == KNOWN)) <= set(steps) for x in labels)


def check_enumeration(dynamics, case, schedules, known=None):
    (series, options), design = CASES[case], reference.design_for(dynamics, 6)
    dynamics = dynamics._replace(sticky=options.get("sticky", False))
    prior = prior_of(dynamics, design, options.get("starts", (0,)))
    extra = {} if known is None else {"extra": keeps_labels}
    exact = Enumeration(*series, SPREAD, **options, **extra, prior=prior).expectations()
    options = options | {"dynamics": dynamics, "design": design, "known": known}
    options |= {"max_states": N_FINITE} if dynamics.is_finite else {}
    for name in schedules:
        rng = np.random.default_rng(1)
        chain = new_chain(rng, *series, H, **options)
        paths = sample_paths(rng, chain, moves_for(chain, name), 10_000, THIN[name])
        assert_matches(partition_features(paths), exact, PRIOR_ERROR * dynamics.is_finite)


@pytest.mark.parametrize("name", OTHERS)
def test_the_enumerators_prior_sums_to_one(name):
    dynamics = DYNAMICS[name]()
    prior = prior_of(dynamics, reference.design_for(dynamics, 4), (0, 2))
    assert sum(map(prior, partitions(4))) == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
@pytest.mark.once
def test_known_states_are_a_condition_on_the_posterior():
    check_enumeration(choose_dynamics(), "complete", ["beam", "unsliced", "all"], KNOWN)


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("name", OTHERS)
def test_the_sampler_is_exact(name):
    dynamics = DYNAMICS[name]()
    check_enumeration(dynamics, "complete", ["all"] if dynamics.is_finite else SCHEDULES)
    check_enumeration(dynamics, "rounded" if dynamics.slopes else "sticky", ["all"])
    check_enumeration(dynamics, "zeros, missing, sequences", ["all"], KNOWN)
    check_prior_is_kept("exact", "all", dynamics=dynamics)
    if not dynamics.is_finite:
        check_prior_is_kept("exact", "split-merge", dynamics=dynamics)
    if not dynamics.slopes:
        check_prior_is_kept("sticky and rounded", "all", dynamics=dynamics)


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_a_blocks_prior_draws_follow_the_prior(name):
    dynamics = DYNAMICS[name]()
    data = exact_data(
        np.arange(5), np.ones(5), track=[0, 0, 0, 1, 1], covariates={"z": [0, 1, 5, 0, 2]}
    )
    options = {"transition_formula": "z"} if dynamics.slopes else {}
    options |= {"n_states": N_FINITE} if dynamics.is_finite else {"max_states": 5}
    slopes = {x: H[x] for x in ("slope_location", "slope_spread") if dynamics.slopes}
    with pm.Model():
        priors = cy.Priors(**slopes | ({} if name == "logit" else SPREAD))
        block = cy.CylindricalIHMM("x", observed=data, priors=priors, **options)
    prior, paths = prior_of(dynamics, Design("z", data).on_steps(data), (0, 3)), partitions(5)
    expected = np.array(list(map(prior, paths))) @ partition_features(np.array(paths))
    draws = pm.draw(block.states, 2500, random_seed=0, mode="FAST_COMPILE")
    assert_matches(partition_features(draws), expected, PRIOR_ERROR)
