"""A parameter of a family or of the dynamics, as a random variable with its prior.

A slot that holds no state has no bearing on the data. If its prior depended on a sampled
hyperparameter, its value would pin that hyperparameter down, so it gets a fixed prior instead.
The posterior of everything else is the same.
"""

import functools
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from pymc_cylihmm.model.variables.seeded_draw import print_name, seeded_draw
from pymc_cylihmm.model.variables.symbolic import Tensor, as_float
from pymc_cylihmm.numerics.prior_distributions import Parameter, PriorDistribution, within
from pymc_cylihmm.spec.priors import is_symbolic

# Both hyperparameters of the fixed prior. Every prior is proper there.
IDLE = 1.0


def idle_hyperparameters(
    parameters: tuple[Parameter, ...], hyperparameters: dict[str, Any], model: pm.Model
) -> dict[str, float]:
    """The fixed values that replace each pair of hyperparameters with a sampled member."""
    idle: dict[str, float] = {}
    for names in (each.hyperparameters for each in parameters):
        symbolic = [hyperparameters[name] for name in names if is_symbolic(hyperparameters[name])]
        if set(ancestors(symbolic)) & set(model.free_RVs):
            idle |= dict.fromkeys(names, IDLE)
    return idle


class ParameterRV(SymbolicRandomVariable):
    name = "parameter"
    extended_signature = "[rng],(),(),()->[rng],()"
    distribution: type[PriorDistribution]


def parameter_variable(
    parameter: Parameter, hyperparameters: dict[str, Any], is_active: Any
) -> Tensor:
    """The unregistered variable, in the shape of `is_active`, with the fixed prior where not."""
    inputs = [
        *(as_float(hyperparameters[x]) for x in parameter.hyperparameters),
        pt.as_tensor(is_active),
    ]
    rng, inner = normalize_rng_param(None), [value.type() for value in inputs]
    draw = functools.partial(_draw, parameter.distribution)
    kind = pt.TensorType("float64", inner[2].type.shape)
    op = ParameterRV(inputs=[rng, *inner], outputs=seeded_draw(draw, inner, [kind], rng))
    op.distribution, op._print_name = (
        parameter.distribution,
        print_name(parameter.distribution.__name__.removesuffix("Prior")),
    )
    return op(rng, *inputs)


def prior_logp(
    distribution: type[PriorDistribution], value: Tensor, first: Tensor, second: Tensor
) -> Tensor:
    if isinstance(first, Constant) and isinstance(second, Constant):
        with np.errstate(all="ignore"):
            prior = distribution(first, second, distribution.log_integral(first.data, second.data))
    else:
        prior = distribution.of(first, second)
    logp = pt.switch(within(value, distribution.support), prior.log_prior(value), -np.inf)
    conditions = map(within, (first, second), distribution.arguments.values())
    message = ", ".join(f"{name} is {allowed}" for name, allowed in distribution.arguments.items())
    return check_parameters(logp, *conditions, msg=message)


def _draw(
    distribution: type[PriorDistribution], rng: Generator, first: Any, second: Any, is_active: Any
) -> list[Any]:
    priors = {
        True: distribution(float(first), float(second), np.nan),
        False: distribution(IDLE, IDLE, np.nan),
    }
    draws = [priors[each].draw_value(rng) for each in np.ravel(is_active).tolist()]
    return [np.reshape(draws, np.shape(is_active))]


@_logprob.register(ParameterRV)
def _logp(op: ParameterRV, values: list[Tensor], *inputs: Tensor, **_: Any) -> Tensor:
    first, second, is_active = inputs[1:]
    logp = prior_logp(op.distribution, values[0], first, second)
    if isinstance(is_active, Constant) and is_active.data.all():
        return logp
    return pt.switch(
        is_active, logp, prior_logp(op.distribution, values[0], as_float(IDLE), as_float(IDLE))
    )


@_support_point.register(ParameterRV)
def _typical(op: ParameterRV, rv: Tensor, *inputs: Tensor) -> Tensor:
    """Free of the parents, so that it can be told from an initial value after they have moved."""
    pair = inputs[1:3]
    numbers = (
        [float(x.data) for x in pair] if all(isinstance(x, Constant) for x in pair) else [IDLE] * 2
    )
    return pt.constant(np.full(rv.type.shape, op.distribution._make([*numbers, 0.0]).typical()))
