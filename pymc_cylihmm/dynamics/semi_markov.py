"""Stays of any length: a Markov chain whose inner state also holds the time spent so far.

`moves` has the chances of each destination, last, by the time spent before that. The last of those
times holds from then on. Inner state ``k * max_stay + r`` is step ``r + 1`` of a stay in k.
"""

import numpy as np

from pymc_cylihmm.dynamics.inference import MarkovChain


def chain(initial: np.ndarray, moves: np.ndarray) -> MarkovChain:
    """`moves` are by step and state too. Unless `initial` is by time spent, a stay begins anew."""
    n_steps, count, max_stay, _ = moves.shape
    state, spent = np.divmod(np.arange(count * max_stay), max_stay)
    onward = np.minimum(spent + 1, max_stay - 1)[:, None] * (state[:, None] == range(count))
    first = initial.ravel() if initial.ndim == 2 else initial[state] * (spent == 0)
    targets = np.arange(count) * max_stay + onward
    return MarkovChain(first, moves.reshape(n_steps, -1, count), state, targets)


def steps_spent(moves: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """How many steps of a stay are expected at each time spent; for each row of `moves`."""
    is_own = (np.arange(moves.shape[-1]) == sources[:, None])[:, None]
    staying, leaving = (np.sum(moves * x, axis=-1) for x in (is_own, ~is_own))
    steps = np.c_[np.ones(len(moves)), staying[:, :-1].cumprod(axis=1)]
    steps[:, -1] /= leaving[:, -1] + 1e-300  # a state that is never left spends all its time there
    return steps


def over_a_stay(moves: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """The chances of a Markov chain that has the same mean stays and shares."""
    if moves.shape[1] == 1:
        return moves[:, 0]
    steps = steps_spent(moves, sources)
    return np.einsum("nr,nrk->nk", steps / steps.sum(axis=1, keepdims=True), moves)


def lasting(entering: np.ndarray, within: np.ndarray, n_steps: int) -> np.ndarray:
    """As `Dynamics.staying`, with `within` by draw, state, time spent and destination."""
    staying = np.einsum("dkrk->dkr", within)
    switching = within * (1 - np.eye(entering.shape[1]))[:, None]
    mass, chances = np.zeros(staying.shape), np.empty((n_steps, len(entering)))
    mass[..., 0] = entering
    for row in chances:
        row[:], kept = mass.sum(axis=(1, 2)), mass * staying
        entered = np.einsum("djr,djrk->dk", mass, switching)
        mass = np.concatenate([entered[..., None], kept[..., :-1]], axis=-1)
        mass[..., -1] += kept[..., -1]
    return chances


def moves_of(dwell: list[np.ndarray], transition: np.ndarray) -> np.ndarray:
    """By state, from the chances of each length of a stay and of where it ends."""
    leaving = np.empty((len(dwell), max(map(len, dwell)), 1))
    for row, chances in zip(leaving[..., 0], dwell, strict=True):
        left = 1 - np.r_[0.0, chances[:-1].cumsum()]
        hazards = np.divide(chances, left, out=np.ones(len(left)), where=left > chances)
        row[:] = np.pad(hazards, (0, len(row) - len(hazards)), "edge")
    return leaving * transition[:, None] + (1 - leaving) * np.eye(len(dwell))[:, None]
