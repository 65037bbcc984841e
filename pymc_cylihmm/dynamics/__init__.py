"""How states follow each other."""

from pymc_cylihmm.dynamics.finite_chain import FiniteChain
from pymc_cylihmm.dynamics.hdp import HDP
from pymc_cylihmm.dynamics.holding import HoldingHDP
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.dynamics.logit_chain import LogitChain

# By the name that a stored result holds.
DYNAMICS: dict[str, type[Dynamics]] = {
    each.name: each for each in (HDP, HoldingHDP, FiniteChain, LogitChain)
}
DYNAMICS_PARAMETERS = [each for kind in DYNAMICS.values() for each in kind.all_parameters]


def choose_dynamics(
    sticky: bool = False, *, is_finite: bool = False, is_varying: bool = False
) -> Dynamics:
    """Without priors, which only the sampler needs."""
    if sticky and is_varying:
        raise ValueError(
            "sticky=True cannot be combined with transition_formula, whose intercepts already "
            "give each state its own persistence. Leave sticky out."
        )
    kinds = {(each.is_finite, each.is_varying): each for each in DYNAMICS.values()}
    return kinds[is_finite, is_varying](bool(sticky))
