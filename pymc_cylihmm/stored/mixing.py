"""R-hat and the effective sample size, for any chains that the model can give."""

import arviz as az
import numpy as np

FEWEST_DRAWS = 8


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
