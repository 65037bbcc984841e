"""How far a run is from the point at which it may stop."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_cylihmm.results.labels.alignment import Aligned
from pymc_cylihmm.results.labels.relabelling import aligned_variables
from pymc_cylihmm.results.regimes.levels import Levels
from pymc_cylihmm.spec.description import TRANSITIONS
from pymc_cylihmm.stored.messages import label_free
from pymc_cylihmm.stored.result import Result, Stored, block_names, evenly_spaced
from pymc_cylihmm.stored.rhat_and_ess import ess, r_hat

TARGET_R_HAT, LABEL_FREE_ESS, PARAMETER_ESS = 1.02, 200, 400
_LARGE_SHARE, _MOST_ENTRIES, _MOST_LEVELS = 0.1, 200, 24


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
        factors = (self.r_hat**2 - 1) / (TARGET_R_HAT**2 - 1), self.target / self.ess
        return math.inf if np.isnan(factors).any() else max(factors)

    def __str__(self) -> str:
        return f"R-hat {self.r_hat:.3f}, ESS {self.ess:.0f} of {self.target:.0f} for {self.name}"


def measure(idata: Result, others: Sequence[str] = ()) -> Convergence:
    """`others` are the user's own variables."""
    blocks = [Stored(idata, name) for name in block_names(idata)]
    quantities = {x.prefix + k: v for x in blocks for k, v in label_free(x).items()}
    plain, of_user = _without_labels(idata, others)
    highest = float(np.max([r_hat(chains) for chains in (quantities | of_user).values()]))
    found = _scarcest(quantities, LABEL_FREE_ESS, highest)
    # Matching labels takes longer, and means little until the chains agree.
    if found.shortfall > 1:
        return found
    for each in blocks:
        of_user |= _of_large_states(Aligned(each), [name for name in others if name not in plain])
    return max(found, _scarcest(of_user, PARAMETER_ESS, highest), key=lambda each: each.shortfall)


def measure_own(idata: Result, others: Sequence[str]) -> Convergence:
    """That of the user's variables alone, less those with a value for each state."""
    if not (quantities := _without_labels(idata, others)[1]):
        return Convergence(1.0, "", math.inf, PARAMETER_ESS)
    return _scarcest(
        quantities, PARAMETER_ESS, float(np.max(list(map(r_hat, quantities.values()))))
    )


def measure_regimes(idata: Result) -> dict[str, tuple[int, int]]:
    """By each block's prefix: the most probable number, and the most that have settled."""
    levels = [Levels(Stored(idata, name)) for name in block_names(idata)]
    return {x.stored.prefix: (x.most_probable, x.finest_settled()) for x in levels}


def _without_labels(
    idata: Result, others: Sequence[str]
) -> tuple[list[str], dict[str, np.ndarray]]:
    """The user's variables that do not run over the states, and their entries."""
    blocks = [Stored(idata, name) for name in block_names(idata)]
    plain = [name for name in others if not any(each.slot_axes(name) for each in blocks)]
    return plain, {
        k: v for name in plain for k, v in _entries(name, idata.posterior[name].values).items()
    }


def _entries(name: str, draws: np.ndarray) -> dict[str, np.ndarray]:
    """Evenly spaced ones, if there are very many."""
    flat = draws.reshape(*draws.shape[:2], -1)
    some = evenly_spaced(flat.shape[2], _MOST_ENTRIES)
    return {f"{name}[{i}]" if draws.ndim > 2 else name: flat[..., i] for i in some}


def _scarcest(quantities: dict[str, np.ndarray], target: int, highest: float) -> Convergence:
    # More thinning cannot raise an ESS above the number of draws, nor show that it is near it.
    found = [
        Convergence(1.0, name, ess(x), min(target, x.size / 2)) for name, x in quantities.items()
    ]
    return max(found, key=lambda each: each.shortfall)._replace(r_hat=highest)


def _of_large_states(aligned: Aligned, per_state: list[str]) -> dict[str, np.ndarray]:
    """By chain and draw, among the draws with the most probable number of states."""
    shortest = min(map(len, aligned.chains))
    positions = np.array([each[evenly_spaced(len(each), shortest)] for each in aligned.chains])
    parameters = aligned.of_streams | {"share": aligned.sizes / len(aligned.data)}
    if aligned.stored.design is None:
        parameters["dwell"] = aligned.mean_stays()
    for of, design in aligned.stored.description.designs.items():
        if of == TRANSITIONS:
            draws, is_used = aligned.slopes(), aligned.has_slopes()
            terms = design.terms * draws.shape[2]
        else:
            (draws, is_used), terms = aligned.effects(of), design.terms[1:]
        draws = np.where(is_used, draws, 0.0).reshape(*aligned.sizes.shape, -1)
        is_level = np.resize(design.predictor.is_level[of != TRANSITIONS :], len(terms))
        levels = np.flatnonzero(is_level & draws.any(axis=(0, 1)))
        some = *np.flatnonzero(~is_level), *levels[evenly_spaced(len(levels), _MOST_LEVELS)]
        parameters |= {f"{terms[i]} ({of}, {i})": draws[..., i] for i in some}
    for name, (dims, values) in aligned_variables(aligned, None).items() if per_state else ():
        if name in per_state and "state" in dims:
            by_state = np.moveaxis(values, 1 + dims.index("state"), 1)
            parameters |= _entries(name, by_state)
    shares = parameters["share"].mean(axis=0)
    return {
        f"{aligned.stored.prefix}{name} of state {aligned.names[state]}": draws[positions, state]
        for state in np.flatnonzero(shares >= min(_LARGE_SHARE, shares.max()))
        for name, draws in parameters.items()
    }
