"""A finite hidden Markov model with von Mises-Gamma emissions."""

import bisect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pymc_cylihmm.arguments import check_count, check_data
from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.sampler.quadrature import gamma_log_interval, numpy_log_i0e, von_mises_log_arc
from pymc_cylihmm.sampler.smoothing import predict
from pymc_cylihmm.sampler.structures import start_flags


class Parameters:
    """The parameters of a hidden Markov model with a fixed number of states.

    Parameters
    ----------
    mu, kappa : array_like
        Each state's mean direction, in radians, and concentration.
    shape, rate : array_like
        The Gamma distribution of each state's magnitudes.
    transition : array_like
        Row j holds the probabilities of the state that follows j.
    initial : array_like, optional
        The distribution of each sequence's first state. The default is the stationary one.
    p_zero : array_like, optional
        Each state's probability of zero magnitude.

    Examples
    --------
    >>> calm_and_windy = Parameters(
    ...     mu=[0, 1.5], kappa=[0.5, 8], shape=4, rate=[8, 2], transition=[[0.9, 0.1], [0.3, 0.7]]
    ... )
    >>> calm_and_windy.initial.round(2)
    array([0.75, 0.25])
    """

    def __init__(
        self,
        *,
        mu: ArrayLike,
        kappa: ArrayLike,
        shape: ArrayLike,
        rate: ArrayLike,
        transition: ArrayLike,
        initial: ArrayLike | None = None,
        p_zero: ArrayLike = 0.0,
    ) -> None:
        matrix = np.array(transition, float)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise ValueError(
                f"transition must be a square matrix, but its shape is {matrix.shape}."
            )
        count = len(matrix)
        self.transition = _distributions("Each row of transition", matrix)
        self.mu = _per_state("mu", mu, count, "finite", np.isfinite)
        self.kappa = _per_state("kappa", kappa, count, "at least 0", lambda x: x >= 0)
        self.shape = _per_state("shape", shape, count, "positive", lambda x: x > 0)
        self.rate = _per_state("rate", rate, count, "positive", lambda x: x > 0)
        self.p_zero = _per_state(
            "p_zero", p_zero, count, "in [0, 1]", lambda x: abs(x - 0.5) <= 0.5
        )
        if initial is None:
            initial = stationary(np.full(count, 1 / count), self.transition)
        first = _per_state("initial", initial, count, "finite", np.isfinite)
        self.initial = _distributions("initial", first)

    def __repr__(self) -> str:
        fields = (f"{name}={value.round(4).tolist()}" for name, value in vars(self).items())
        return f"Parameters({', '.join(fields)})"


def _per_state(name: str, values: ArrayLike, count: int, allowed: str, test: Any) -> np.ndarray:
    array = np.array(values, float)
    if array.shape not in ((), (count,)):
        raise ValueError(
            f"{name} needs one value, or one for each of the {count} states of transition, but "
            f"its shape is {array.shape}."
        )
    if not np.all(np.isfinite(array) & test(array)):
        raise ValueError(f"{name} must be {allowed}, but it is {array.tolist()}.")
    return np.full(count, array)


def _distributions(name: str, array: np.ndarray) -> np.ndarray:
    sums = array.sum(axis=-1, keepdims=True)
    if not (np.all(array >= 0) and np.allclose(sums, 1, rtol=0, atol=1e-5)):
        raise ValueError(f"{name} must be probabilities that sum to 1, but it is {array.tolist()}.")
    return array / sums


def stationary(initial: np.ndarray, transition: np.ndarray) -> np.ndarray:
    """The long-run shares from a start. Leading axes are batches."""
    # Squaring needs no irreducibility, and the lazy chain has no period.
    power = (transition + np.eye(transition.shape[-1])) / 2
    for _ in range(40):
        power = power @ power
        power /= power.sum(axis=-1, keepdims=True)
    return np.einsum("...j,...jk->...k", initial, power)


def draw_categories(rng: np.random.Generator, probabilities: np.ndarray) -> np.ndarray:
    """One index for each distribution along the last axis."""
    cumulative = probabilities.cumsum(axis=-1)
    level = rng.random((*cumulative.shape[:-1], 1)) * cumulative[..., -1:]
    return (cumulative <= level).sum(axis=-1)


def draw_observations(
    rng: np.random.Generator, mu: Any, kappa: Any, shape: Any, rate: Any, p_zero: Any
) -> tuple[np.ndarray, np.ndarray]:
    angle, magnitude = rng.vonmises(mu, kappa), rng.gamma(shape, 1 / rate)
    return angle % (2 * np.pi), np.where(rng.random(angle.shape) < p_zero, 0.0, magnitude)


def simulate(
    parameters: Parameters, length: int, *, random_seed: Any = None
) -> tuple[CylindricalData, np.ndarray]:
    """Draw one sequence.

    Returns
    -------
    data : CylindricalData
        In radians, and not rounded.
    states : ndarray of int
    """
    rng, p = np.random.default_rng(random_seed), parameters
    levels = rng.random(check_count(length, "length"))
    thresholds = np.vstack([p.transition, p.initial]).cumsum(axis=1)[:, :-1].tolist()
    states, state = np.empty(length, int), -1
    for t, level in enumerate(levels.tolist()):
        states[t] = state = bisect.bisect_right(thresholds[state], level)
    emission = (values[states] for values in (p.mu, p.kappa, p.shape, p.rate, p.p_zero))
    angle, magnitude = draw_observations(rng, *emission)
    return CylindricalData(angle, magnitude, angle_resolution=0, magnitude_resolution=0), states


def loglik(parameters: Parameters, data: CylindricalData) -> float:
    """The log-likelihood, with the states summed out.

    Each sequence starts from ``parameters.initial``, and a missing component adds nothing. A
    rounded value adds the mean density over its interval.
    """
    table = emission_table(parameters, check_data(data, "data"))
    is_start = start_flags(data._layout.ends)
    return float(predict(table, parameters.initial, parameters.transition, is_start)[1].sum())


def emission_table(
    p: Parameters, data: CylindricalData, shift: ArrayLike = 0.0, scale: ArrayLike = 1.0
) -> np.ndarray:
    """The log density of each step in each state."""

    def circular(angle: np.ndarray) -> np.ndarray:
        if width := data.angle_resolution:
            return von_mises_log_arc(angle - p.mu, width, p.kappa) - np.log(width)
        return p.kappa * (np.cos(angle - p.mu) - 1) - numpy_log_i0e(p.kappa) - np.log(2 * np.pi)

    def linear(magnitude: np.ndarray, factor: np.ndarray) -> np.ndarray:
        rate, width = p.rate / factor, data.magnitude_resolution
        if width:
            low, high = np.maximum(magnitude - width / 2, 0), magnitude + width / 2
            mass = gamma_log_interval(low, high, p.shape, rate) + np.log1p(-p.p_zero)
            return np.where(
                magnitude == 0, np.logaddexp(np.log(p.p_zero), mass), mass - np.log(width)
            )
        density = p.shape * np.log(rate) + (p.shape - 1) * np.log(magnitude) - rate * magnitude
        density += np.log1p(-p.p_zero) - special.gammaln(p.shape)
        return np.where(magnitude == 0, np.log(p.p_zero), density)

    with np.errstate(divide="ignore", invalid="ignore"):
        table = by_distinct_rows(circular, data.angle - shift, missing=0.0)
        table += by_distinct_rows(linear, data.magnitude, scale, missing=0.0)
    placed = np.zeros((data._layout.ends[-1], table.shape[1]))
    placed[data._layout.step_of_row] = table
    return placed


def by_distinct_rows(
    function: Callable[..., np.ndarray], values: np.ndarray, *others: ArrayLike, missing: float
) -> np.ndarray:
    """A (rows, states) table from a function of columns, computed once for tied values."""
    is_missing = np.isnan(values)
    values = np.where(is_missing, 1.0, values)
    if any(np.ndim(other) for other in others):
        table = function(values[:, None], *(np.reshape(other, (-1, 1)) for other in others))
    else:
        distinct, index = np.unique(values, return_inverse=True)
        table = function(distinct[:, None], *others)[index]
    table[is_missing] = missing
    return table
