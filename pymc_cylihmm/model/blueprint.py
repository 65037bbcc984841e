"""What the step methods need to know of a block, and how they find it in a model."""

import copy
import weakref
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph.traversal import ancestors

from pymc_cylihmm.model.graphs import direct_ancestors
from pymc_cylihmm.model.variables.symbolic import Tensor
from pymc_cylihmm.numerics.prior_distributions import ANY
from pymc_cylihmm.spec.description import Description
from pymc_cylihmm.stored import layout

_MODELS: weakref.WeakSet[pm.Model] = weakref.WeakSet()


@dataclass(frozen=True, eq=False)
class Blueprint(Description):
    """It names variables and holds none, so it stays true in a copy of the model."""

    prefix: str
    observed_name: str
    path_name: str
    hyperparameters: dict[str, float]  # the numeric ones
    idle_hyperparameters: dict[str, float]  # those that differ in slots that hold no state
    start: np.ndarray | None  # a path that the user gave

    @property
    def emission_names(self) -> list[str]:
        return [self.prefix + each.name for each in self.emission.variables]

    @property
    def scalar_names(self) -> list[str]:
        return [self.prefix + each.name for each in self.dynamics.parameters]

    @property
    def chain_names(self) -> list[str]:
        """The dynamics' variables by slot."""
        roles = ("beta", "transition", layout.SLOPES)[: 2 + bool(self.dynamics.slopes)]
        return [self.prefix + role for role in roles]

    @property
    def track_names(self) -> list[str]:
        return [self.prefix + role for role in layout.OF_TRACK if self.data._contents.has_errors]

    @property
    def free_names(self) -> list[str]:
        of_chain = *self.scalar_names, *self.chain_names, self.path_name
        return [*of_chain, *self.emission_names, *self.track_names]

    @property
    def observations(self) -> np.ndarray:
        """By row and stream."""
        return np.column_stack([each.values for each in self.emission.read(self.data).values()])

    def support(self, role: str) -> str:
        """Of a scalar or a per-slot variable."""
        parameters = *self.emission.parameters, *self.dynamics.parameters
        return {each.name: each.distribution.support for each in parameters}.get(role, ANY)


def mark_variables(model: pm.Model, blueprint: Blueprint) -> None:
    """PyMC's copies of a model keep a variable's tag, or else rebuild it from its operation."""
    _MODELS.add(model.root)
    for name in blueprint.free_names:
        variable = model[name]
        variable.owner.op = copy.copy(variable.owner.op)
        variable.tag.ihmm = variable.owner.op.ihmm = blueprint


def blueprint_of(variable: Tensor) -> Blueprint | None:
    return getattr(variable.tag, "ihmm", None) or getattr(variable.owner.op, "ihmm", None)


def blueprints_in(model: pm.Model) -> list[Blueprint]:
    return list({each.prefix: each for each in map(blueprint_of, model.free_RVs) if each}.values())


def model_of(variable: Tensor) -> pm.Model | None:
    """PyMC assigns steps by variable alone. A copy of a model is found only inside `with`."""
    models = (pm.Model.get_context(error_if_none=False), *_MODELS)
    return next((x for x in models if x is not None and variable in x.free_RVs), None)


def check_unchanged(model: pm.Model, blueprint: Blueprint) -> None:
    """Refuse a copy in which `pm.do` or `pm.observe` replaced what the sampler holds itself."""
    name = blueprint.observed_name
    observed, precision = model.named_vars.get(name), pytensor.config.floatX
    value = model.rvs_to_values[observed] if observed in model.observed_RVs else None
    is_same = (
        value is not None
        and not set(ancestors([value])) & set(model.basic_RVs)
        and np.array_equal(
            # PyMC keeps observations in its own precision.
            value.eval(mode="FAST_COMPILE").astype(precision),
            blueprint.observations.astype(precision),
            equal_nan=True,
        )
    )
    if not is_same:
        raise ValueError(
            f"The series of {name!r} was replaced, as by pm.observe or pm.do, but the block's "
            "priors, gaps and rounding belong to the old one. Make a new CylindricalIHMM with "
            "observed= the new data, or apply a fit to them with decode and score."
        )
    roles = (layout.VERSION, layout.ROWS, layout.KNOWN)[: 2 + (blueprint.known is not None)]
    records = [blueprint.prefix + role for role in roles]
    reads_path = model[blueprint.path_name] in direct_ancestors(model, observed)
    if not (reads_path and all(each in model.named_vars for each in records)):
        raise ValueError(
            f"The states or the record of {name!r} were replaced or pruned. Use pm.do only on "
            "hyperparameters, covariates and children, and without prune_vars."
        )
