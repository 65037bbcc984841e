"""Give the states of many draws one set of labels."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pymc_cylihmm.data.known_states import name_states
from pymc_cylihmm.emissions.families.supports import CATEGORIES
from pymc_cylihmm.emissions.stream import Stream
from pymc_cylihmm.formulas.design import Design, is_entered
from pymc_cylihmm.formulas.stays import time_spent
from pymc_cylihmm.results.labels.angles import in_user_units, unwrap
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.labels.matching import match_labels
from pymc_cylihmm.stored.result import Stored

_MOST_ROWS = 2000


def draws_with(stored: Stored, n_states: int) -> np.ndarray:
    counts = stored.n_states.ravel()
    if len(indices := np.flatnonzero(counts == n_states)) == 0:
        raise ValueError(
            f"No draw has n_states={n_states!r}. The draws have {np.unique(counts).tolist()}."
        )
    return indices


def ranked_stream(streams: Sequence[Stream]) -> Stream:
    """The one that orders states and regimes: the magnitude, if it was observed."""
    return next((x for x in streams[:2] if not x.is_circular), streams[0])


class Aligned(Labelled):
    """The draws with one number of states, which are their columns, by rising mean magnitude."""

    def __init__(self, stored: Stored, n_states: int | None = None) -> None:
        counts = stored.n_states.ravel()
        count = int(np.bincount(counts).argmax()) if n_states is None else n_states
        indices = draws_with(stored, count)
        visited = np.nonzero(stored.visited[indices])[1].reshape(-1, count)
        slots, sizes = match_labels(stored.paths(indices), visited, len(stored.labels))
        super().__init__(stored, indices, slots)
        ranked = ranked_stream(self.streams)
        key = self.observed(ranked) if ranked.remembers else self._centre(ranked)
        order = np.argsort(np.median(key, axis=0), kind="stable")
        self.slots, self.sizes = slots[:, order], sizes[:, order]
        self.column_sizes = self.sizes
        self.members = np.broadcast_to(np.eye(count, dtype=bool), (len(indices), count, count))
        labelled = {k: stored.labels[x] for k, x in enumerate(order) if x < len(stored.labels)}
        self.names = stored.names if len(stored.names) == count else name_states(labelled, count)

    def has_slopes(self) -> np.ndarray:
        if layout := self.stored.description.dynamics.layout:
            return layout.is_free[np.ix_(self.slots[0], self.slots[0])]
        return np.ones((self.n_states, 1, self.stored.variable("slopes").shape[-1]), bool)

    def coefficients(self, design: Design) -> np.ndarray:
        some = np.random.default_rng(0).permutation(len(design.rows))[:_MOST_ROWS]
        terms = design.whitened(design.rows.iloc[some])
        spent = time_spent(self.decoded, ~is_entered(self.data))
        terms = design.predictor.after(terms, spent[design.entries[some] - 1])
        sources = self.probabilities[design.entries[some] - 1].T
        pairs = zip(self.stored_transition(), self.slopes(), strict=True)
        slopes = [self.stored.dynamics.slopes.reported(*pair, terms, sources) for pair in pairs]
        return design.per_unit(np.array(slopes))

    def _centre(self, stream: Stream) -> np.ndarray:
        if stream.is_circular:
            return unwrap(self.theta(stream)[0], self.data)
        return next(iter(self.means(stream).values()))

    def observed(self, stream: Stream) -> np.ndarray:
        """The mean of each state's rows. A state without any has only its parameters to go by."""
        (total, count), centre = self.value_sums(stream), self._centre(stream)
        if stream.is_circular:
            return unwrap(np.where(abs(total) > 0, np.angle(total), centre), self.data)
        return np.where(count > 0, total / np.maximum(count, 1), centre)

    @cached_property
    def family_parameters(self) -> dict[str, np.ndarray]:
        """Those of the observed streams, and their means, as (draws, states)."""
        values: dict[str, np.ndarray] = {}
        for stream in self.streams:
            # Only the ratios of the weights of categories mean anything.
            own = () if stream.support is CATEGORIES else stream.parameters[: stream.n_plain]
            theta = self.theta(stream)
            values |= {x.name: y for x, y in zip(own, theta, strict=False)}
            with np.errstate(over="ignore", invalid="ignore"):
                derived = stream.family.derived(stream.split(theta)[0])
            values |= {stream.prefix + name: x for name, x in derived.items()}
            if stream.is_circular:
                values[own[0].name] = in_user_units(self._centre(stream), self.data)
        return values

    @cached_property
    def parameters(self) -> dict[str, np.ndarray]:
        """Everything reported for each state, as (draws, states)."""
        return self.of_streams | self.shares_and_dwells()

    @cached_property
    def of_streams(self) -> dict[str, np.ndarray]:
        values = dict(self.family_parameters)
        for stream in self.streams:
            if stream.remembers and stream.is_circular:
                values[stream.prefix + "observed_direction"] = in_user_units(
                    self.observed(stream), self.data
                )
            elif stream.remembers:
                values[stream.prefix + "observed_mean"] = self.observed(stream)
            if stream.has_zeros:
                values[stream.parameters[stream.zero_at].name] = self.theta(stream)[stream.zero_at]
        return values
