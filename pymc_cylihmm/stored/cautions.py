"""What a converged fit still cannot tell: numbers that come from the prior alone."""

import numpy as np

from pymc_cylihmm.data.report import listing
from pymc_cylihmm.stored.result import Stored, evenly_spaced

_DRAWS, _FEWEST_ROWS = 21, 20
# A state takes in a few values from its neighbours by chance.
_NEXT_TO_NONE, _TINY_SHARE = 3, 0.03


def _sums(stored: Stored, weights: np.ndarray | None = None) -> np.ndarray:
    """Over each slot's rows, for some draws."""
    paths = stored.paths(evenly_spaced(stored.n_chains * stored.n_draws, _DRAWS))
    return np.array([np.bincount(path, weights, stored.n_slots) for path in paths])


def unseen_streams(stored: Stored) -> list[str]:
    columns, sizes, names = stored.emission.read(stored.data), _sums(stored), []
    for stream in stored.emission.observed_in(stored.data):
        seen = _sums(stored, ~np.isnan(columns[stream.name].values))
        is_unseen = (sizes >= _FEWEST_ROWS) & (
            seen < np.minimum(_NEXT_TO_NONE, _TINY_SHARE * sizes)
        )
        names += [stream.label_in(stored.data)] * bool(is_unseen.any(axis=1).mean() > 0.5)
    return [
        f"One of the states has next to no values of {listing(names)}, so only the prior speaks "
        "for those parameters of it. Do not report them."
    ] * bool(names)


def empty_states(stored: Stored) -> list[str]:
    if stored.learns_count or len(stored.data) < _FEWEST_ROWS * stored.n_slots:
        return []
    count = int(np.median(np.sum(_sums(stored) == 0, axis=1)))
    return [
        f"In most draws, {count} of the {stored.n_slots} states {'is' if count == 1 else 'are'} "
        "empty, with parameters from the prior alone. Fit fewer states, or let the number be "
        "learnt."
    ] * bool(count)
