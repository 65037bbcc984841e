"""The one rule that says which states are one behaviour, and the tree in which they are joined.

Some surplus states patch up a distribution: they look different, but have no timing of their own.
Others patch up the timing, and look alike. A behaviour has both. See docs/pooling.md.
"""

import itertools
import math
import numbers
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import entr, softmax

from pymc_cylihmm.numerics.jit import EntryPoint, Flags, Ints, Matrix
from pymc_cylihmm.numerics.jit.lanes import LANES, load, load_splat, padded, splat, store

# In nats a row. It is a size of effect, so the number of regimes does not grow with the series.
MIN_EFFECT = 0.033
_NEIGHBOURS = 3

Group = tuple[int, ...]
Pair = tuple[Group, Group]


def check_effect_size(value: float) -> float:
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and value > 0):
        raise ValueError(
            f"min_effect must be a number above 0, such as {MIN_EFFECT}, not {value!r}."
        )
    return value


class Merge(NamedTuple):
    """What is lost, in nats a row, when two groups of states are no longer told apart."""

    first: Group
    second: Group
    of_sequence: float  # by the likelihood of the series
    of_rows: float  # by single rows, of what they tell about their group
    entropy: float  # of the choice between the two, which bounds both losses

    @property
    def joined(self) -> Group:
        return _union(self.first, self.second)

    @property
    def cost(self) -> float:
        return self.of_sequence + self.of_rows

    @property
    def effect(self) -> float:
        """The cube root lets a brief stay count, as long as its timing is not that of chance."""
        return max(self.of_rows, 0.0) * (max(self.of_sequence, 0.0) / self.entropy) ** (1 / 3)


class Lumping:
    """A hidden Markov model, seen as a chain on any groups of its states."""

    def __init__(
        self, table: np.ndarray, shares: np.ndarray, transition: np.ndarray, is_start: np.ndarray
    ) -> None:
        """`table` has the log densities by step and state. No share or move may be 0."""
        self.n_states, self._shares, self._is_start = len(shares), shares, is_start
        self._flow = shares[:, None] * transition
        # The addition changes no sum, and keeps out subnormal numbers, which are very slow.
        self._given_the_row = np.ascontiguousarray(softmax(table + np.log(shares), axis=1)) + 1e-50
        self._by_state = self._given_the_row.T.copy()
        self._of_group: dict[Group, np.ndarray] = {}
        self._of_grouping: dict[frozenset[Group], float] = {}

    def information(self, groups: list[Group]) -> float:
        """What the sequence and single rows keep of the states. The best grouping has most."""
        return self._in_sequence(groups) + math.fsum(self._rows_and_entropy(x)[0] for x in groups)

    def _rows_and_entropy(self, group: Group) -> np.ndarray:
        """A group's terms in the information of a row, and in the entropy of the groups."""
        if group not in self._of_group:
            share, given = self._shares[list(group)].sum(), self._by_state[list(group)].sum(axis=0)
            rows = (given * np.log(given / share)).mean()
            self._of_group[group] = np.array([rows, entr(share)])
        return self._of_group[group]

    def _in_sequence(self, groups: list[Group]) -> float:
        """The log-likelihood of a row, above that with the states drawn afresh at each step."""
        if (key := frozenset(groups)) not in self._of_grouping:
            group_of = positions_in(groups)
            members = np.eye(len(groups))[group_of]
            shares = self._shares @ members
            gains = np.zeros((len(groups), padded(len(groups))))
            gains[:, : len(groups)] = members.T @ self._flow @ members / np.outer(shares, shares)
            self._of_grouping[key] = _forward(
                self._given_the_row, group_of, gains, self._is_start, np.zeros((2, gains.shape[1]))
            )
        return self._of_grouping[key]

    def bound(self, first: Group, second: Group) -> Merge:
        """Without the loss to the sequence, which takes a forward pass."""
        terms = [self._rows_and_entropy(x) for x in (first, second, _union(first, second))]
        return Merge(first, second, 0.0, *(terms[0] + terms[1] - terms[2]).tolist())

    def merge(self, groups: list[Group], first: Group, second: Group) -> Merge:
        loss = self._in_sequence(groups) - self._in_sequence(_joined(groups, first, second))
        return self.bound(first, second)._replace(of_sequence=loss)


@EntryPoint
def _forward(
    given: Matrix, group_of: Ints, gains: Matrix, is_start: Flags, scratch: Matrix
) -> float:
    """`gains` is how many times as likely a move is as it would be by chance."""
    filtered, predicted, width = scratch[0], scratch[1], gains.shape[1]
    total, product, mass = 0.0, 1.0, 1.0
    for t in range(len(given)):
        scale = 1.0 / mass
        for block in range(0, width, LANES):
            sums = splat(0.0)
            for j in range(len(gains)):
                sums = sums + load_splat(filtered, j) * load(gains, j * width + block)
            store(predicted, block, splat(1.0) if is_start[t] else sums * scale)
        for block in range(0, width, LANES):
            store(filtered, block, splat(0.0))
        mass = 0.0
        for state in range(len(group_of)):
            group = np.uint64(group_of[state])
            joint = given[t, state] * predicted[group]
            filtered[group] += joint
            mass += joint
        product *= mass
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return (total + math.log(product)) / len(given)


class Tree(NamedTuple):
    merges: list[Merge]  # from the states up to one group
    n_regimes: int
    labelled: Collection[int]  # the states with known labels

    def cut(self, count: int) -> list[Group]:
        groups: list[Group] = [(k,) for k in range(len(self.merges) + 1)]
        for merge in self.merges[: len(groups) - count]:
            groups = _joined(groups, merge.first, merge.second)
        return groups


def grow_tree(lumping: Lumping, labelled: Collection[int], min_effect: float) -> Tree:
    """Join groups that are one behaviour, the cheapest first. Those that remain are the regimes.

    Then join these too. States with different known labels are never one, and come last.
    """
    groups: list[Group] = [(k,) for k in range(lumping.n_states)]
    known: dict[Pair, Merge] = {}
    merges, n_regimes = list[Merge](), 0

    def are_labelled(pair: Pair) -> bool:
        return all(any(k in labelled for k in group) for group in pair)

    def are_distinct(pair: Pair) -> bool:
        return are_labelled(pair) or known[pair].effect >= min_effect

    def priority(pair: Pair) -> tuple[bool, float]:
        return not n_regimes and are_distinct(pair), known[pair].cost

    while len(groups) > 1:
        pairs, fresh = list(itertools.combinations(groups, 2)), set()
        known |= {pair: lumping.bound(*pair) for pair in pairs if pair not in known}
        pairs.sort(key=lambda pair: known[pair].of_rows)
        pairs = [x for x in pairs if not are_labelled(x)] or pairs
        priorities = {pair: priority(pair) for pair in _neighbours(pairs)}
        # Other merges hardly change a pair's losses, so only the best pair is measured again.
        while (best := min(priorities, key=priorities.__getitem__)) not in fresh:
            known[best] = lumping.merge(groups, *best)
            priorities[best] = priority(best)
            fresh.add(best)
        n_regimes = n_regimes or len(groups) * are_distinct(best)
        merges.append(known[best])
        groups = _joined(groups, *best)
    return Tree(merges, n_regimes or 1, labelled)


def _neighbours(pairs: list[Pair]) -> Iterator[Pair]:
    """The first few that each group is in. A forward pass for every pair would take too long."""
    seen: Counter[Group] = Counter()
    for first, second in pairs:
        if min(seen[first], seen[second]) < _NEIGHBOURS:
            yield first, second
        seen[first] += 1
        seen[second] += 1


def improved(lumping: Lumping, tree: Tree, count: int) -> list[Group]:
    """A cut of the tree, with whole regimes moved between its groups for as long as that helps."""
    groups, regimes = tree.cut(count), tree.cut(max(count, tree.n_regimes))
    free = [x for x in regimes if not any(k in tree.labelled for k in x)]
    while True:
        positions, states = positions_in(groups), np.arange(lumping.n_states)
        moved = (np.where(np.isin(states, x), k, positions) for x in free for k in range(count))
        others = [x for x in map(groups_from, moved) if len(x) == count]
        if (best := max([groups, *others], key=lumping.information)) is groups:
            return groups
        groups = best


def groups_from(positions: np.ndarray) -> list[Group]:
    groups = defaultdict(list)
    for state, position in enumerate(positions.tolist()):
        groups[position].append(state)
    return list(map(tuple, groups.values()))


def positions_in(groups: list[Group]) -> np.ndarray:
    """Each state's group."""
    by_state = {state: position for position, group in enumerate(groups) for state in group}
    return np.array([by_state[state] for state in range(len(by_state))], np.int64)


def _union(first: Group, second: Group) -> Group:
    return tuple(sorted(first + second))


def _joined(groups: list[Group], first: Group, second: Group) -> list[Group]:
    return [*(group for group in groups if group not in (first, second)), _union(first, second)]
