"""The observed series given the states: with zeros, missing values, rounding and covariates."""

import functools
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Constant

from pymc_cylihmm.data.steps import follows_previous
from pymc_cylihmm.data.tracks.plane import TrackPlane
from pymc_cylihmm.emissions import rounded_positions
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.stream import OWN_STREAMS, Recorded
from pymc_cylihmm.emissions.theta import ByState, of_states
from pymc_cylihmm.emissions.wrappers.memory import Recording
from pymc_cylihmm.model.variables.seeded_draw import print_name, seeded_draw
from pymc_cylihmm.model.variables.symbolic import Tensor, as_float
from pymc_cylihmm.model.variables.true_track import turns_steps_and_fixes
from pymc_cylihmm.spec.description import Description


class ObservationsRV(SymbolicRandomVariable):
    name = "cylindrical_observations"
    extended_signature = "[rng],(t),(p,s),(a),(b)->[rng],(t,c)"
    description: Description


class FixesRV(ObservationsRV):
    """Its density is that of the fixes and of the true track, and its draws are true tracks."""

    extended_signature = "[rng],(t),(p,s),(a),(b),(t,x),(e)->[rng],(t,c)"


def observations(
    description: Description,
    states: Tensor,
    theta: Tensor,
    effects: dict[str, Tensor],
    track: list[Tensor],
) -> Tensor:
    """The unregistered variable. `theta` holds the emission's parameters by slot."""
    emission, data = description.emission, description.data
    given = [as_float(effects.get(x, [emission[x].support.no_effect])) for x in OWN_STREAMS]
    inputs, rng = [states, theta, *given, *track], normalize_rng_param(None)
    inner = [x.type() for x in inputs]
    kind = pt.TensorType("float64", (len(data), len(emission.streams)))
    draw = functools.partial(
        _draw, emission, emission.recordings(emission.read(data)), follows_previous(data)
    )
    outputs = seeded_draw(draw, inner[:4], [kind], rng)
    op = (FixesRV if track else ObservationsRV)(inputs=[rng, *inner], outputs=outputs)
    op.description = description
    op._print_name = print_name("".join(type(each.family).__name__ for each in emission.streams))
    return op(rng, *inputs)


def _draw(
    emission: Emission,
    recordings: dict[str, Recording],
    follows: np.ndarray,
    rng: Generator,
    states: np.ndarray,
    theta: np.ndarray,
    *effects: np.ndarray,
) -> list[np.ndarray]:
    given = {k: recordings[k]._replace(effect=v) for k, v in zip(OWN_STREAMS, effects, strict=True)}
    return [
        np.column_stack(
            list(emission.draw(rng, of_states(theta, states), recordings | given, follows).values())
        )
    ]


@_logprob.register(ObservationsRV)
def _logp(op: ObservationsRV, values: list[Tensor], *inputs: Tensor, **_: Any) -> Tensor:
    """One term for each row."""
    emission, data, states = op.description.emission, op.description.data, inputs[1].astype("int64")
    theta = ByState(inputs[2], range(len(emission.parameters)))
    thetas, follows, terms = emission.split(theta), follows_previous(data), []
    recorded = emission.read(data, dict(zip(OWN_STREAMS, inputs[3:5], strict=True)))
    columns = {k: v._replace(values=values[0][:, i]) for i, (k, v) in enumerate(recorded.items())}
    # A running mean is no graph. It is that of the block's own series.
    columns |= {
        x.name: recorded[x.name]._replace(effect=1.0) for x in emission.streams if x.slow_memory
    }
    if inputs[5:]:  # a centre's terms stay those of the smoothed track; no step method reads them
        *true, of_fixes = turns_steps_and_fixes(TrackPlane(data), *inputs[5:])
        columns |= {
            k: columns[k]._replace(values=x) for k, x in zip(OWN_STREAMS, true, strict=True)
        }
        terms.append(of_fixes)
    if rounded_positions.is_rounded(data):
        by_row, nodes = of_states(theta, states[:, None]), rounded_positions.nodes_of(data)
        terms.append(
            rounded_positions.mean_over_nodes(
                rounded_positions.node_densities(emission, by_row, nodes, columns, follows)
            )
        )
    for index, stream in enumerate(emission.streams):
        if rounded_positions.is_rounded(data) and stream.name in OWN_STREAMS:
            continue
        column, width, effect, _ = columns[stream.name]
        own = thetas[stream.name]
        filler = stream.support.filler
        is_plain = not isinstance(effect, pt.TensorVariable) or _is_neutral(
            effect, stream.support.no_effect
        )
        if width and is_plain and isinstance(values[0], Constant) and not stream.wrappers:
            # Few distinct values occur, so the costly integral is done once for each of them.
            distinct, which = np.unique(
                np.nan_to_num(values[0].data[:, index], nan=filler), return_inverse=True
            )
            term = stream.logp(
                own, Recorded(distinct[:, None], width, stream.support.no_effect), {}
            )[which, states]
        else:
            filled = Recorded(pt.switch(pt.isnan(column), filler, column), width, effect)
            term = stream.logp(own, filled, emission.context_of(stream, columns, follows), states)
        terms.append(pt.switch(pt.isnan(column), 0.0, term))
    return pt.stack(terms).sum(axis=0)


def _is_neutral(effect: Tensor, neutral: float) -> bool:
    return isinstance(effect, Constant) and bool(np.all(effect.data == neutral))
