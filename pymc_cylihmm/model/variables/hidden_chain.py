"""The top-level weights, the transition matrix and the path, as one joint random variable.

They hold the visited states only, each in a slot chosen uniformly, with the mass of all other
states in a last entry. Which states are visited is known only with the path, so the three have a
joint draw and a joint density, and no order in which one could be drawn before the others.
"""

import functools
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param

from pymc_cylihmm.data.steps import sequence_ends, start_flags
from pymc_cylihmm.dynamics.interface import SCALARS, SLOPES, Dynamics
from pymc_cylihmm.emissions.wrappers.regression import SPREADS
from pymc_cylihmm.model.blueprint import Blueprint
from pymc_cylihmm.model.variables.prior_variables import prior_logp
from pymc_cylihmm.model.variables.seeded_draw import print_name, seeded_draw
from pymc_cylihmm.model.variables.symbolic import Tensor, as_float
from pymc_cylihmm.numerics.prior_distributions import hyperparameter_names


def _draw(
    dynamics: Dynamics,
    rng: Generator,
    scalars: Any,
    prior: Any,
    is_start: Any,
    n_slots: Any,
    design: Any,
) -> Any:
    numbers = np.reshape(prior, (2, 2)).tolist()
    priors = (
        SLOPES.distribution._make([*numbers[0], np.nan]),
        SPREADS.distribution._make([*numbers[1], np.nan]),
    )
    return dynamics.draw_chain(
        rng, np.array(scalars), priors, np.array(is_start), int(n_slots), design
    )


class HiddenChainRV(SymbolicRandomVariable):
    name = "hidden_chain"
    extended_signature = "[rng],(c),(h),(e),(),(t,m)->[rng],(d),(s,d),(t)"
    dynamics: Dynamics


class VaryingChainRV(HiddenChainRV):
    extended_signature = HiddenChainRV.extended_signature + ",(s,o,n)"


def hidden_chain(
    blueprint: Blueprint, scalars: list[Tensor], hyperparameters: dict[str, Any]
) -> list[Tensor]:
    """The unregistered weights, transitions, path and any slopes, given the dynamics' scalars."""
    dynamics, n_slots, design = blueprint.dynamics, blueprint.n_slots, blueprint.terms_by_step()
    given, n_steps = dict(zip(dynamics.parameters, scalars, strict=True)), len(design)
    n_terms = 0 if blueprint.design is None else len(blueprint.design.terms)
    inputs = [
        pt.stack([given.get(each, as_float(0.0)) for each in SCALARS]),
        pt.stack(
            [
                as_float(hyperparameters.get(name, 1.0))
                for name in hyperparameter_names(SLOPES, SPREADS)
            ]
        ),
        *map(pt.constant, (start_flags(sequence_ends(blueprint.data)), n_slots, design)),
    ]
    types = [
        pt.TensorType("float64", (n_slots + 1,)),
        pt.TensorType("float64", (n_slots, n_slots + 1)),
        pt.TensorType("int8", (n_steps,)),
    ]
    if n_terms:
        types.append(pt.TensorType("float64", (*dynamics.slopes.outcomes(n_slots).shape, n_terms)))
    rng, inner = normalize_rng_param(None), [value.type() for value in inputs]
    outputs = seeded_draw(functools.partial(_draw, dynamics), inner, types, rng)
    kind = VaryingChainRV if n_terms else HiddenChainRV
    op = kind(inputs=[rng, *inner], outputs=outputs)
    op.dynamics, op._print_name = dynamics, print_name(f"{type(dynamics).__name__}-HMM")
    return op(rng, *inputs)[1:]


@_support_point.register(HiddenChainRV)
def _not_started(op: Any, rv: Tensor, *_: Any) -> Tensor:
    """Every step is in slot 0."""
    if rv.ndim == 3 and op.dynamics.layout:
        return pt.constant(op.dynamics.layout.first)
    if rv.dtype == "int8" or rv.ndim == 3:
        return pt.constant(np.zeros(rv.type.shape, rv.dtype))
    beta = op.dynamics.even_weights(np.arange(rv.type.shape[-1] - 1) == 0)
    return pt.constant(beta if rv.ndim == 1 else np.outer(beta[:-1] > 0, beta))


@_logprob.register(HiddenChainRV)
def _joint_logp(op: Any, values: list[Tensor], *inputs: Tensor, **_: Any) -> list[Tensor]:
    beta, transition, *slopes, path = sorted(values, key=lambda x: (x.dtype == "int8", x.ndim))
    dynamics, (scalars, prior, is_start, _, design) = op.dynamics, inputs[1:]  # type: ignore[assignment]
    n_slots, visited, layout = transition.type.shape[0], beta[:-1] > 0, dynamics.layout
    terms = dict(
        zip((beta, transition), dynamics.log_densities(scalars, beta, transition), strict=True)
    )
    path = path.astype("int64")
    moves = transition[pt.roll(path, 1), path]
    for each in slopes:
        held = layout.held(each) if layout else each
        rows = dynamics.rows_from(
            pt.roll(path, 1), transition, held, dynamics.along(design, path, is_start)
        )
        moves = rows[pt.arange(path.shape[0]), path]
        of_slopes, of_spreads = (
            functools.partial(prior_logp, x.distribution, first=prior[at], second=prior[at + 1])
            for x, at in ((SLOPES, 0), (SPREADS, 2))
        )
        if layout:
            terms[each] = layout.log_density(each, of_slopes, of_spreads)
        else:
            terms[each] = pt.switch(visited[:, None, None], of_slopes(each), 0.0).sum()
    path_logp = pt.log(
        pt.switch(is_start[:-1], dynamics.first_chances(beta[:-1])[path], moves)
    ).sum()
    if not dynamics.is_finite:
        visits_all = pt.eq(pt.zeros(n_slots)[path].set(1.0), visited).all()
        path_logp = pt.switch(visits_all, path_logp, -np.inf)
    return [terms.get(value, path_logp) for value in values]
