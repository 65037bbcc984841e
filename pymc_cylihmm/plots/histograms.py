"""What the roses and the magnitude histograms share: binning, and the draws behind the curves."""

from typing import Any

import numpy as np

from pymc_cylihmm.data.steps import follows_previous
from pymc_cylihmm.families.component import Theta
from pymc_cylihmm.families.context import context_of
from pymc_cylihmm.results.alignment import Aligned
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import evenly_spaced

_MOST_DRAWS, _MOST_ROWS = 200, 1000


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


def fitted_family(aligned: Aligned, state: int, component: str) -> tuple[Any, Theta, Any]:
    """A family, draws of its parameters as columns, and those of the chance of zero.

    Where rows depend on recorded values, each draw is for one of the state's rows, so that the
    mean of their densities is what the state's histogram should look like.
    """
    emission, data = aligned.stored.emission, aligned.data
    some, context = evenly_spaced(len(aligned.indices), _MOST_DRAWS), None
    if emission.is_conditional:
        effects = (covariate_effect(aligned, name) for name in layout.COVARIATES)
        shift, scale = (
            x if y is None else np.median(y, axis=0)
            for x, y in zip((0.0, 1.0), effects, strict=True)
        )
        levels = (aligned.probabilities[:, state] * ~np.isnan(getattr(data, component))).cumsum()
        rows = np.searchsorted(levels, (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS * levels[-1])
        context = context_of(data.angle, data.magnitude, follows_previous(data), shift, scale).take(
            (rows, None)
        )
        some = np.resize(some, _MOST_ROWS)
    *parts, p_zero = emission.split(
        [aligned.by_state(x.name)[some, state, None] for x in emission.parameters]
    )
    family, theta = getattr(emission, component).given(parts[component == "magnitude"], context)
    return family, theta, p_zero


def covariate_effect(aligned: Aligned, name: str) -> np.ndarray | None:
    """Evenly spaced draws of each row's shift or scale, if the model had one."""
    if name not in aligned.stored:
        return None
    some = aligned.indices[evenly_spaced(len(aligned.indices), _MOST_DRAWS)]
    return aligned.stored.draws(name)[some]
