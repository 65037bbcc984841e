"""How states follow each other."""

from pymc_cylihmm.dynamics.finite.finite_chain import FiniteChain
from pymc_cylihmm.dynamics.finite.logit_chain import LogitChain
from pymc_cylihmm.dynamics.hdp.hdp import HDP
from pymc_cylihmm.dynamics.hdp.hdp_covariates import HoldingHDP
from pymc_cylihmm.dynamics.interface import Dynamics

# By the name that a stored result holds.
DYNAMICS: dict[str, type[Dynamics]] = {
    each.name: each for each in (HDP, HoldingHDP, FiniteChain, LogitChain)
}


def choose_dynamics(
    sticky: bool = False, *, is_finite: bool = False, is_varying: bool = False
) -> Dynamics:
    if sticky and is_varying:
        raise ValueError(
            "sticky=True cannot be combined with transition_formula or allowed_moves, which "
            "already give each state its own persistence. Leave sticky out."
        )
    kind = ((HDP, HoldingHDP), (FiniteChain, LogitChain))[is_finite][is_varying]
    return kind(bool(sticky))
