"""The Hamiltonian move: its gradient, its exactness, and that a fault in it is caught."""

import numpy as np
import pytest

from pymc_cylihmm.dynamics import DYNAMICS
from pymc_cylihmm.emissions.choosing import choose_emission
from pymc_cylihmm.sampler.kernel.records import HAMILTONIAN
from pymc_cylihmm.sampler.moves import hamiltonian
from tests.dynamics.reference import design_for
from tests.dynamics.test_exactness import KNOWN, check_enumeration
from tests.families.conformance import assert_gradient_matches
from tests.families.reference import HYPERPARAMETERS as H
from tests.planting import beyond_monte_carlo_error, with_fault
from tests.sampler.chains import moves_for, new_chain
from tests.sampler.joint import check_parameters_follow_priors, check_prior_is_kept
from tests.sampler.test_enumeration import UNTIDY

FINITE = ["finite", "logit"]
ELABORATE = choose_emission("wrapped_cauchy", "weibull", memory=True, streams={"n": "poisson"})


def untidy_chain(rng, name, count):
    dynamics = DYNAMICS[name](sticky=name == "finite")
    options = {"dynamics": dynamics, "design": design_for(dynamics, 6), "known": KNOWN}
    options |= {"emission": ELABORATE, "others": [[0, 3, 1, np.nan, 0, 2]], "starts": (0, 4)}
    return new_chain(rng, *UNTIDY, H, max_states=count, **options)


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize("name", FINITE)
def test_the_gradient_with_all_options(name, count, rng):
    assert_gradient_matches(untidy_chain(rng, name, count))


@pytest.mark.parametrize("name", FINITE)
def test_the_move_under_test_both_accepts_and_refuses(name, rng):
    chain = untidy_chain(rng, name, 3)
    chain.advance(rng, moves_for(chain, "hamiltonian"), 500)
    assert 0.15 < chain.kernel.accepted[HAMILTONIAN] / chain.kernel.tried[HAMILTONIAN] < 0.95


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("name", FINITE)
def test_the_move_is_exact(name):
    dynamics, is_plain = DYNAMICS[name](), name == "finite"
    check_enumeration(dynamics, "sticky" if is_plain else "rounded", ["hamiltonian"])
    check_enumeration(dynamics, "zeros, missing, sequences", ["hamiltonian"], KNOWN)
    check_prior_is_kept("exact", "hamiltonian", dynamics=dynamics)
    if is_plain:
        check_prior_is_kept("sticky and rounded", "hamiltonian", ELABORATE, dynamics)


def check_hamiltonian_alone(hamiltonian_move):
    """Without data, and with no other move to mend its errors, it must keep the priors."""
    rng, missing, dynamics = np.random.default_rng(0), np.full(4, np.nan), DYNAMICS["finite"]()
    chain = new_chain(rng, missing, missing, H, dynamics=dynamics, max_states=2)
    chain.prepare(moves_for(chain, "hamiltonian"))
    chain.kernel.marginal.step, draws = 0.45, []
    for _ in range(30_000):
        hamiltonian_move(rng, chain.kernel)
        draws.append(chain.kernel.states.emission[:2].T.copy())
    check_parameters_follow_priors(chain.emission, draws)


@pytest.mark.slow
@pytest.mark.once
def test_a_wrong_acceptance_is_caught(tmp_path):
    check_hamiltonian_alone(hamiltonian.hamiltonian_move)
    faulty = with_fault(hamiltonian, "accept(rng, gain)", "accept(rng, 0.1 * gain)", tmp_path)
    with beyond_monte_carlo_error():
        check_hamiltonian_alone(faulty.hamiltonian_move)
