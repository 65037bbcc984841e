"""What the roses and the magnitude histograms share: binning, and the draws behind the curves."""

from typing import Any

import numpy as np

from pymc_cylihmm.data.steps import follows_previous
from pymc_cylihmm.emissions.stream import Recorded, Stream
from pymc_cylihmm.emissions.theta import Theta
from pymc_cylihmm.results.labels.angles import circular_mean
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.prediction.passes import Passes
from pymc_cylihmm.results.prediction.unrounding import with_plausible_steps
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


def fitted_family(aligned: Labelled, state: int, stream: Stream) -> tuple[Any, Theta, Any]:
    """A family, draws of its parameters as columns, and those of the chance of zero.

    Where a state's rows differ in their distribution, as in a regime, each draw is for one of
    them, so that the mean of their densities is what the histogram should look like.
    """
    stored, data, context = aligned.stored, aligned.data, {}
    emission, some = stored.emission, evenly_spaced(len(aligned.indices), _MOST_DRAWS)
    slots = aligned.slots[some, aligned.members[some, :, state].argmax(axis=1)]
    rows = np.zeros_like(some)
    if (stream.wrappers or stored.regimes) and aligned.sizes[:, state].any():
        some, rows, slots = _some_rows(
            aligned, state, ~np.isnan(aligned.columns[stream.name].values)
        )
    if stream.wrappers:
        whole = emission.context_of(
            stream, emission.read(data, _effects(aligned)), follows_previous(data)
        )
        context = {name: values[rows, None] for name, values in whole.items()}
    theta = [stored.draws(x.name)[aligned.indices[some], slots, None] for x in stream.parameters]
    return *stream.given(theta, context), stream.p_zero(theta, context)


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


def shown_values(aligned: Labelled, stream: Stream) -> Recorded:
    """With any typical effect of covariates. Steps between rounded positions leave the lattice."""
    stored = aligned.stored
    if any(aligned.data.position_resolution):
        draw = next(Passes(stored, None, (None, None), is_quiet=True)(aligned.indices[-1:]))
        return with_plausible_steps(np.random.default_rng(0), draw).columns[stream.name]
    return stored.emission.read(aligned.data, _effects(aligned))[stream.name]


def _effects(aligned: Labelled) -> dict[str, np.ndarray]:
    some = aligned.indices[evenly_spaced(len(aligned.indices), _MOST_DRAWS)]
    return {
        name: circular_mean(x[some])
        if aligned.stored.emission[name].is_circular
        else np.median(x[some], axis=0)
        for name, x in aligned.stored.effects.items()
    }
