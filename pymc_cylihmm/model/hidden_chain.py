"""The top-level weights, the transition matrix and the path, as one joint random variable.

They hold the visited states only, each in a slot chosen uniformly, with the mass of all other
states in a last entry. Which states are visited is known only with the path, so the three have a
joint draw and a joint density, and no order in which one could be drawn before the others.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param

from pymc_cylihmm.model.callers import refuse_other_methods
from pymc_cylihmm.model.densities import Tensor, as_float
from pymc_cylihmm.model.seeded_draw import seeded_draw
from pymc_cylihmm.sampler.generative import draw_hdp

_LOG_SMALLEST = float(np.log(np.finfo(float).smallest_subnormal))


def _draw(rng: Generator, *inputs: np.ndarray) -> list[np.ndarray]:
    *concentrations, is_start, n_slots = inputs
    draw = draw_hdp(rng, np.array(concentrations), np.array(is_start), int(n_slots))
    return [draw.beta, draw.transition, draw.path]


class HiddenChainRV(SymbolicRandomVariable):
    name = "hidden_chain"
    extended_signature = "[rng],(),(),(),(e),()->[rng],(d),(s,d),(t)"
    _print_name = ("HDP-HMM", "\\operatorname{HDP-HMM}")


def hidden_chain(
    alpha: Tensor, gamma: Tensor, stickiness: Any, is_start: np.ndarray, n_slots: int
) -> list[Tensor]:
    """The unregistered variables ``beta``, ``transition`` and ``path``."""
    inputs = [alpha, gamma, as_float(stickiness), pt.constant(is_start), pt.constant(n_slots)]
    types = [
        pt.TensorType("float64", (n_slots + 1,)),
        pt.TensorType("float64", (n_slots, n_slots + 1)),
        pt.TensorType("int8", (len(is_start) - 1,)),
    ]
    rng, inner = normalize_rng_param(None), [value.type() for value in inputs]
    op = HiddenChainRV(inputs=[rng, *inner], outputs=seeded_draw(_draw, inner, types, rng))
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


def _log_dirichlet_factor(weight: Tensor, parameter: Tensor) -> Tensor:
    """``weight ** (parameter - 1) / Gamma(parameter)``, in logarithms.

    A weight stored as 0 is censored: it is known only to be below the smallest double, so it
    gets the integral of that factor up to there.
    """
    is_stored = weight > 0
    exact = (parameter - 1.0) * pt.log(pt.switch(is_stored, weight, 1.0))
    exact -= pt.gammaln(pt.switch(is_stored, parameter, 1.0))
    return pt.switch(is_stored, exact, parameter * _LOG_SMALLEST - pt.gammaln(parameter + 1.0))


@_logprob.register(HiddenChainRV)
def _joint_logp(op: Any, values: list[Tensor], *inputs: Tensor, **_: Any) -> list[Tensor]:
    refuse_other_methods()
    beta, transition, path = sorted(values, key=lambda value: (value.dtype == "int8", value.ndim))
    _, alpha, gamma, stickiness, is_start, _ = inputs
    n_slots = transition.type.shape[0]
    visited = beta[:-1] > 0
    count = visited.sum()

    # The density of the visited states' weights, times the chance of their slots.
    beta_logp = count * pt.log(gamma) - pt.log(pt.switch(visited, beta[:-1], 1.0)).sum()
    beta_logp += _log_dirichlet_factor(beta[-1], gamma) + pt.gammaln(gamma)
    beta_logp += pt.gammaln(n_slots - count + 1.0) - pt.gammaln(np.float64(n_slots + 1))

    pseudo_counts = alpha * ((1.0 - stickiness) * beta + stickiness * np.eye(n_slots, n_slots + 1))
    rows = pt.gammaln(alpha) + _log_dirichlet_factor(transition, pseudo_counts).sum(axis=1)
    transition_logp = pt.switch(visited, rows, 0.0).sum()

    path = path.astype("int64")
    steps = pt.switch(is_start[:-1], beta[path], transition[pt.roll(path, 1), path])
    visits_all = pt.eq(pt.zeros(n_slots)[path].set(1.0), visited).all()
    path_logp = pt.switch(visits_all, pt.log(steps).sum(), -np.inf)
    terms = {beta: beta_logp, transition: transition_logp}
    return [terms.get(value, path_logp) for value in values]
