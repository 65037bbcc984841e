"""How many regimes a fit has, and its best grouping into each number of them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.results.regimes.grouping import NO_STATE, Grouping, nearest, rows_by_state
from pymc_cylihmm.results.regimes.reference_draws import (
    log_densities,
    lumping_of,
    reference_draws,
    rows_and_moves,
    some_steps,
)
from pymc_cylihmm.results.regimes.rule import (
    MIN_EFFECT,
    Group,
    check_effect_size,
    groups_from,
    grow_tree,
    improved,
    positions_in,
)
from pymc_cylihmm.stored.result import Stored, evenly_spaced

_CANDIDATES, _IMPROVED, _ROUNDS = 28, 6, 2
# Groupings tie if their information is within this share, which is about the noise between fits.
# They are different ones if they differ in more than this share of the rows.
_TIE, _DIFFERENT = 0.005, 0.1


class Level(NamedTuple):
    grouping: Grouping
    is_tied: bool  # whether a different grouping is as good


class _Candidate(NamedTuple):
    information: float
    regime: np.ndarray  # of the states of all the reference draws


class Levels:
    """Each reference draw has a tree of its own, and so a number of regimes.

    Cut at one level, each tree proposes a grouping of the rows. That is carried over to the states
    of all the draws, and judged by them together.
    """

    def __init__(
        self, stored: Stored, min_effect: float = MIN_EFFECT, n_states: int | None = None
    ) -> None:
        self.stored, self.min_effect = stored, check_effect_size(min_effect)
        self._indices = indices = reference_draws(stored, n_states)
        self._slots = slots = [np.flatnonzero(each) for each in stored.visited[indices]]
        self._lumpings = [
            lumping_of(stored, table, *rows_and_moves(stored, index, own))
            for index, own, table in zip(
                indices, slots, log_densities(stored, indices, slots), strict=True
            )
        ]
        labelled = range(len(stored.labels))
        self._trees = [grow_tree(each, labelled, min_effect) for each in self._lumpings]
        self._counts = pd.Series([tree.n_regimes for tree in self._trees], name="regimes")
        # The states of all these draws are numbered end to end.
        self._firsts = np.cumsum([0, *map(len, slots)])
        self._levels: dict[int, Level] = {}

    @property
    def probabilities(self) -> pd.Series:
        return self._counts.value_counts(normalize=True).sort_index().rename("probability")

    @property
    def most_probable(self) -> int:
        return int(self.probabilities.idxmax())

    @property
    def finest(self) -> int:
        """The most regimes that can be made."""
        return max(int(np.bincount(np.diff(self._firsts)).argmax()), self.most_probable)

    def finest_settled(self, most: int | None = None) -> int:
        """The most regimes, by default up to the most probable number, that have settled; or 0."""
        counts = range(self.most_probable if most is None else most, 1, -1)
        if self.most_probable == 1 and most is None:
            by_chain = self._counts.groupby(self._indices // self.stored.n_draws).median()
            return int(by_chain.max() < 2)
        return next((n for n in counts if self[n].grouping.agreement.is_settled), 0)

    def table(self, up_to: int | None = None) -> pd.DataFrame:
        """See `regime_levels`."""
        up_to = self.most_probable + 1 if up_to is None else check_count(up_to, "up_to")
        rows = {n: self._describe(n) for n in range(1, min(up_to, self.finest) + 1)}
        table = pd.DataFrame.from_dict(rows, "index").rename_axis(self._counts.name)
        return table.astype({"splits": "Int64"})

    def _describe(self, count: int) -> dict[str, object]:
        (grouping, is_tied), parent, children = self[count], None, ""
        if count > 1:
            flows = self[count - 1].grouping.chances.T @ grouping.chances
            parents = flows.argmax(axis=0)
            parent = np.bincount(parents).argmax()
            children = ", ".join(map(str, np.flatnonzero(parents == parent)))
        return {
            "probability": self.probabilities.get(count, 0.0),
            "splits": parent,
            "into": children,
            "effect": self._effect(count),
            "agreement": grouping.agreement.mean,
            "lowest_agreement": grouping.agreement.lowest,
            "settled": grouping.agreement.is_settled,
            "tied": is_tied,
        }

    def _effect(self, count: int) -> float:
        """That of the split which makes this many regimes: its median over the draws."""
        merges = [x.merges[1 - count] for x in self._trees if 1 < count <= len(x.merges) + 1]
        return float(np.median([each.effect for each in merges])) if merges else np.nan

    def __getitem__(self, count: int) -> Level:
        if count not in self._levels:
            self._levels[count] = self._search(count)
        return self._levels[count]

    def _search(self, count: int) -> Level:
        able = np.flatnonzero(np.diff(self._firsts) >= count)
        found: dict[bytes, _Candidate] = {}

        def propose(draw: int, groups: list[Group]) -> float:
            regime = self._carry_over(draw, groups)
            if (key := pd.factorize(regime)[0].tobytes()) not in found:
                found[key] = _Candidate(self._information(regime), regime)
            return found[key].information

        cuts = {x: self._trees[x].cut(count) for x in able[evenly_spaced(len(able), _CANDIDATES)]}
        for draw in sorted(cuts, key=lambda x: -propose(x, cuts[x]))[:_IMPROVED]:
            propose(draw, improved(self._lumpings[draw], self._trees[draw], count))
        ranked = sorted(found.values(), key=lambda each: -each.information)
        least = ranked[0].information - _TIE * abs(ranked[0].information)
        tied = [each.regime for each in ranked if each.information >= least]
        # Noise would decide among these. So the rows do, which are the same for every seed.
        distinct = [x for i, x in enumerate(tied) if all(self._differ(x, y) for y in tied[:i])]
        best = max(distinct, key=self._separation)
        regime = np.full((len(self._indices), self.stored.n_slots), NO_STATE, np.int8)
        regime[self.stored.visited[self._indices]] = best
        return Level(Grouping(self.stored, self._indices, regime).in_order()[0], len(distinct) > 1)

    @cached_property
    def _rows(self) -> np.ndarray:
        return some_steps(self.stored, len(self.stored.data))

    @cached_property
    def _states_of_rows(self) -> np.ndarray:
        """By row and draw."""
        paths = zip(self._firsts, self._slots, self.stored.paths(self._indices), strict=False)
        return np.transpose([first + own.searchsorted(x[self._rows]) for first, own, x in paths])

    @cached_property
    def _shared_rows(self) -> np.ndarray:
        """Between any two states."""
        rows = rows_by_state(self._states_of_rows, self._firsts[-1])
        return (rows @ rows.T).toarray()

    def _carry_over(self, draw: int, groups: list[Group]) -> np.ndarray:
        """The regime of every state, from those of one draw."""
        shared, own = self._shared_rows, slice(*self._firsts[draw : draw + 2])
        given, count, sizes = positions_in(groups), len(groups), shared.diagonal() + 1e-9
        regime = (shared[:, own] @ np.eye(count)[given]).argmax(axis=1)
        regime[own] = given
        for _ in range(_ROUNDS):
            members = np.eye(count)[regime]
            sums = shared @ members
            regime = nearest(sums / sizes[:, None], members.T @ sums / (sizes @ members)[:, None])
            regime[own] = given
        return regime

    def _information(self, regime: np.ndarray) -> float:
        by_draw = zip(self._lumpings, np.split(regime, self._firsts[1:-1]), strict=True)
        return float(np.mean([each.information(groups_from(own)) for each, own in by_draw]))

    def _differ(self, first: np.ndarray, second: np.ndarray) -> bool:
        table = np.zeros((first.max() + 1, second.max() + 1))
        np.add.at(table, (first, second), self._shared_rows.diagonal())
        same = table[linear_sum_assignment(table, maximize=True)].sum()
        return bool(same < (1 - _DIFFERENT) * table.sum())

    def _separation(self, regime: np.ndarray) -> float:
        """How far the regimes differ in the rank of the magnitude, or else of the angle."""
        data = self.stored.data
        values = data.angle if np.isnan(data.magnitude).all() else data.magnitude
        ranks = (pd.Series(values[self._rows]).rank(pct=True) - 0.5).fillna(0.0).to_numpy()
        of_rows = regime[self._states_of_rows].ravel()
        sums = np.bincount(of_rows, np.repeat(ranks, len(self._indices)))
        return float(np.sum(sums**2 / np.maximum(np.bincount(of_rows), 1)))
