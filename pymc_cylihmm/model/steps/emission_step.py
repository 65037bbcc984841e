"""The step method for the parameters of `VonMisesGamma` in a user's own model."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.util import get_random_generator, get_value_vars_from_user_vars
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.tensor import subtensor
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.random import basic as random

from pymc_cylihmm.emissions.families.gamma import Gamma
from pymc_cylihmm.emissions.families.von_mises import VonMises
from pymc_cylihmm.model.graphs import Point, PointFunction, dependents, direct_ancestors
from pymc_cylihmm.model.variables.distributions import BesselExponentialRV, VonMisesGammaRV
from pymc_cylihmm.model.variables.symbolic import Tensor
from pymc_cylihmm.numerics.jit import EntryPoint, Matrix, Stack, compiled

_update_angle, _update_magnitude = (compiled(x.update.function) for x in (VonMises, Gamma))
_ROLES = ("mu", "kappa", "alpha", "beta")
_CONJUGATE = {
    "mu": "pm.VonMises, or pm.Uniform over [-pi, pi]",
    "kappa": "BesselExponential or pm.Exponential",
    "alpha": "pm.Gamma or pm.Exponential",
    "beta": "pm.Gamma or pm.Exponential",
}
_INDEXING = ("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1")


class VonMisesGammaStep(BlockedStep):
    """The paper's conditional updates of mu, kappa, alpha and beta.

    For a model in which the four are free variables of one shape, and reach `VonMisesGamma`
    variables either as they are or through one index, such as the labels of a mixture. Pass it
    as ``pm.sample(step=VonMisesGammaStep([mu, kappa, alpha, beta]))``.

    Parameters
    ----------
    vars : list of variables
        The four, in any order. mu needs a `pm.VonMises` or circular `pm.Uniform` prior, kappa a
        `BesselExponential` or `pm.Exponential` one, and the others `pm.Gamma` or
        `pm.Exponential` ones. The priors' parameters may be other variables.
    """

    name = "von_mises_gamma"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"shape_acceptance": (np.float64, [])}
    _state_class = StepMethodState

    def __init__(
        self,
        vars: Sequence[Tensor] | None = None,
        *,
        model: pm.Model | None = None,
        initial_point: Point | None = None,
        compile_kwargs: dict[str, Any] | None = None,
        blocked: bool = True,
        rng: Any = None,
    ) -> None:
        model, options = pm.modelcontext(model), compile_kwargs or {}
        values = model.value_vars if vars is None else get_value_vars_from_user_vars(vars, model)
        parameters, likelihoods = _find_roles(model, [model.values_to_rvs[v] for v in values])
        self.vars = [model.rvs_to_values[parameter] for parameter in parameters]
        self.rng = get_random_generator(rng)

        priors = [x for pair in map(_prior_parameters, _ROLES, parameters) for x in pair]
        for parent in set(parameters) & set().union(*(direct_ancestors(model, x) for x in priors)):
            raise ValueError(f"VonMisesGammaStep needs priors that do not read {parent.name!r}.")
        outputs = [*parameters, *(pt.broadcast_to(x, parameters[0].shape) for x in priors)]
        for likelihood in likelihoods:
            outputs += [likelihood, _components(likelihood, parameters)]
        self._read = PointFunction(model, model.replace_rvs_by_values(outputs), **options)

        natural = [parameter.type() for parameter in parameters]
        transformed = [
            value
            if (transform := model.rvs_to_transforms[rv]) is None
            else transform.forward(value, *rv.owner.inputs)
            for value, rv in zip(natural, parameters, strict=True)
        ]
        self._transform = model.compile_fn(transformed, inputs=natural, point_fn=False, **options)
        self._conditionals(model.initial_point() if initial_point is None else initial_point)

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        priors, sums, emissions = self._conditionals(point)
        before = emissions[:, 2].copy()
        _update(self.rng, priors, sums, emissions)
        shape = point[self.vars[0].name].shape
        values = self._transform(*(column.reshape(shape) for column in emissions.T))
        updated = {var.name: np.array(value) for var, value in zip(self.vars, values, strict=True)}
        return point | updated, [{"shape_acceptance": np.mean(before != emissions[:, 2])}]

    def _conditionals(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each component's prior, sums of features and current parameters."""
        values = self._read(point)
        if len({np.shape(value) for value in values[:4]}) > 1:
            raise ValueError(
                "VonMisesGammaStep needs four parameters of one shape, but they have "
                f"{[np.shape(value) for value in values[:4]]}. Use NUTS for shared parameters."
            )
        count = np.size(values[0])
        emissions = np.array(np.reshape(values[:4], (4, count)).T, float, order="C")
        # No update reads a prior's normaliser.
        priors, sums = np.zeros((count, 4, 3)), np.zeros((count, 6))
        priors[..., :2] = np.reshape(values[4:12], (8, count)).T.reshape(count, 4, 2)
        for observed, components in zip(values[12::2], values[13::2], strict=True):
            if np.any(components != components[0]):
                raise ValueError("VonMisesGammaStep needs one index for all four parameters.")
            if np.any(observed[..., 1] <= 0):
                raise ValueError(
                    "VonMisesGamma needs positive magnitudes, but one is "
                    f"{np.nanmin(observed[..., 1])}. Mark zeros as NaN, or use CylindricalIHMM."
                )
            np.add.at(sums, components[0].ravel(), _statistics(*observed.reshape(-1, 2).T))
        return priors, sums, emissions


def _statistics(angle: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    pairs = (VonMises(), angle), (Gamma(), np.log(magnitude))
    return np.column_stack(
        [np.where(np.isnan(x), 0, each) for family, x in pairs for each in family.statistics(x)]
    )


@EntryPoint
def _update(rng: Generator, priors: Stack, sums: Matrix, thetas: Matrix) -> None:
    for i in range(len(thetas)):
        _update_angle(rng, priors[i, :2], sums[i, :3], thetas[i, :2])
        _update_magnitude(rng, priors[i, 2:], sums[i, 3:], thetas[i, 2:])


def _find_roles(model: pm.Model, variables: list[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """The variables in the order of `_ROLES`, and the `VonMisesGamma` variables that read them."""
    likelihoods = list({child: None for rv in variables for child in dependents(model, rv)})
    roles = set()
    for child in likelihoods:
        if not isinstance(child.owner.op, VonMisesGammaRV):
            raise ValueError(
                f"VonMisesGammaStep cannot update parameters that {child.name!r} depends on: only "
                "VonMisesGamma variables may read them. Leave them to NUTS."
            )
        roles.add(tuple(map(_indexed_variable, child.owner.op.dist_params(child.owner))))
    if len(roles) != 1 or len(variables) != 4 or set(next(iter(roles))) != set(variables):
        raise ValueError(
            f"VonMisesGammaStep was given {[rv.name for rv in variables]}. It needs exactly the "
            "mu, kappa, alpha and beta of a VonMisesGamma, each passed as it is or indexed, as in "
            "kappa[labels]."
        )
    return list(roles.pop()), likelihoods


def _indexed_variable(parameter: Tensor) -> Tensor:
    kinds = (
        DimShuffle,
        *(getattr(subtensor, name) for name in _INDEXING if hasattr(subtensor, name)),
    )
    while parameter.owner and isinstance(parameter.owner.op, kinds):
        parameter = parameter.owner.inputs[0]
    return parameter


def _components(likelihood: Tensor, parameters: list[Tensor]) -> Tensor:
    """Which entry of each parameter each observation reads."""
    indices = []
    for used, rv in zip(likelihood.owner.op.dist_params(likelihood.owner), parameters, strict=True):
        numbered = pt.arange(rv.size, dtype=rv.dtype).reshape(rv.shape, ndim=rv.ndim)
        index = numbered if used is rv else graph_replace(used, {rv: numbered})
        indices.append(pt.broadcast_to(index, tuple(likelihood.shape)[:-1]))
    return pt.stack(indices).astype("int64")


def _prior_parameters(role: str, variable: Tensor) -> tuple[Tensor, Tensor]:
    """The prior as the sampler's pair of hyperparameters."""
    op = variable.owner.op
    given = op.dist_params(variable.owner)
    zero, one = pt.constant(0.0), pt.constant(1.0)
    if role == "mu" and isinstance(op, random.VonMisesRV):
        return given[0], given[1]
    if role == "mu" and isinstance(op, random.UniformRV):
        bounds = [_indexed_variable(bound) for bound in given]
        if all(isinstance(b, Constant) for b in bounds) and all(
            np.allclose(b.data, end) for b, end in zip(bounds, (-np.pi, np.pi), strict=True)
        ):
            return zero, zero
    if role == "kappa" and isinstance(op, BesselExponentialRV):
        return given[0], given[1]
    if role != "mu" and isinstance(op, random.ExponentialRV):
        return zero if role == "kappa" else one, 1 / given[0]
    if role in ("alpha", "beta") and isinstance(op, random.GammaRV):
        return given[0], 1 / given[1]
    raise ValueError(
        f"VonMisesGammaStep needs {variable.name!r} to have one of these priors: "
        f"{_CONJUGATE[role]}. Change it, or leave the parameters to NUTS."
    )
