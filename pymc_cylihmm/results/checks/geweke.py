"""The paper's measures of how well one chain mixes."""

import numpy as np
from numpy.typing import ArrayLike

from pymc_cylihmm.results.labels.angles import about, circular_mean
from pymc_cylihmm.stored.rhat_and_ess import FEWEST_DRAWS, ess

FEWEST_FOR_GEWEKE = 100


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
