"""What the roses and the magnitude histograms share: binning, and the draws behind the curves."""

from typing import Any

import numpy as np

from pymc_cylihmm.families.component import Theta
from pymc_cylihmm.results.alignment import Aligned
from pymc_cylihmm.stored.result import evenly_spaced

_MOST_DRAWS = 200


def bin_weights(
    low: np.ndarray, high: np.ndarray, weights: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """The weight in each bin, when each value is spread evenly from `low` to `high`.

    Spreading a rounded value over its interval keeps its grid from beating against the bins.
    """
    if np.array_equal(low, high):
        return np.histogram(low, edges, weights=weights)[0]
    held = weights > 0
    below = np.clip((edges[:, None] - low[held]) / (high - low)[held], 0, 1)
    return np.diff(below, axis=0) @ weights[held]


def some_draws(aligned: Aligned, state: int) -> tuple[Theta, Theta, Any]:
    """Evenly spaced draws of a state's emission, as columns to broadcast against a grid."""
    emission, some = aligned.stored.emission, evenly_spaced(len(aligned.indices), _MOST_DRAWS)
    return emission.split(
        [aligned.by_state(x.name)[some, state, None] for x in emission.parameters]
    )


def covariate_effect(aligned: Aligned, name: str) -> np.ndarray | None:
    """Evenly spaced draws of each row's shift or scale, if the model had one."""
    if name not in aligned.stored:
        return None
    some = aligned.indices[evenly_spaced(len(aligned.indices), _MOST_DRAWS)]
    return aligned.stored.draws(name)[some]
