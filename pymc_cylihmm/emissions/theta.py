"""`theta` is a sequence of parameters. Each is a number, an array, a tensor or a traced node."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_cylihmm.formulas.predictor import centred
from pymc_cylihmm.numerics.maths import Value
from pymc_cylihmm.numerics.tracing import LevelLookup

Theta = Any


class ByState(Sequence[Value]):
    """Rows of a matrix by parameter and state, each taken at `states` only once it is asked for.

    So a thousand levels cost no more than ten, in a graph too.
    """

    def __init__(self, matrix: Value, rows: range, states: Value = None) -> None:
        self.matrix, self.rows, self.states = matrix, rows, states

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return ByState(self.matrix, self.rows[at], self.states)
        row = self.matrix[self.rows[at]]
        return row if self.states is None else row[self.states]


def of_states(theta: Theta, states: Value) -> Theta:
    if states is None:
        return theta
    if isinstance(theta, ByState):
        return ByState(theta.matrix, theta.rows, states)
    if isinstance(theta, np.ndarray):
        return ByState(theta, range(len(theta)), states)
    return [each[states] for each in theta]


def level_effect(levels: Theta, index: Value) -> Value:
    """That of each row's level, from the parameters of a `Group`."""
    if isinstance(levels, ByState):
        table = centred(levels.matrix[levels.rows.start : levels.rows.stop])
        return table[index.astype("int64"), levels.states]
    if isinstance(levels[0], LevelLookup):
        return levels[0].take(index)
    table = centred(np.asarray(levels))
    return table[(np.asarray(index, int), *np.indices(table.shape[1:], sparse=True))]
