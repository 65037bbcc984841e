"""The stays in a series, decoded in one way whether it is real or simulated.

Decoding smooths short stays away, and a geometric model draws the others towards itself. So the
data's decoded stays can only be compared with those that are decoded from the model's own series.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from pymc_cylihmm.data.steps import sequence_ends, start_flags, step_of_row
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.prediction.free_runs import Values
from pymc_cylihmm.results.prediction.medians import MedianModel
from pymc_cylihmm.results.prediction.passes import Passes

_OF_ONE_STEP, _VARIATION = _NAMES = "stays of one step", "variation of stays"
_FEWEST_STAYS = 10
# How often a true model may be told that its stays differ, in all its statistics together.
_FALSE_ALARMS = 0.02


class DecodedStays:
    def __init__(self, labelled: Labelled) -> None:
        self._labelled, self._steps = labelled, step_of_row(labelled.data)
        self._is_start = start_flags(sequence_ends(labelled.data))
        self._model = MedianModel(
            labelled, Passes(labelled.stored, None, (None, None), is_quiet=True)
        )

    def lengths(self, values: Values | None = None) -> list[np.ndarray]:
        """By label, of the data or of values by step. Stays at a sequence's ends are left out."""
        densities = self._model.densities
        own = {
            k: x.values if values is None else values[k][self._steps]
            for k, x in densities.columns.items()
        }
        path = self._model.path(densities.in_place_of(own))
        edges = np.flatnonzero(np.r_[False, np.diff(path) != 0, False] | self._is_start)
        is_whole = ~(self._is_start[edges[:-1]] | self._is_start[edges[1:]])
        lengths, labels = np.diff(edges)[is_whole], path[edges[:-1]][is_whole]
        return [lengths[labels == k] for k in range(self._labelled.n_states)]

    def statistics(self, values: Values | None = None) -> dict[Any, float]:
        """A simulated series is measured even where it has few stays."""
        found = {}
        for name, lengths in zip(self._labelled.names, self.lengths(values), strict=True):
            if len(lengths) >= (_FEWEST_STAYS if values is None else 2):
                found[_OF_ONE_STEP, name] = np.mean(lengths == 1)
                found[_VARIATION, name] = lengths.std() / lengths.mean()
        return dict(sorted(found.items(), key=lambda each: _NAMES.index(each[0][0])))


def differ(table: pd.DataFrame, simulated: np.ndarray) -> bool:
    """Whether any statistic of the stays lies further out than chance explains for so many."""
    is_own = table.index.get_level_values(0).isin(_NAMES)
    own, table = np.ma.masked_invalid(simulated[:, is_own]), table[is_own]
    bound = norm.isf(_FALSE_ALARMS / 2 / max(len(table), 1)) * own.std(axis=0)
    is_far = np.abs(table["observed"].to_numpy() - own.mean(axis=0)) > bound
    return bool(np.any(is_far & table["outside"].to_numpy()))
