"""How far a run is from the point at which it may stop."""

import math
from typing import NamedTuple

import numpy as np

from pymc_cylihmm.results.alignment import Aligned
from pymc_cylihmm.stored.checks import label_free
from pymc_cylihmm.stored.mixing import ess, r_hat
from pymc_cylihmm.stored.result import Stored, evenly_spaced

HIGHEST_R_HAT, LABEL_FREE_ESS, PARAMETER_ESS = 1.02, 200, 400
_LARGE_SHARE = 0.1


class Convergence(NamedTuple):
    """The highest R-hat, and the quantity whose ESS is the lowest share of its target."""

    r_hat: float
    name: str
    ess: float
    target: float

    @property
    def shortfall(self) -> float:
        """About how many times as long the run must be; at most 1 once it has converged."""
        # The square of R-hat exceeds 1 by about the inverse of a chain's ESS.
        factors = (self.r_hat**2 - 1) / (HIGHEST_R_HAT**2 - 1), self.target / self.ess
        return math.inf if np.isnan(factors).any() else max(factors)

    def __str__(self) -> str:
        return f"R-hat {self.r_hat:.3f}, ESS {self.ess:.0f} of {self.target:.0f} for {self.name}"


def measure(stored: Stored) -> Convergence:
    quantities = label_free(stored)
    highest = float(np.max([r_hat(chains) for chains in quantities.values()]))
    found = _scarcest(quantities, LABEL_FREE_ESS, highest)
    # Matching labels takes longer, and means little until the chains agree.
    if found.shortfall > 1:
        return found
    of_states = _scarcest(_of_large_states(Aligned(stored)), PARAMETER_ESS, highest)
    return max(found, of_states, key=lambda each: each.shortfall)


def _scarcest(quantities: dict[str, np.ndarray], target: int, highest: float) -> Convergence:
    # More thinning cannot raise an ESS above the number of draws, nor show that it is near it.
    found = [
        Convergence(1.0, name, ess(x), min(target, x.size / 2)) for name, x in quantities.items()
    ]
    return max(found, key=lambda each: each.shortfall)._replace(r_hat=highest)


def _of_large_states(aligned: Aligned) -> dict[str, np.ndarray]:
    """By chain and draw, among the draws with the most probable number of states."""
    shortest = min(map(len, aligned.chains))
    positions = np.array([each[evenly_spaced(len(each), shortest)] for each in aligned.chains])
    parameters = dict(aligned.parameters)
    if aligned.stored.design is not None:
        slopes = aligned.slopes().reshape(*aligned.sizes.shape, -1)
        parameters |= {f"slope {i}": slopes[..., i] for i in range(slopes.shape[-1])}
    shares = parameters["share"].mean(axis=0)
    return {
        f"{name} of state {aligned.names[state]}": draws[positions, state]
        for state in np.flatnonzero(shares >= min(_LARGE_SHARE, shares.max()))
        for name, draws in parameters.items()
    }
