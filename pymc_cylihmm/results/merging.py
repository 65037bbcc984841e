"""The tree in which states are pooled, a pair at a time, and the number of regimes it suggests.

A merge costs what the series' likelihood loses when the chain no longer tells the two apart, and
what single rows lose of their information about the regime. See docs/pooling.md.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, xlogy

from pymc_cylihmm.dynamics.smoothing import predict
from pymc_cylihmm.results.alignment import Aligned
from pymc_cylihmm.results.passes import Passes

_DRAWS, _STRETCHES, _STRETCH_LENGTH = 10, 20, 500
# No loss counts as less than the slight one, in nats a row.
_GAP, _SLIGHT = 5.0, 0.01

Group = tuple[int, ...]


class Merge(NamedTuple):
    first: Group
    second: Group
    of_sequence: float  # in nats a row
    of_rows: float

    @property
    def cost(self) -> float:
        return self.of_sequence + self.of_rows


class _Lumping:
    """The mean of some draws, as a chain on any groups of its states."""

    def __init__(self, aligned: Aligned) -> None:
        count, stored = aligned.n_states, aligned.stored
        tables = []
        for each in Passes(stored, None, (None, None), is_quiet=True)(
            aligned.indices, aligned.slots, _DRAWS
        ):
            steps = _some_steps(len(each.problem[0]))
            tables.append(each.problem[0][steps, :count])
        self._is_start = each.problem[3][steps] | (np.diff(steps, prepend=-2) > 1)
        table = logsumexp(tables, axis=0)
        # A state without rows must still lead somewhere.
        self._shares = (aligned.sizes.mean(axis=0) + 0.5) / (len(aligned.data) + 0.5 * count)
        moves = aligned.transition().mean(axis=0)
        self._flow = self._shares[:, None] * (moves[:, :-1] + moves[:, -1:] * self._shares)
        joint = table + np.log(self._shares)
        self._given_the_row = np.exp(joint - logsumexp(joint, axis=1, keepdims=True))

    def values(self, groups: list[Group]) -> np.ndarray:
        """What the sequence adds to the likelihood, and what a row tells of its group."""
        members = np.array([np.isin(range(len(self._shares)), group) for group in groups]).T * 1.0
        shares, given = self._shares @ members, self._given_the_row @ members
        transition = members.T @ self._flow @ members / shares[:, None]
        with np.errstate(divide="ignore"):
            densities = predict(np.log(given / shares), shares, transition, self._is_start)[1]
        return np.array([densities.mean(), xlogy(given, given / shares).sum(axis=1).mean()])


def _some_steps(count: int) -> np.ndarray:
    if count <= _STRETCHES * _STRETCH_LENGTH:
        return np.arange(count)
    firsts = np.linspace(0, count - _STRETCH_LENGTH, _STRETCHES).astype(int)
    return np.add.outer(firsts, range(_STRETCH_LENGTH)).ravel()


def grow_tree(aligned: Aligned) -> list[Merge]:
    """The cheapest merge each time. States with different known labels come last."""
    lumping = _Lumping(aligned)
    groups: list[Group] = [(k,) for k in range(aligned.n_states)]
    labelled = {k for k, name in enumerate(aligned.names) if name in aligned.stored.labels}
    merges: list[Merge] = []
    known: dict[tuple[Group, Group], Merge] = {}

    def priority(merge: Merge) -> tuple[bool, float]:
        return all(labelled & set(group) for group in merge[:2]), merge.cost  # type: ignore[arg-type]

    while len(groups) > 1:
        before = lumping.values(groups)
        pairs = list(itertools.combinations(groups, 2))
        fresh = set()
        stale = [pair for pair in pairs if pair not in known]
        # Other merges hardly change a pair's cost, so only the cheapest is checked again.
        while True:
            for pair in stale:
                loss = before - lumping.values(_joined(groups, *pair))
                known[pair] = Merge(*pair, *loss.tolist())
            fresh |= set(stale)
            stale = [min(pairs, key=lambda pair: priority(known[pair]))]
            if stale[0] in fresh:
                break
        merges.append(known[stale[0]])
        groups = _joined(groups, *stale[0])
    return merges


def _joined(groups: list[Group], first: Group, second: Group) -> list[Group]:
    return [*(group for group in groups if group not in (first, second)), first + second]


def cut_tree(merges: list[Merge], count: int) -> list[Group]:
    groups: list[Group] = [(k,) for k in range(len(merges) + 1)]
    for merge in merges[: len(groups) - count]:
        groups = _joined(groups, merge.first, merge.second)
    return groups


def clear_count(merges: list[Merge]) -> int | None:
    """The fewest regimes that stand out: any further merge loses far more than any so far."""
    losses = [merge.of_sequence for merge in reversed(merges)]
    for count in range(2, len(losses) + 2):
        if min(losses[: count - 1]) >= _GAP * max([*losses[count - 1 :], _SLIGHT]):
            return count
    return None if merges else 1
