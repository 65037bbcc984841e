"""Give the states of many draws one set of labels."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.design import Design
from pymc_cylihmm.data.labels import NEW_NAME, NEW_STATE, name_states
from pymc_cylihmm.data.steps import observed_components, sequence_ends
from pymc_cylihmm.results.matching import count_states, match_labels
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Stored, evenly_spaced

# A chain with less than this share of the best chain's draws is left out of rectangular arrays.
_LEAST_SHARE_OF_DRAWS = 0.1
_NEGLIGIBLE_ROWS, _NEGLIGIBLE_SHARE = 10, 0.025


class Aligned:
    """The draws with one number of states, labelled from 0 by rising mean magnitude."""

    def __init__(self, stored: Stored, n_states: int | None = None) -> None:
        counts = stored.n_states.ravel()
        self.stored, self.data = stored, stored.data
        self.n_states = int(np.bincount(counts).argmax()) if n_states is None else n_states
        self.indices = np.flatnonzero(counts == self.n_states)
        if len(self.indices) == 0:
            raise ValueError(
                f"No draw has n_states={n_states!r}. The draws have {np.unique(counts).tolist()}."
            )
        self.paths = stored.paths(self.indices)
        visited = np.nonzero(stored.visited[self.indices])[1].reshape(-1, self.n_states)
        self.slots, sizes = match_labels(self.paths, visited, len(stored.labels))
        self.components = observed_components(self.data)
        has_magnitudes = "magnitude" in self.components
        if stored.emission.remembers:
            key = self.observed("magnitude" if has_magnitudes else "angle")
        else:
            key = (
                self.mean_magnitude() if has_magnitudes else unwrap(self.by_state("mu"), self.data)
            )
        order = np.argsort(np.median(key, axis=0), kind="stable")
        self.slots, self.sizes = self.slots[:, order], sizes[:, order]
        labelled = {k: stored.labels[x] for k, x in enumerate(order) if x < len(stored.labels)}
        self.names = name_states(labelled, self.n_states)

    def named(self, positions: np.ndarray) -> np.ndarray:
        """The states' names. `NEW_STATE` is for any that the fit never visited."""
        new = NEW_NAME if isinstance(self.names[0], str) else NEW_STATE
        return np.array([*self.names, new])[positions]

    def require(self, component: str, purpose: str) -> None:
        if component not in self.components:
            raise ValueError(
                f"The fitted data have no {component}s, so there is nothing for {purpose} to "
                "show. Use plot_overview or plot_series."
            )

    def by_state(self, name: str) -> np.ndarray:
        """A variable with one value for each slot, as (draws, states)."""
        return self.stored.draws(name)[self.indices[:, None], self.slots]

    def mean_magnitude(self) -> np.ndarray:
        family = self.stored.emission.magnitude.family
        with np.errstate(over="ignore"):
            return family.mean([self.by_state(each.name) for each in family.parameters])

    def observed(self, component: str) -> np.ndarray:
        """The mean direction of each state's rows, or their mean positive magnitude."""
        if component == "angle":
            east, north = self._row_sums(np.cos(self.data.angle), np.sin(self.data.angle))
            return unwrap(
                np.where(np.hypot(east, north) > 0, np.arctan2(north, east), self.by_state("mu")),
                self.data,
            )
        total, count = self._row_sums(self.data.magnitude, self.data.magnitude > 0)
        # A state without such rows has only its parameters to go by.
        return np.where(count > 0, total / np.maximum(count, 1), self.mean_magnitude())

    def _row_sums(self, *columns: np.ndarray) -> list[np.ndarray]:
        paths, n_slots = self.paths, self.stored.n_slots
        sums = (
            np.array([np.bincount(path, x, n_slots) for path in paths])
            for x in np.nan_to_num(columns)
        )
        return [np.take_along_axis(each, self.slots, axis=1) for each in sums]

    def transition(self) -> np.ndarray:
        """(draws, states, states + 1); the last column leads to states not visited.

        With covariates, it is at the mean of each term.
        """
        if self.stored.design is None:
            return self._stored_transition()
        return self.transition_at(np.eye(1, len(self.stored.design.terms)))[0]

    def transition_at(self, design: np.ndarray) -> np.ndarray:
        """The same for each row of whitened terms, on a first axis."""
        rows, dynamics = self._stored_transition(), self.stored.dynamics
        matrices = np.zeros((len(design), *rows.shape))
        for draw, slopes in enumerate(self._slopes):
            found = dynamics.matrices(rows[draw], slopes, design)
            matrices[:, draw, :, : found.shape[-1]] = found
        return matrices

    @cached_property
    def _slopes(self) -> np.ndarray:
        draws, dynamics = self.stored.draws(layout.SLOPES)[self.indices], self.stored.dynamics
        return np.array(list(map(dynamics.slopes_among, draws, self.slots)))

    def coefficients(self, design: Design) -> np.ndarray:
        """In the terms' own units: (draws, states, outcomes, terms)."""
        return self._slopes @ design.basis.T

    def _stored_transition(self) -> np.ndarray:
        rest = np.full((len(self.slots), 1), self.stored.n_slots)
        columns = np.hstack([self.slots, rest])[:, None, :]
        rows = self.indices[:, None, None], self.slots[:, :, None]
        return self.stored.draws("transition")[(*rows, columns)]

    @cached_property
    def family_parameters(self) -> dict[str, np.ndarray]:
        """Those of the observed components, and the mean magnitude, as (draws, states)."""
        families = [getattr(self.stored.emission, component) for component in self.components]
        values = {x.name: self.by_state(x.name) for family in families for x in family.parameters}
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
            values["p_zero"] = self.by_state("p_zero")
        return values | {
            "share": self.sizes / len(self.data),
            "dwell": self.dwell(self.transition()),
        }

    def dwell(self, transition: np.ndarray) -> np.ndarray:
        """The expected stay, in steps, within the longest sequence: finite if never left, too."""
        longest = np.diff(sequence_ends(self.data), prepend=0).max()
        others = 1 - np.eye(self.n_states, self.n_states + 1)
        leaving = np.minimum((transition * others).sum(axis=-1), 1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(
                leaving > 1e-30, -np.expm1(longest * np.log1p(-leaving)) / leaving, longest
            )

    @cached_property
    def probabilities(self) -> np.ndarray:
        """(rows, states)."""
        return count_states(self.paths, self.slots) / len(self.paths)

    @cached_property
    def negligible(self) -> np.ndarray:
        rows = np.median(self.sizes, axis=0)
        return (rows < _NEGLIGIBLE_ROWS) & (rows < _NEGLIGIBLE_SHARE * len(self.data))

    @cached_property
    def chains(self) -> list[np.ndarray]:
        """For each chain, the positions of its draws among the aligned ones."""
        chain_of_draw = self.indices // self.stored.n_draws
        return [np.flatnonzero(chain_of_draw == chain) for chain in range(self.stored.n_chains)]

    def rectangle(self) -> tuple[list[int], np.ndarray]:
        """The chains that often have this many states, and equally many positions from each."""
        lengths = np.array([len(positions) for positions in self.chains])
        is_kept = lengths >= _LEAST_SHARE_OF_DRAWS * lengths.max()
        kept, shortest = np.flatnonzero(is_kept).tolist(), lengths[is_kept].min()
        if not is_kept.all():
            warnings.warn(
                f"Chains {np.flatnonzero(~is_kept).tolist()} seldom or never have {self.n_states} "
                "states, so these draws, and their R-hat and ESS, come from the other chains. "
                "The chains disagree: run them for longer.",
                stacklevel=3,
            )
        return kept, np.array([self.chains[c][evenly_spaced(lengths[c], shortest)] for c in kept])


def circular_mean(angles: np.ndarray, axis: int | None = 0) -> np.ndarray:
    return np.arctan2(np.sin(angles).sum(axis=axis), np.cos(angles).sum(axis=axis))


def about(angles: np.ndarray, centre: Any) -> np.ndarray:
    """The same directions, within half a turn of a centre."""
    return centre + (angles - centre + np.pi) % (2 * np.pi) - np.pi


def conventional(angles: np.ndarray, data: CylindricalData) -> np.ndarray:
    """Turns in [-pi, pi), and directions in [0, 2 pi)."""
    return about(angles, 0.0 if data.convention == "turning" else np.pi)


def unwrap(draws: np.ndarray, data: CylindricalData) -> np.ndarray:
    """Each column about its circular mean, so that linear summaries of it are right."""
    centred = about(draws, circular_mean(draws))
    median = np.median(centred, axis=0)
    return centred + (conventional(median, data) - median)


def in_user_units(radians: np.ndarray, data: CylindricalData) -> np.ndarray:
    return np.degrees(radians) if data.units == "degrees" else radians
