"""The draws of a pooled result, with regimes in the place of states."""

from functools import cached_property

import numpy as np

from pymc_cylihmm.data.steps import sequence_ends
from pymc_cylihmm.results.alignment import Aligned
from pymc_cylihmm.results.angles import in_user_units, unwrap
from pymc_cylihmm.results.labelled import Labelled, long_run_shares
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Result, Stored


def labelled_draws(idata: Result, name: str | None, n_states: int | None = None) -> Labelled:
    """What tables and plots show: a result's regimes if it is pooled, and else its states."""
    stored = Stored(idata, name)
    if stored.regimes is None:
        return Aligned(stored, n_states)
    if n_states is not None:
        raise ValueError(
            "A pooled result uses all its draws. Leave out n_states, or pass it to pool."
        )
    return Regimes(stored)


class Regimes(Labelled):
    """All draws. What describes a regime is NaN in a draw that never enters it."""

    noun = "regime"

    def __init__(self, stored: Stored) -> None:
        slots = np.argsort(~stored.visited, axis=1, kind="stable")[:, : stored.n_states.max()]
        super().__init__(stored, np.arange(len(slots)), slots)
        assert stored.regimes is not None
        self.names = stored.regimes["names"]
        self.members = self.by_column(layout.REGIME)[..., None] == np.arange(self.n_states)
        self.column_sizes = self.row_sums(np.ones(len(self.data)))[0]
        self.sizes = self._sums(self.column_sizes)

    def _sums(self, by_column: np.ndarray) -> np.ndarray:
        return np.where(self.members, by_column[..., None], 0.0).sum(axis=1)

    def _means(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self._sums(np.where(weights > 0, values * weights, 0.0)) / self._sums(weights)

    def lump(self, matrix: np.ndarray, *, in_the_long_run: bool = False) -> np.ndarray:
        weights = self.column_sizes
        if in_the_long_run:
            # The sizes decide within a regime that the chain leaves for good.
            weights = long_run_shares(self.by_column("beta"), matrix) + 1e-15 * weights
        targets = np.concatenate([matrix[..., :-1] @ self.members, matrix[..., -1:]], axis=-1)
        return np.stack([self._means(x, weights) for x in np.moveaxis(targets, -1, 0)], axis=-1)

    @cached_property
    def parameters(self) -> dict[str, np.ndarray]:
        emission, data, values = self.stored.emission, self.data, {}
        p_zero = self.by_column("p_zero") if "p_zero" in self.stored else 0.0 * self.column_sizes
        positive = self.column_sizes * (1 - p_zero)
        if emission.is_conditional:
            # The parameters then say how a row differs from the last, not what the rows are like.
            columns = np.cos(data.angle), np.sin(data.angle), ~np.isnan(data.angle)
            east, north, angles = map(self._sums, self.row_sums(*columns))
            total, count = map(self._sums, self.row_sums(data.magnitude, data.magnitude > 0))
            with np.errstate(invalid="ignore"):
                vector, mean = (east + 1j * north) / angles, total / count
        else:
            theta = [self.by_column(each.name) for each in emission.angle.parameters]
            vector = self._means(emission.angle.resultant(theta) * np.exp(1j * theta[0]), positive)
            mean = self._means(self.mean_magnitude(), positive)
        if "angle" in self.components:
            values["mu"] = in_user_units(unwrap(np.angle(vector), data), data)
            values["concentration"] = np.abs(vector)
        if "magnitude" in self.components:
            values["mean"] = mean
        if "p_zero" in self.stored:
            values["p_zero"] = self._means(p_zero, self.column_sizes)
        return values | self.shares_and_dwells()

    def staying(self, state: int, n_steps: int) -> np.ndarray:
        """A stay begins as the rows of other regimes and the starts lead into this one."""
        inside, matrix = self.members[..., state], self.column_transition()[..., :-1]
        entering = np.einsum("dj,djk->dk", self.column_sizes * ~inside, matrix)
        entering += len(sequence_ends(self.data)) * self.by_column("beta")
        with np.errstate(invalid="ignore"):
            mass = (entering * inside / (entering * inside).sum(axis=1, keepdims=True))[:, None]
        within, chances = matrix * inside[:, None], np.empty((n_steps, len(inside)))
        for row in chances:
            row[:], mass = mass.sum(axis=(1, 2)), mass @ within
        return chances
