"""How much a row resembles the one before it in the same state, which the default model denies."""

from collections import defaultdict

import numpy as np

from pymc_cylihmm.data.steps import follows_previous
from pymc_cylihmm.stored.result import Stored, evenly_spaced

_DRAWS = 5
# A correlation is clear if it is this large, and this many standard errors.
_LEAST_CORRELATION, _LEAST_SCORE = 0.2, 5.0


def clear_autocorrelations(stored: Stored) -> dict[str, float]:
    """Those at lag 1 of the residuals of angle and magnitude given the path, where they are clear.

    That must be so in every chain, since one that is stuck with too few states shows them too.
    """
    by_chain = [_of_chain(stored, chain) for chain in range(stored.n_chains)]
    names = [name for name in by_chain[0] if all(name in each for each in by_chain)]
    return {name: float(np.mean([each[name] for each in by_chain])) for name in names}


def _of_chain(stored: Stored, chain: int) -> dict[str, float]:
    emission, data, found = stored.emission, stored.completed(), defaultdict(list)
    indices = chain * stored.n_draws + evenly_spaced(stored.n_draws, _DRAWS)
    follows = follows_previous(data)[1:]
    for index, path in zip(indices, stored.paths(indices), strict=True):
        columns = emission.read(data, {name: x[index] for name, x in stored.effects.items()})
        for stream in emission.streams[:2]:
            flag, plain = stream.known(columns[stream.name])
            values = np.where(flag, stream.support.coordinate(plain), np.nan)
            if stream.is_circular:
                sines, cosines = (_state_means(f(values), path) for f in (np.sin, np.cos))
                values = np.sin(values - np.arctan2(sines, cosines))
            found[stream.name].append(_correlation(values, path, follows & (path[1:] == path[:-1])))
    means = {name: np.mean(pairs, axis=0) for name, pairs in found.items()}
    return {
        name: correlation
        for name, (correlation, count) in means.items()
        if correlation > _LEAST_CORRELATION and correlation * np.sqrt(count) > _LEAST_SCORE
    }


def _state_means(values: np.ndarray, path: np.ndarray) -> np.ndarray:
    counts = np.maximum(np.bincount(path, ~np.isnan(values)), 1)
    return (np.bincount(path, np.nan_to_num(values)) / counts)[path]


def _correlation(values: np.ndarray, path: np.ndarray, stays: np.ndarray) -> tuple[float, int]:
    """And the number of pairs behind it."""
    centred = values - _state_means(values, path)
    variance = _state_means(centred**2, path)
    # A state whose rounded values are all alike says nothing.
    residuals = centred / np.sqrt(np.where(variance > 1e-20, variance, np.nan))
    products = (residuals[1:] * residuals[:-1])[stays]
    count = int(np.sum(~np.isnan(products)))
    return float(np.nansum(products)) / max(count, 1), count
