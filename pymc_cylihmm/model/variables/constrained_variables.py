"""An emission's parameters as random variables, where their slots are not simply independent.

That is so under a constraint, for two weights that must sum to less than 1, and for levels.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param

from pymc_cylihmm.emissions.emission import Emission, Variable
from pymc_cylihmm.emissions.prior_draws import draw_theta, ordered_in, rises
from pymc_cylihmm.model.variables.prior_variables import IDLE, prior_logp
from pymc_cylihmm.model.variables.seeded_draw import print_name, seeded_draw
from pymc_cylihmm.model.variables.symbolic import Tensor, as_float


class Bundle(NamedTuple):
    """Variables that have a joint prior."""

    emission: Emission
    variables: list[Variable]
    typical: np.ndarray  # all of `theta`
    shares: np.ndarray  # as in `Holds`

    @property
    def rows(self) -> range:
        return range(self.variables[0].rows.start, self.variables[-1].rows.stop)

    @property
    def is_plain(self) -> bool:
        is_ordered = bool(ordered_in(self.emission, self.rows))
        return len(self.rows) == 1 and not is_ordered and bool(np.all(self.shares[self.rows] == 1))


def bundles_of(emission: Emission, typical: np.ndarray) -> list[Bundle]:
    is_joined = [each.is_of_the_rest for each in emission.parameters]  # to the row before
    for stream in emission.streams:
        if ordered_in(emission, rows := emission.rows_of(stream)[: stream.n_plain]):
            is_joined[rows.start + 1 : rows.stop] = [True] * (len(rows) - 1)
    bundles, shares = list[Bundle](), emission.holds(typical.shape[1]).shares
    for each in emission.variables:
        if not is_joined[each.rows[0]]:
            bundles.append(Bundle(emission, [], typical, shares))
        bundles[-1].variables.append(each)
    return bundles


class ConstrainedRV(SymbolicRandomVariable):
    name = "constrained_parameters"
    bundle: Bundle


def constrained_variables(
    bundle: Bundle, hyperparameters: dict[str, Any], is_active: list[Tensor]
) -> list[Tensor]:
    """Unregistered. Each has a fixed prior in the slots where it is not active."""
    parameters, inputs = [bundle.emission.parameters[x.rows[0]] for x in bundle.variables], []
    for each, flags in zip(parameters, is_active, strict=True):
        inputs += [
            *(as_float(hyperparameters[x]) for x in each.hyperparameters),
            pt.as_tensor(flags),
        ]
    rng, inner = normalize_rng_param(None), [value.type() for value in inputs]
    kinds = [pt.TensorType("float64", x.view(bundle.typical).shape) for x in bundle.variables]
    shapes = ",".join(
        ["(s)", "(l)", "(s,l)"][x.is_levels * kind.ndim]
        for x, kind in zip(bundle.variables, kinds, strict=True)
    )
    op = ConstrainedRV(
        inputs=[rng, *inner],
        outputs=seeded_draw(functools.partial(_draw, bundle), inner, kinds, rng),
        extended_signature=f"[rng]{',(),(),(s)' * len(kinds)}->[rng],{shapes}",
    )
    op.bundle, op._print_name = bundle, print_name("Constrained")
    return op(rng, *inputs, return_list=True)[-1].owner.outputs[1:]


def _draw(bundle: Bundle, rng: Generator, *inputs: np.ndarray) -> list[np.ndarray]:
    priors, theta = [], bundle.typical.copy()
    for i, each in enumerate(bundle.variables):
        first, second, is_active = inputs[3 * i : 3 * i + 3]
        kind = bundle.emission.parameters[each.rows[0]].distribution
        own, idle = kind(float(first), float(second), np.nan), kind(IDLE, IDLE, np.nan)
        is_active = is_active | (bundle.shares[each.rows[0]] < 1)
        priors += [[own if flag else idle for flag in is_active]] * len(each.rows)
    theta[bundle.rows] = draw_theta(rng, bundle.emission, bundle.rows, priors)
    return [each.view(theta) for each in bundle.variables]


@_logprob.register(ConstrainedRV)
def _logp(op: ConstrainedRV, values: list[Tensor], *inputs: Tensor, **_: Any) -> list[Tensor]:
    """The members of a shared value each have a part of its prior. An order is not normalised."""
    (emission, variables, typical, shares), terms = op.bundle, []
    theta = list(typical)
    for i, (each, value) in enumerate(zip(variables, values, strict=True)):
        (first, second, is_active), row = inputs[3 * i + 1 : 3 * i + 4], each.rows[0]
        parameter, own = (
            emission.parameters[row],
            np.ones(1) if each.is_common else each.view(shares),
        )
        room = 1.0 - values[i - 1] if parameter.is_of_the_rest else as_float(1.0)
        # Nothing that is fixed may meet its prior, whose gradient could be infinite there.
        free = pt.switch(own > 0, value / pt.switch(own > 0, room, 1.0), 0.5)
        logp = prior_logp(parameter.distribution, free, first, second)
        if not each.is_levels:
            idle = prior_logp(parameter.distribution, free, as_float(IDLE), as_float(IDLE))
            logp, theta[row] = pt.switch(is_active | (own < 1), logp, idle), value
        terms.append(own * (logp - pt.log(pt.switch(own > 0, room, 1.0))))
    for rise in rises(emission, theta, ordered_in(emission, op.bundle.rows)):
        terms[0] = pt.switch(rise > 0, terms[0], -np.inf)
    return terms


@_support_point.register(ConstrainedRV)
def _typical(op: ConstrainedRV, rv: Tensor, *_: Tensor) -> Tensor:
    return pt.constant(op.bundle.variables[rv.index - 1].view(op.bundle.typical).copy())
