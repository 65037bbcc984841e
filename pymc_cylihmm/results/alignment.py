"""Give the states of many draws one set of labels."""

from functools import cached_property

import numpy as np

from pymc_cylihmm.data.design import Design
from pymc_cylihmm.data.labels import name_states
from pymc_cylihmm.families.stream import Stream
from pymc_cylihmm.families.supports import CATEGORIES
from pymc_cylihmm.results.angles import in_user_units, unwrap
from pymc_cylihmm.results.labelled import Labelled
from pymc_cylihmm.results.matching import match_labels
from pymc_cylihmm.stored.result import Stored

_MOST_ROWS = 2000


class Aligned(Labelled):
    """The draws with one number of states, which are their columns, by rising mean magnitude."""

    def __init__(self, stored: Stored, n_states: int | None = None) -> None:
        counts = stored.n_states.ravel()
        count = int(np.bincount(counts).argmax()) if n_states is None else n_states
        indices = np.flatnonzero(counts == count)
        if len(indices) == 0:
            raise ValueError(
                f"No draw has n_states={n_states!r}. The draws have {np.unique(counts).tolist()}."
            )
        visited = np.nonzero(stored.visited[indices])[1].reshape(-1, count)
        slots, sizes = match_labels(stored.paths(indices), visited, len(stored.labels))
        super().__init__(stored, indices, slots)
        ranked = next((x for x in self.streams[:2] if not x.is_circular), self.streams[0])
        key = self.observed(ranked) if ranked.remembers else self._centre(ranked)
        order = np.argsort(medians := np.median(key, axis=0), kind="stable")
        self.slots, self.sizes, self.ranked_by = slots[:, order], sizes[:, order], medians[order]
        self.members = np.broadcast_to(np.eye(count, dtype=bool), (len(indices), count, count))
        labelled = {k: stored.labels[x] for k, x in enumerate(order) if x < len(stored.labels)}
        self.names = stored.names if len(stored.names) == count else name_states(labelled, count)

    def effects(self, of: str) -> tuple[np.ndarray, np.ndarray]:
        """Those of a stream's formula in the terms' own units, as (draws, states, terms).

        And whether each state has each term.
        """
        stream, each = self.stored.emission.regressions[of]
        strengths = stream.strengths([self.by_column(x.name) for x in stream.parameters])[each]
        unit = 1.0 if stream.is_circular else each.unit
        draws = unit * np.stack(each.effects(strengths), axis=-1) @ each.design.basis[1:, 1:].T
        is_used = (
            np.ones(draws.shape[1:], bool) if each.is_used is None else each.is_used[self.slots[0]]
        )
        return draws, is_used

    def has_slopes(self) -> np.ndarray:
        """By state, outcome and term."""
        if layout := self.stored.description.dynamics.layout:
            return layout.is_free[np.ix_(self.slots[0], self.slots[0])]
        return np.ones((self.n_states, 1, self.stored.variable("slopes").shape[-1]), bool)

    def coefficients(self, design: Design) -> np.ndarray:
        """Those of the transitions in the terms' own units: (draws, states, outcomes, terms)."""
        some = np.random.default_rng(0).permutation(len(design.rows))[:_MOST_ROWS]
        terms = design.whitened(design.rows.iloc[some])
        sources = self.probabilities[design.entries[some] - 1].T
        pairs = zip(self.stored_transition(), self.slopes(), strict=True)
        slopes = [self.stored.dynamics.slopes.reported(*pair, terms, sources) for pair in pairs]
        return np.array(slopes) @ design.basis.T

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
            own = () if stream.support is CATEGORIES else stream.parameters
            count = len(own) - stream.has_zeros - sum(len(x.parameters) for x in stream.regressions)
            values |= {
                x.name: y for x, y in zip(own[: max(count, 0)], self.theta(stream), strict=False)
            }
            values |= {stream.prefix + name: x for name, x in self.means(stream).items()}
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
                values[stream.parameters[-1].name] = self.by_column(stream.parameters[-1].name)
        return values
