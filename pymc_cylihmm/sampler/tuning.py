"""Fit a finite chain's Hamiltonian move to its posterior. Only draws that are discarded do so."""

import math

import numpy as np

from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.structures import HAMILTONIAN

# Beyond this many states, a gradient costs too many draws of the path.
MOST_STATES = 12
# The draws at which the curvature is measured. Later ones count more.
_LOOKS = (0, 10, 25, 50, 90, 140, 200)
_DIFFERENCE = 1e-5
_LEAST_PRECISION = 0.5
# A move that the data hold fewer of has a steep wall on the line. The Gibbs steps suit it better.
_FEWEST_MOVES = 3.0
_ACCEPTANCE = 0.85
# Of the longest trajectory, in standard deviations.
_LENGTH, _MOST_LEAPS = 2.4, 16


class Tuner:
    def __init__(self) -> None:
        self._n_seen, self._log_step = 0, math.log(0.4)
        self._precision: np.ndarray | None = None

    def adapt(self, chain: Chain) -> None:
        """After a sweep, or before the first."""
        kernel, marginal = chain.kernel, chain.kernel.marginal
        if tried := kernel.tried[HAMILTONIAN] * (self._n_seen > 0):
            excess = kernel.accepted[HAMILTONIAN] / tried - _ACCEPTANCE
            self._log_step = min(self._log_step + 4.0 * excess / (self._n_seen + 6) ** 0.8, 0.0)
        if self._n_seen in _LOOKS:
            self._measure(chain)
        self._n_seen += 1
        marginal.step = math.exp(self._log_step)
        marginal.most_leaps = min(math.ceil(_LENGTH / marginal.step), _MOST_LEAPS)

    def _measure(self, chain: Chain) -> None:
        marginal, count = chain.kernel.marginal, chain.n_slots
        chain.log_posterior()
        point, gradient = marginal.point.copy(), marginal.gradient.copy()
        n_emitting, is_free = chain.draw.emission.size, chain.is_free
        curvature = np.zeros((len(point), len(point)))
        for index in np.flatnonzero(is_free):
            if (
                chain.log_posterior(point + _DIFFERENCE * (np.arange(len(point)) == index))
                > -np.inf
            ):
                curvature[index] = (gradient - marginal.gradient) * is_free / _DIFFERENCE
        curvature = np.nan_to_num(curvature + curvature.T, posinf=0.0, neginf=0.0) / 2
        earlier = curvature if self._precision is None else self._precision
        self._precision = 0.6 * earlier + 0.4 * curvature
        if not chain.dynamics.slopes:
            is_free[n_emitting:] &= (
                chain.kernel.states.moves[:count, :count].ravel() >= _FEWEST_MOVES
            )
        values, vectors = np.linalg.eigh(self._precision[np.ix_(is_free, is_free)])
        factor = np.zeros((len(point), len(values)))
        factor[is_free] = vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_PRECISION))
        marginal.factor, marginal.momentum = factor, np.zeros(len(values))
