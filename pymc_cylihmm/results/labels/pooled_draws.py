"""The draws of a pooled result, with regimes in the place of states."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from pymc_cylihmm.emissions.families.family import AngleFamily
from pymc_cylihmm.emissions.families.supports import POSITIVE
from pymc_cylihmm.emissions.stream import MAGNITUDE, Stream
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.formulas.predictor import SPREAD
from pymc_cylihmm.results.labels.alignment import Aligned
from pymc_cylihmm.results.labels.angles import in_user_units, unwrap
from pymc_cylihmm.results.labels.labelled import Labelled, long_run_shares
from pymc_cylihmm.spec.description import TRANSITIONS
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Result, Stored
from pymc_cylihmm.stored.rhat_and_ess import quantiles

_ROWS_FOR_A_LINE, _ROWS_AT_ONCE, _OF_A_STEP = 200, 25, 1e-3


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

    def _means(self, values: np.ndarray | float, weights: np.ndarray) -> np.ndarray:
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
        values: dict[str, np.ndarray] = {}
        for stream in self.streams:
            own = self._of_stream(stream)
            if stream.is_circular:
                direction = in_user_units(unwrap(np.angle(own["mean"]), self.data), self.data)
                own = {"mu": direction, "concentration": np.abs(own["mean"])}
            if stream.has_zeros:
                own["p_zero"] = self._means(self._zeros(stream), self.column_sizes)
            values |= {stream.prefix + name: each for name, each in own.items()}
        return values | self.shares_and_dwells()

    def effects(self, of: str) -> tuple[np.ndarray, np.ndarray]:
        draws, is_used = self.column_effects(of)
        means = [self._means(x, self.column_sizes) for x in np.moveaxis(draws * is_used, -1, 0)]
        return np.stack(means, axis=-1), (self.members[..., None] & is_used[:, :, None]).any((0, 1))

    def coefficients(self, design: Design) -> np.ndarray:
        """A regime's log odds are not linear in the terms, so these are the line that fits best.

        Rows count as in a logistic regression. A step along each term decides what they leave open.
        """
        some = np.random.default_rng(0).permutation(len(design.rows))[:_ROWS_FOR_A_LINE]
        terms = np.vstack([design.whitened(design.rows.iloc[some]), _steps(design)])
        parts = np.array_split(terms, -(-len(terms) // _ROWS_AT_ONCE))
        log_odds = np.array([self._log_odds(x) for part in parts for x in self._at(part)])
        typical = np.nan_to_num(quantiles(log_odds[: len(some)], 0.5, axis=1))
        sources = self.probabilities[design.entries[some] - 1][..., None]
        weights = np.full((len(terms), *typical.shape[1:]), _OF_A_STEP)
        weights[: len(some)] = sources * expit(typical) * expit(-typical)
        weighted = np.einsum("rso,rt->sotr", weights, terms := design.predictor.expanded(terms))
        lines = np.linalg.solve(weighted @ terms + np.diag(~terms.any(axis=0)), weighted)
        return design.per_unit(np.einsum("sotr,rdso->dsot", lines, log_odds))

    def _log_odds(self, matrix: np.ndarray) -> np.ndarray:
        """NaN where they are infinite."""
        with np.errstate(divide="ignore", invalid="ignore"):
            found = self.stored.dynamics.slopes.log_odds(self.lump(matrix))
        return np.where(np.isfinite(found), found, np.nan)

    def has_slopes(self) -> np.ndarray:
        description = self.stored.description
        design = description.designs[TRANSITIONS]
        # A regime's stays are in `dwell_times`: the time spent in a state is not that in a regime.
        has_effect = design.spread_of != SPREAD
        has_effect[
            design.predictor.dense[np.flatnonzero(self.stored.dynamics.by_stay.any(axis=0))]
        ] = False
        if (of_moves := description.dynamics.layout) is None:
            return np.full((self.n_states, 1, 1), self.n_states > 1) & has_effect
        members, slots = self.members[0], self.slots[0]
        counts = np.einsum(
            "jr,jkt,ks->rst", 1 * members, of_moves.is_free[np.ix_(slots, slots)], members
        )
        return (counts > 0) & ~np.eye(self.n_states, dtype=bool)[..., None] & has_effect

    def _zeros(self, stream: Stream) -> np.ndarray | float:
        return self.theta(stream)[stream.zero_at] if stream.has_zeros else 0.0

    def _of_stream(self, stream: Stream) -> dict[str, np.ndarray]:
        """The mean of an angle is a vector."""
        column = self.columns[stream.name]
        if "trials" in column.terms:
            hits, trials = self.row_sums(
                column.values, column.terms["trials"] * ~np.isnan(column.values)
            )
            with np.errstate(invalid="ignore"):
                return {"p": self._sums(hits) / self._sums(trials)}
        if stream.wrappers or (self.stored.emission.streams[0].partner and not stream.prefix):
            # The parameters then say how a row differs from the last, not what the rows are like.
            total, count = map(self._sums, self.value_sums(stream))
            with np.errstate(invalid="ignore"):
                found = {"mean": total / count}
                if stream.support is POSITIVE:
                    squares = self.row_sums(column.values**2)[0]
                    found["sd"] = np.sqrt(
                        (self._sums(squares) / count - found["mean"] ** 2).clip(0)
                    )
            return found
        # A calm has no angle either.
        calms = self._zeros(stream if stream.prefix else self.stored.emission[MAGNITUDE])
        means, family = self.means(stream), stream.family
        if isinstance(family, AngleFamily):
            theta = [self.by_column(each.name) for each in stream.parameters]
            means = {"mean": family.resultant(theta) * np.exp(1j * theta[0])}
        weights = self.column_sizes * (1 - calms)
        found = {name: self._means(x, weights) for name, x in means.items()}
        with np.errstate(over="ignore", invalid="ignore"):
            if (sd := family.derived(stream.split(self.theta(stream))[0]).get("sd")) is not None:
                squares = self._means(sd**2 + means["mean"] ** 2, weights)
                found["sd"] = np.sqrt(squares - found["mean"] ** 2)
        return found


def _steps(design: Design) -> np.ndarray:
    """The typical row, and one that differs from it for each other dense term and each level."""
    typical, count = design.typical, len(design.predictor.dense)
    steps = list(typical + np.eye(count, len(typical)) * (np.arange(len(typical)) > 0))
    for column, group in enumerate(design.predictor.groups, count):
        steps += [
            np.where(np.arange(len(typical)) == column, i, typical) for i in range(group.size + 1)
        ]
    return np.array(steps)
