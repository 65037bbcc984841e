"""Measures of how well chains of numbers mix."""

import arviz as az
import numpy as np
from numpy.typing import ArrayLike

from pymc_cylihmm.results.alignment import about, circular_mean

FEWEST_DRAWS = 8
FEWEST_FOR_GEWEKE = 100


def r_hat(chains: np.ndarray) -> float:
    """ArviZ's rank-normalised R-hat, extended to one chain and to constant chains."""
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
    if chains.shape[1] < FEWEST_DRAWS:
        return np.nan
    if np.all(chains == chains[0, 0]):
        return float(chains.size)
    return float(az.ess(chains.astype(float), method=method))


def autocorr_time(draws: ArrayLike, *, circular: bool = False) -> float:
    """The integrated autocorrelation time of one chain, in draws: 1 if they are independent.

    Parameters
    ----------
    draws : array_like
        One chain of one quantity.
    circular : bool
        The draws are radians, and are taken about their circular mean.
    """
    chain = _as_chain(draws, circular, FEWEST_DRAWS)
    # Standardised, since ArviZ takes a chain with a tiny range for a constant.
    return len(chain) / ess(((chain - chain.mean()) / (chain.std() or 1.0))[None], "identity")


def geweke(
    draws: ArrayLike, *, circular: bool = False, first: float = 0.1, last: float = 0.5
) -> float:
    """Geweke's (1992) z-score, which compares the means of a chain's start and end.

    Parameters
    ----------
    draws, circular
        As in `autocorr_time`.
    first, last : float
        The shares of the chain to compare.
    """
    if not (first > 0 and last > 0 and first + last <= 1):
        raise ValueError(f"first and last must be positive and sum to at most 1: {first}, {last}.")
    chain = _as_chain(draws, circular, int(np.ceil(FEWEST_DRAWS / min(first, last))))
    start, end = chain[: round(first * len(chain))], chain[-round(last * len(chain)) :]
    difference = start.mean() - end.mean()
    variance = sum(part.var(ddof=1) * autocorr_time(part) / len(part) for part in (start, end))
    with np.errstate(divide="ignore"):
        return float(difference / np.sqrt(variance)) if difference else 0.0


def _as_chain(draws: ArrayLike, circular: bool, fewest: int) -> np.ndarray:
    chain = np.asarray(draws, float)
    if chain.ndim != 1 or len(chain) < fewest or not np.isfinite(chain).all():
        raise ValueError(
            f"draws must be one chain of at least {fewest} finite numbers, but they have the shape "
            f"{chain.shape} and {np.sum(~np.isfinite(chain))} are not finite. For a whole result, "
            "use diagnose."
        )
    return about(chain, circular_mean(chain)) if circular else chain
