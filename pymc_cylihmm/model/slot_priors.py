"""The priors of the emission parameters, one value for each slot.

A slot that holds no state has no bearing on the data. If its prior depended on a sampled
hyperparameter, its value would pin that hyperparameter down, so it gets a fixed prior instead.
The posterior of everything else is the same.
"""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pytensor.graph.traversal import ancestors

from pymc_cylihmm.model.densities import Tensor, as_float
from pymc_cylihmm.model.distributions import BesselExponential, Direction
from pymc_cylihmm.priors import is_symbolic

_FAMILIES = {
    "mu": (Direction, ("mu_location", "mu_concentration")),
    "kappa": (BesselExponential, ("kappa_rho", "kappa_chi")),
    "shape": (pm.Gamma, ("shape_shape", "shape_rate")),
    "rate": (pm.Gamma, ("rate_shape", "rate_rate")),
    "p_zero": (pm.Beta, ("zero_a", "zero_b")),
}


def idle_hyperparameters(hyperparameters: dict[str, Any], model: pm.Model) -> dict[str, float]:
    """The fixed values that replace each pair of hyperparameters with a sampled member."""
    idle: dict[str, float] = {}
    for _, names in _FAMILIES.values():
        symbolic = [hyperparameters[name] for name in names if is_symbolic(hyperparameters[name])]
        if set(ancestors(symbolic)) & set(model.free_RVs):
            idle |= dict.fromkeys(names, 1.0)
    return idle


def slot_variable(
    name: str,
    role: str,
    hyperparameters: dict[str, Any],
    idle: dict[str, float],
    visited: Tensor,
    dims: str,
) -> Tensor:
    """Add one emission parameter to the model."""
    family, names = _FAMILIES[role]
    parameters = [as_float(hyperparameters[key]) for key in names]
    options = {"dims": dims, "shape": visited.type.shape, "default_transform": None}
    if names[0] not in idle:
        # Under floatX="float32" too.
        exact = {} if family is BesselExponential else {"dtype": "float64"}
        return family(name, *parameters, **options, **exact)
    fixed = [as_float(idle[key]) for key in names]

    def dist(visited: Tensor, first: Tensor, second: Tensor, size: Tensor) -> Tensor:
        active = family.dist(first, second, size=size)
        return pt.switch(visited, active, family.dist(*fixed, size=size))

    def logp(value: Tensor, visited: Tensor, first: Tensor, second: Tensor) -> Tensor:
        active = pm.logp(family.dist(first, second), value)
        return pt.switch(visited, active, pm.logp(family.dist(*fixed), value))

    def typical(rv: Tensor, size: Tensor, visited: Tensor, first: Tensor, second: Tensor) -> Tensor:
        # Free of the parents, so that it can be told from an initial value after they have moved.
        return support_point(family.dist(*fixed, size=size))

    return pm.CustomDist(
        name,
        visited,
        *parameters,
        dist=dist,
        logp=logp,
        support_point=typical,
        dtype="float64",
        class_name=family.__name__,
        **options,
    )
