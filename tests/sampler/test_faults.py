"""A fault in each hand-written move makes an exactness test fail."""

import inspect
from typing import ClassVar

import pytest

from pymc_cylihmm.dynamics import DYNAMICS, logistic_regression
from pymc_cylihmm.dynamics.finite import logit_chain
from pymc_cylihmm.emissions.choosing import choose_emission
from pymc_cylihmm.emissions.kernel import assembly, generic_updates
from pymc_cylihmm.sampler import chain, sweep
from pymc_cylihmm.sampler.moves import split_merge
from tests.dynamics.test_exactness import check_enumeration
from tests.planting import beyond_monte_carlo_error, with_fault
from tests.sampler.joint import check_prior_is_kept

pytestmark = [pytest.mark.slow, pytest.mark.once]


def test_in_the_ratio_of_a_split(monkeypatch, tmp_path):
    faulty = with_fault(split_merge, "size * (size - 1.0) /", "size * size /", tmp_path)
    monkeypatch.setattr(chain, "split_or_merge", faulty.split_or_merge)
    with beyond_monte_carlo_error():
        check_enumeration(DYNAMICS["hdp"](), "complete", ["split-merge"])


def test_in_leaving_the_umbrella(monkeypatch, tmp_path):
    faulty = with_fault(
        sweep, "weight_of(boosts, states) <", "weight_of(boosts, states) ** 0.5 <", tmp_path
    )
    monkeypatch.setattr(chain, "run_sweeps", faulty.run_sweeps)
    with beyond_monte_carlo_error():
        check_enumeration(DYNAMICS["hdp"](), "complete", ["unsliced"])


def test_in_the_generic_update(monkeypatch, tmp_path):
    right = "_log_density(part, sums) - proposal + (freedom + count) / 2"
    faulty = with_fault(
        generic_updates, right, "_log_density(part, sums) - proposal + freedom / 4", tmp_path
    )
    monkeypatch.setattr(assembly, "generic_updates", faulty)
    with beyond_monte_carlo_error():
        check_prior_is_kept("exact", "beam", choose_emission(magnitude_family="lognormal"))


def test_in_the_regression(tmp_path):
    faulty = with_fault(
        logistic_regression, "0.5 * (whitened * whitened +", "0.5 * (0.5 * whitened**2 +", tmp_path
    )
    (folder := tmp_path / "faulty_logit").mkdir()
    right = "from pymc_cylihmm.dynamics import logistic_regression"
    assert right in inspect.getsource(logit_chain)
    user = with_fault(
        logit_chain, right, f"import {faulty.__name__} as logistic_regression", folder
    )

    class Faulty(logit_chain.LogitChain):
        parts: ClassVar = user.LogitChain.parts

    with beyond_monte_carlo_error():
        check_prior_is_kept("exact", "beam", dynamics=Faulty())
