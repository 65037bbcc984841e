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

from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.model.callers import refuse_other_methods
from pymc_cylihmm.model.seeded_draw import print_name, seeded_draw
from pymc_cylihmm.model.symbolic import Tensor, as_float


def _draw(dynamics: Dynamics, rng: Generator, scalars: Any, is_start: Any, n_slots: Any) -> Any:
    return dynamics.draw_chain(rng, np.array(scalars), np.array(is_start), int(n_slots))


class HiddenChainRV(SymbolicRandomVariable):
    name = "hidden_chain"
    extended_signature = "[rng],(c),(e),()->[rng],(d),(s,d),(t)"
    dynamics: Dynamics


def hidden_chain(
    dynamics: Dynamics, scalars: list[Tensor], is_start: np.ndarray, n_slots: int
) -> list[Tensor]:
    """The unregistered weights, transitions and path. `scalars` are the dynamics' parameters."""
    unused = [as_float(0.0)] * (len(dynamics.all_parameters) - len(scalars))
    inputs = [pt.stack([*scalars, *unused]), pt.constant(is_start), pt.constant(n_slots)]
    types = [
        pt.TensorType("float64", (n_slots + 1,)),
        pt.TensorType("float64", (n_slots, n_slots + 1)),
        pt.TensorType("int8", (len(is_start) - 1,)),
    ]
    rng, inner = normalize_rng_param(None), [value.type() for value in inputs]
    outputs = seeded_draw(functools.partial(_draw, dynamics), inner, types, rng)
    op = HiddenChainRV(inputs=[rng, *inner], outputs=outputs)
    op.dynamics, op._print_name = dynamics, print_name(f"{type(dynamics).__name__}-HMM")
    return op(rng, *inputs)[1:]


def initial_beta(n_slots: int) -> np.ndarray:
    """The weights of a chain that has not started: one state, in slot 0."""
    beta = np.zeros(n_slots + 1)
    beta[[0, -1]] = 0.5
    return beta


@_support_point.register(HiddenChainRV)
def _one_state(op: Any, rv: Tensor, *_: Any) -> Tensor:
    if rv.dtype == "int8":
        return pt.zeros(rv.type.shape, "int8")
    beta = initial_beta(rv.type.shape[-1] - 1)
    return pt.constant(beta if rv.ndim == 1 else np.outer(beta[:-1] > 0, beta))


@_logprob.register(HiddenChainRV)
def _joint_logp(op: Any, values: list[Tensor], *inputs: Tensor, **_: Any) -> list[Tensor]:
    refuse_other_methods()
    beta, transition, path = sorted(values, key=lambda value: (value.dtype == "int8", value.ndim))
    scalars, is_start = inputs[1:3]
    n_slots, visited = transition.type.shape[0], beta[:-1] > 0
    beta_logp, transition_logp = op.dynamics.log_densities(scalars, beta, transition)
    path = path.astype("int64")
    steps = pt.switch(is_start[:-1], beta[path], transition[pt.roll(path, 1), path])
    visits_all = pt.eq(pt.zeros(n_slots)[path].set(1.0), visited).all()
    path_logp = pt.switch(visits_all, pt.log(steps).sum(), -np.inf)
    terms = {beta: beta_logp, transition: transition_logp}
    return [terms.get(value, path_logp) for value in values]
