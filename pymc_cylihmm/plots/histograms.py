"""What the roses and the magnitude histograms share: binning, and the draws behind the curves."""

from typing import Any

import numpy as np

from pymc_cylihmm.data.steps import follows_previous
from pymc_cylihmm.families.component import Theta
from pymc_cylihmm.families.context import context_of
from pymc_cylihmm.results.labelled import Labelled
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import evenly_spaced

_MOST_DRAWS, _ROWS_PER_DRAW = 200, 8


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


def fitted_family(aligned: Labelled, state: int, component: str) -> tuple[Any, Theta, Any]:
    """A family, draws of its parameters as columns, and those of the chance of zero.

    Where a state's rows differ in their distribution, as in a regime, each draw is for one of
    them, so that the mean of their densities is what the histogram should look like.
    """
    stored, data, context = aligned.stored, aligned.data, None
    emission, some = stored.emission, evenly_spaced(len(aligned.indices), _MOST_DRAWS)
    slots = aligned.slots[some, aligned.members[some, :, state].argmax(axis=1)]
    rows = np.zeros_like(some)
    if (emission.is_conditional or stored.regimes) and aligned.sizes[:, state].any():
        some, rows, slots = _some_rows(aligned, state, ~np.isnan(getattr(data, component)))
    if emission.is_conditional:
        effects = (covariate_effect(aligned, name) for name in layout.COVARIATES)
        shift, scale = (
            x if y is None else np.median(y, axis=0)
            for x, y in zip((0.0, 1.0), effects, strict=True)
        )
        context = context_of(data.angle, data.magnitude, follows_previous(data), shift, scale)
        context = context.take((rows, None))
    *parts, p_zero = emission.split(
        [stored.draws(x.name)[aligned.indices[some], slots, None] for x in emission.parameters]
    )
    family, theta = getattr(emission, component).given(parts[component == "magnitude"], context)
    return family, theta, p_zero


def _some_rows(aligned: Labelled, state: int, is_seen: np.ndarray) -> np.ndarray:
    """Draws, a row of the state in each, and its slot there. Observed rows are preferred."""
    entering, rng, found = np.flatnonzero(aligned.sizes[:, state]), np.random.default_rng(0), []
    for draw in entering[evenly_spaced(len(entering), _MOST_DRAWS)]:
        path = aligned.paths[draw]
        rows = np.flatnonzero(aligned.label_of_slot(draw)[path] == state)
        seen = rows[is_seen[rows]]
        found += [
            (draw, t, path[t]) for t in rng.choice(seen if len(seen) else rows, _ROWS_PER_DRAW)
        ]
    return np.transpose(found)


def covariate_effect(aligned: Labelled, name: str) -> np.ndarray | None:
    """Evenly spaced draws of each row's shift or scale, if the model had one."""
    if name not in aligned.stored:
        return None
    some = aligned.indices[evenly_spaced(len(aligned.indices), _MOST_DRAWS)]
    return aligned.stored.draws(name)[some]
