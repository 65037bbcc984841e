"""Give the states of many draws one set of labels."""

from functools import cached_property

import numpy as np

from pymc_cylihmm.data.design import Design
from pymc_cylihmm.data.labels import name_states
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
        has_magnitudes = "magnitude" in self.components
        if stored.emission.remembers:
            key = self.observed("magnitude" if has_magnitudes else "angle")
        else:
            key = (
                self.mean_magnitude() if has_magnitudes else unwrap(self.by_column("mu"), self.data)
            )
        order = np.argsort(medians := np.median(key, axis=0), kind="stable")
        self.slots, self.sizes, self.ranked_by = slots[:, order], sizes[:, order], medians[order]
        self.members = np.broadcast_to(np.eye(count, dtype=bool), (len(indices), count, count))
        labelled = {k: stored.labels[x] for k, x in enumerate(order) if x < len(stored.labels)}
        self.names = name_states(labelled, count)

    def coefficients(self, design: Design) -> np.ndarray:
        """In the terms' own units: (draws, states, outcomes, terms)."""
        some = np.random.default_rng(0).permutation(len(design.rows))[:_MOST_ROWS]
        terms = design.whitened(design.rows.iloc[some])
        sources = self.probabilities[design.entries[some] - 1].T
        pairs = zip(self.stored_transition(), self.slopes(), strict=True)
        slopes = [self.stored.dynamics.reported_slopes(*pair, terms, sources) for pair in pairs]
        return np.array(slopes) @ design.basis.T

    def observed(self, component: str) -> np.ndarray:
        """The mean direction of each state's rows, or their mean positive magnitude."""
        if component == "angle":
            east, north = self.row_sums(np.cos(self.data.angle), np.sin(self.data.angle))
            return unwrap(
                np.where(np.hypot(east, north) > 0, np.arctan2(north, east), self.by_column("mu")),
                self.data,
            )
        total, count = self.row_sums(self.data.magnitude, self.data.magnitude > 0)
        # A state without such rows has only its parameters to go by.
        return np.where(count > 0, total / np.maximum(count, 1), self.mean_magnitude())

    @cached_property
    def family_parameters(self) -> dict[str, np.ndarray]:
        """Those of the observed components, and the mean magnitude, as (draws, states)."""
        families = [getattr(self.stored.emission, component) for component in self.components]
        values = {x.name: self.by_column(x.name) for family in families for x in family.parameters}
        if "angle" in self.components:
            values["mu"] = in_user_units(unwrap(values["mu"], self.data), self.data)
        if "magnitude" in self.components:
            values["mean"] = self.mean_magnitude()
        return values

    @cached_property
    def parameters(self) -> dict[str, np.ndarray]:
        """Everything reported for each state, as (draws, states)."""
        values = dict(self.family_parameters)
        if self.stored.emission.remembers and "angle" in self.components:
            values["observed_direction"] = in_user_units(self.observed("angle"), self.data)
        if self.stored.emission.remembers and "magnitude" in self.components:
            values["observed_mean"] = self.observed("magnitude")
        if "p_zero" in self.stored:
            values["p_zero"] = self.by_column("p_zero")
        return values | self.shares_and_dwells()
