"""Quantiles, R-hat and the effective sample size, for any chains that the model can give."""

import warnings

import arviz as az
import numpy as np
from numpy.typing import ArrayLike

FEWEST_DRAWS = 8


def quantiles(draws: np.ndarray, levels: ArrayLike, axis: int = 0) -> np.ndarray:
    """Over the draws in which the quantity is defined."""
    if not np.isnan(draws).any():
        return np.quantile(draws, np.asarray(levels), axis)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN")
        return np.nanquantile(draws, np.asarray(levels), axis)


def r_hat(chains: np.ndarray) -> float:
    """ArviZ's rank-normalised R-hat, extended to one chain and to constant chains."""
    chains = _where_defined(chains)
    if chains.shape[1] < FEWEST_DRAWS:
        return np.nan
    if np.all(chains == chains[:, :1]):
        return 1.0 if np.all(chains == chains[0, 0]) else np.inf
    if len(chains) == 1:
        chains = chains[0, : chains.shape[1] // 2 * 2].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(az.rhat(chains.astype(float)))
        # Folding about the median makes a constant of a variable with two equally likely values.
        return float(az.rhat(chains.astype(float), method="z_scale")) if np.isnan(value) else value


def ess(chains: np.ndarray, method: str = "bulk") -> float:
    chains = _where_defined(chains)
    if chains.shape[1] < FEWEST_DRAWS:
        return np.nan
    if np.all(chains == chains[0, 0]):
        return float(chains.size)
    return float(az.ess(chains.astype(float), method=method))


def _where_defined(chains: np.ndarray) -> np.ndarray:
    """Equally many draws of each chain, without NaN."""
    is_defined = ~np.isnan(chains)
    length = is_defined.sum(axis=1).min()
    return np.array([x[mask][:length] for x, mask in zip(chains, is_defined, strict=True)])
