"""How states follow each other."""

from pymc_cylihmm.dynamics.hdp import HDP
from pymc_cylihmm.dynamics.interface import Dynamics

# By the name that a stored result holds.
DYNAMICS: dict[str, type[Dynamics]] = {each.name: each for each in (HDP,)}


def choose_dynamics(sticky: bool = False, name: str = HDP.name) -> Dynamics:
    """Without priors, which only the sampler needs."""
    return DYNAMICS[name](bool(sticky))
