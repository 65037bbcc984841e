"""Fit a finite chain's Hamiltonian move to its posterior. Only draws that are discarded do so."""

import math
from collections import deque

import numpy as np

from pymc_cylihmm.formulas.predictor import SPREAD
from pymc_cylihmm.numerics.prior_distributions import DirectionPrior
from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.kernel.records import HAMILTONIAN

# Beyond this many states, a gradient costs too many draws of the path.
MOST_STATES = 12
# The draws at which the curvature is measured. Later ones count more.
_LOOKS = (0, 10, 25, 50, 90, 140, 200)
_DIFFERENCE = 1e-5
_LEAST_PRECISION = 0.5
# A move that the data hold fewer of has a steep wall in its log odds. Gibbs steps suit it better.
_FEWEST_MOVES = 3.0
# A spread changes the curvature as it moves, which takes shorter steps.
_ACCEPTANCE, _WITH_SPREADS = 0.85, 0.9
# Of the longest trajectory, in standard deviations.
_LENGTH, _MOST_LEAPFROGS = 2.4, 24
# The posterior is taken to be wider than its curvature says if the draws spread this much more.
_NOISE, _WIDEST, _FEWEST_POINTS = 1.25, 2.5, 40
# And to have two lobes if they spread this much more.
_LOBED = 1.8


class Tuner:
    def __init__(self) -> None:
        self._n_seen, self._log_step = 0, math.log(0.4)
        self._precision: np.ndarray | None = None
        self._points: deque[np.ndarray] = deque(maxlen=_LOOKS[-1])

    def adapt(self, chain: Chain) -> None:
        """After a sweep, or before the first."""
        kernel, marginal = chain.kernel, chain.kernel.marginal
        if tried := kernel.tried[HAMILTONIAN] * (self._n_seen > 0):
            spreads = kernel.rules.spread_of, *(x.spread_of for x in kernel.emitter.parts)
            has_spreads = any(SPREAD in each for each in spreads)
            excess = kernel.accepted[HAMILTONIAN] / tried - (
                _WITH_SPREADS if has_spreads else _ACCEPTANCE
            )
            self._log_step = min(self._log_step + 4.0 * excess / (self._n_seen + 6) ** 0.8, 0.0)
        if self._n_seen in _LOOKS:
            self._measure(chain)
        self._n_seen += 1
        marginal.step = math.exp(self._log_step)
        if self._n_seen > _LOOKS[2] and kernel.accepted[HAMILTONIAN] > 0.5 * tried:
            self._points.append(marginal.point.copy())
        if self._n_seen % 20 == 1:
            self._width = self._measure_width(chain)
        marginal.most_leapfrogs = min(
            math.ceil(self._width * _LENGTH / marginal.step), _MOST_LEAPFROGS
        )

    def _measure_width(self, chain: Chain) -> float:
        """A ridge, or a second mode beside the first, takes a longer trajectory and a hop."""
        if len(self._points) < _FEWEST_POINTS:
            return 1.0
        expected = np.linalg.norm(chain.kernel.marginal.factor, axis=1)
        is_linear = [
            each.distribution is not DirectionPrior for each in chain.emission.parameters
        ] * chain.n_slots
        expected[: len(is_linear)] *= is_linear
        points = np.array(self._points)
        expected *= np.isfinite(points).all(axis=0)  # a move's chance may have underflowed
        ratios = np.where(expected > 0, points, 0.0).std(axis=0) / np.where(
            expected > 0, expected, 1.0
        )
        widest, marginal = points[:, ratios.argmax()], chain.kernel.marginal
        marginal.hop = np.zeros(0)
        if ratios.max() > _LOBED:
            is_high, moving = widest > widest.mean(), np.where(expected > 0, points, 0.0)
            marginal.hop = moving[is_high].mean(axis=0) - moving[~is_high].mean(axis=0)
        return float(np.clip(ratios.max() / _NOISE, 1.0, _WIDEST))

    def _measure(self, chain: Chain) -> None:
        marginal, count = chain.kernel.marginal, chain.n_slots
        chain.log_posterior()
        point, gradient = marginal.point.copy(), marginal.gradient.copy()
        directions = chain.directions(is_free := chain.is_free) * 1.0
        curvature = np.zeros((len(directions),) * 2)
        for row, direction in zip(curvature, directions, strict=True):
            if chain.log_posterior(point + _DIFFERENCE * direction) > -np.inf:
                row[:] = (
                    directions[:, is_free] @ (gradient - marginal.gradient)[is_free] / _DIFFERENCE
                )
        curvature = np.nan_to_num(curvature + curvature.T, posinf=0.0, neginf=0.0) / 2
        earlier = curvature if self._precision is None else self._precision
        self._precision = 0.6 * earlier + 0.4 * curvature
        if not chain.dynamics.slopes:
            moves = chain.kernel.states.moves[:count, :count].ravel()
            is_free[chain.draw.emission.size :] &= moves >= _FEWEST_MOVES
        is_kept = directions @ is_free > 0
        values, vectors = np.linalg.eigh(self._precision[np.ix_(is_kept, is_kept)])
        factor = directions[is_kept].T @ (
            vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_PRECISION))
        )
        marginal.factor, marginal.momentum = np.ascontiguousarray(factor), np.zeros(len(values))
