"""The likelihood of a series under given parameters."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_data, check_no_errors
from pymc_cylihmm.data.steps import follows_previous, on_steps, sequence_ends, start_flags
from pymc_cylihmm.dynamics.inference import Inference
from pymc_cylihmm.emissions import rounded_positions
from pymc_cylihmm.emissions.emission import Effects, Emission
from pymc_cylihmm.emissions.stream import MAGNITUDE, OWN_STREAMS, Recorded, Stream
from pymc_cylihmm.emissions.wrappers.wrapper import Context
from pymc_cylihmm.given.parameters import Parameters, chain_of, emission_of


def loglik(parameters: Parameters, data: CylindricalData) -> float:
    """The log-likelihood, with the states summed out.

    Each sequence starts from ``parameters.initial``, and a missing value adds nothing. A rounded
    value adds the mean density over its interval. So does a step between rounded positions,
    unless the parameters have a `p_zero` or a `coupling`.
    """
    return float(inference_at(parameters, check_data(data, "data")).log_density.sum())


def inference_at(parameters: Parameters, data: CylindricalData) -> Inference:
    check_no_errors(data, "A likelihood", "Fit them, with the parameters as start= if you like.")
    (emission, theta), is_start = emission_of(parameters, data), start_flags(sequence_ends(data))
    return chain_of(parameters, data).given(Densities(emission, data).by_step(theta), is_start)


class Densities:
    """The log densities of a series' rows, for parameters with a column for each state."""

    def __init__(
        self, emission: Emission, data: CylindricalData, effects: Effects | None = None
    ) -> None:
        self.emission, self.data, self.columns = emission, data, emission.read(data, effects)
        self._on_record = self.columns
        self._follows, self._distinct = follows_previous(data), dict[str, Any]()
        has_zeros = any(emission[name].has_zeros for name in OWN_STREAMS)
        is_exact = has_zeros or rounded_positions.obstacle(emission, bool(effects))
        self.has_cells = rounded_positions.is_rounded(data) and not is_exact

    def with_values(self, values: dict[str, np.ndarray]) -> "Densities":
        """Exact values in the place of some streams'. Memory still reads those on record."""
        other = copy.copy(self)
        other.columns = self.columns | {
            k: self.columns[k]._replace(values=v) for k, v in values.items()
        }
        other.has_cells, other._distinct = False, {}
        return other

    def in_place_of(self, values: dict[str, np.ndarray]) -> "Densities":
        """Those of another series on the same rows. It lacks the values that this one lacks."""
        other = self.with_values({k: x + 0.0 * self.columns[k].values for k, x in values.items()})
        other._on_record = other.columns
        if self.has_cells:  # between rounded positions, a step of 0 is only a short one
            steps = other.columns[MAGNITUDE].values
            steps[steps == 0] = np.nan
        return other

    def by_step(self, theta: np.ndarray) -> np.ndarray:
        streams = [
            x for x in self.emission.streams if not (self.has_cells and x.name in OWN_STREAMS)
        ]
        tables = [self.of_stream(each, theta) for each in streams]
        if self.has_cells:
            tables += [
                np.transpose([rounded_positions.mean_over_nodes(self.by_node(x)) for x in theta.T])
            ]
        return on_steps(self.data, np.sum(tables, axis=0), fill=0.0)

    @cached_property
    def nodes(self) -> rounded_positions.Nodes:
        return rounded_positions.nodes_of(self.data)

    def by_node(self, theta: Any) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            return rounded_positions.node_densities(
                self.emission, theta, self.nodes, self.columns, self._follows
            )

    def of_stream(self, stream: Stream, theta: np.ndarray) -> np.ndarray:
        own = self.emission.split(theta)[stream.name]

        def density(recorded: Recorded, context: Context) -> np.ndarray:
            is_calm = (recorded.values == 0) & bool(stream.support.tilt)
            per_unit = np.where(is_calm, 0.0, np.log(recorded.width or 1.0))
            return stream.logp(own, recorded, context) - per_unit

        return self.tabulate(stream, density, missing=0.0)

    def tabulate(
        self, stream: Stream, function: Callable[[Recorded, Context], np.ndarray], missing: float
    ) -> np.ndarray:
        """A function of a stream's rows, with rows and states last. Tied rows count once."""
        if stream.name not in self._distinct:
            self._distinct[stream.name] = self._find_distinct(stream)
        codes, recorded, context = self._distinct[stream.name]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            table = function(recorded, context)[..., codes, :]
        table[..., np.isnan(self.columns[stream.name].values), :] = missing
        return table

    def _find_distinct(self, stream: Stream) -> tuple[np.ndarray, Recorded, Context]:
        values, width, effect, _ = self.columns[stream.name]
        context = self.emission.context_of(stream, self._on_record, self._follows)
        filled = np.nan_to_num(values, nan=stream.support.filler)
        codes = np.zeros(len(values), int)
        for column in filter(np.ndim, (filled, effect, *context.values())):
            own, distinct = pd.factorize(column)
            codes = pd.factorize(codes * len(distinct) + own)[0]
        rows = np.empty(codes.max() + 1, int)
        rows[codes] = np.arange(len(codes))
        recorded = Recorded(
            filled[rows, None], width, effect[rows, None] if np.ndim(effect) else effect
        )
        return codes, recorded, {name: each[rows, None] for name, each in context.items()}
