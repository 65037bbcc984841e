"""The exact posterior of every partition of a short series. It shares no code with the package.

Table counts are summed with Stirling numbers, and everything else by quadrature.
"""

import functools
import itertools
import math
from collections import Counter

import numpy as np
from scipy import special, stats

PAPER = {
    "mu_location": 0.0,
    "mu_concentration": 1.0,
    "kappa_rho": 1.0,
    "kappa_chi": 1.0,
    "shape_shape": 1.0,
    "shape_rate": 1.0,
    "rate_shape": 1.0,
    "rate_rate": 1.0,
    "zero_a": 1.0,
    "zero_b": 1.0,
    "alpha_shape": 1.0,
    "alpha_rate": 5.0,
    "gamma_shape": 1.0,
    "gamma_rate": 5.0,
    "sticky_a": 1.0,
    "sticky_b": 1.0,
}
# Priors that spread the posterior over many partitions, and in which no two numbers are equal.
SPREAD = dict(
    zip(
        PAPER,
        [0.7, 0.4, 0.3, 0.25, 2.5, 0.9, 1.6, 1.1, 0.8, 2.2, 3.0, 1.2, 2.0, 1.4, 1.5, 2.6],
        strict=True,
    )
)
_LOG_GRID = np.linspace(-22, 7, 300)
_GRID = np.exp(_LOG_GRID)


def _gamma_weights(shape, rate, grid=_GRID):
    weights = stats.gamma.pdf(grid, shape, scale=1 / rate) * grid
    return weights / weights.sum()


def partitions(length):
    """Every labelling in order of first appearance."""
    found = [(0,)]
    for _ in range(length - 1):
        found = [(*path, label) for path in found for label in range(max(path) + 2)]
    return found


@functools.cache
def _stirling(n, m):
    if n == 0 or m == 0:
        return float(n == m)
    return _stirling(n - 1, m - 1) + (n - 1) * _stirling(n - 1, m)


def path_prior(path, starts, h, sticky=False):
    """The probability of a partition, with alpha, gamma, beta and the stickiness integrated out."""
    moves = Counter((path[t - 1], path[t]) for t in range(len(path)) if t not in starts)
    leaving = Counter(source for source, _ in moves.elements())
    alpha = _gamma_weights(h["alpha_shape"], h["alpha_rate"])
    alpha = alpha / math.prod(special.poch(_GRID, n) for n in leaving.values())
    gamma = _gamma_weights(h["gamma_shape"], h["gamma_rate"]) * _GRID ** (max(path) + 1)
    seatings = [
        [(m, w) for m in range(1, n + 1) for w in range(m + 1 if sticky and j == k else 1)]
        for (j, k), n in moves.items()
    ]
    total = 0.0
    for seating in itertools.product(*seatings):
        top, weight = Counter(path[t] for t in starts), 1.0
        for ((_, k), n), (m, w) in zip(moves.items(), seating, strict=True):
            top[k] += m - w
            weight *= _stirling(n, m) * math.comb(m, w)
        tables, stuck = sum(m for m, _ in seating), sum(w for _, w in seating)
        if sticky:
            a, b = h["sticky_a"], h["sticky_b"]
            weight *= special.beta(a + stuck, b + tables - stuck) / special.beta(a, b)
        weight *= math.prod(math.gamma(count) for count in top.values())
        total += weight * (alpha @ _GRID**tables) * np.sum(gamma / special.poch(_GRID, top.total()))
    return total


def _log_i0(x):
    return np.log(special.i0e(x)) + x


def angle_evidence(angles, h, width=0.0):
    angles = angles[~np.isnan(angles)]
    prior = np.exp(_LOG_GRID - h["kappa_rho"] * _log_i0(_GRID) - h["kappa_chi"] * _GRID)
    prior /= prior.sum()
    if not width:
        pull = h["mu_concentration"] * np.exp(1j * h["mu_location"])
        log_mean = _log_i0(np.abs(_GRID * np.exp(1j * angles).sum() + pull)) - _log_i0(abs(pull))
        return prior @ np.exp(log_mean - len(angles) * (_log_i0(_GRID) + np.log(2 * np.pi)))
    mu = np.linspace(-np.pi, np.pi, 96, endpoint=False)[:, None]
    weights = stats.vonmises.pdf(mu, h["mu_concentration"], h["mu_location"]) * 2 * np.pi / len(mu)
    for angle in angles:
        weights = weights * _arc(angle, width)
    return (weights @ prior).sum() if len(angles) else 1.0


@functools.cache
def _arc(angle, width):
    offset = angle - np.linspace(-np.pi, np.pi, 96, endpoint=False)[:, None]
    return stats.vonmises.cdf(offset + width / 2, _GRID) - stats.vonmises.cdf(
        offset - width / 2, _GRID
    )


@functools.cache
def _gamma_below(bound):
    return special.gammainc(_GRID[:, None], _GRID * bound)


def magnitude_evidence(magnitudes, h, has_zeros, width=0.0, scales=1.0):
    scales = np.broadcast_to(scales, magnitudes.shape)
    positive, calm = magnitudes > 0, magnitudes == 0
    values, count = magnitudes[positive] / scales[positive], positive.sum()
    shape = _gamma_weights(h["shape_shape"], h["shape_rate"])

    def zero_mass(zeros, others):
        a, b = h["zero_a"], h["zero_b"]
        return special.beta(a + zeros, b + others) / special.beta(a, b) if has_zeros else 1.0

    if not width:
        power = h["rate_shape"] + count * _GRID
        log_evidence = (_GRID - 1) * np.log(values).sum() - count * special.gammaln(_GRID)
        log_evidence += special.gammaln(power) - power * np.log(h["rate_rate"] + values.sum())
        log_evidence += h["rate_shape"] * np.log(h["rate_rate"]) - special.gammaln(h["rate_shape"])
        jacobian = np.prod(scales[positive])
        return shape @ np.exp(log_evidence) * zero_mass(calm.sum(), count) / jacobian
    weights = np.outer(shape, _gamma_weights(h["rate_shape"], h["rate_rate"]))
    for value, half in zip(values, width / 2 / scales[positive], strict=True):
        weights = weights * (_gamma_below(value + half) - _gamma_below(max(value - half, 0.0)))
    # Each calm is a true zero, or a magnitude that rounds to zero.
    total = 0.0
    for is_small in itertools.product((False, True), repeat=calm.sum()):
        small = math.prod(_gamma_below(width / 2 / s) for s in scales[calm][list(is_small)])
        total += np.sum(weights * small) * zero_mass(
            calm.sum() - sum(is_small), count + sum(is_small)
        )
    return total


class Enumeration:
    """The joint probability of the data and each partition.

    `extra` gives another likelihood's evidence for a set of steps that share a state, and
    `emission` takes the place of the von Mises-Gamma evidence, and `prior` that of the HDP.
    """

    def __init__(
        self,
        angle,
        magnitude,
        h=PAPER,
        *,
        starts=(0,),
        sticky=False,
        widths=(0.0, 0.0),
        scales=1.0,
        max_states=None,
        extra=lambda steps: 1.0,
        emission=None,
        prior=None,
    ):
        angle, magnitude = np.array(angle, float), np.array(magnitude, float)
        scales = np.broadcast_to(scales, magnitude.shape)

        @functools.cache
        def evidence(steps):
            steps = list(steps)
            if emission:
                return emission(steps)
            linear = magnitude_evidence(
                magnitude[steps], h, 0 in magnitude, widths[1], scales[steps]
            )
            return angle_evidence(angle[steps], h, widths[0]) * linear * extra(steps)

        paths = [p for p in partitions(len(angle)) if max(p) < (max_states or len(angle))]
        structure = tuple(
            (k, v) for k, v in h.items() if k.startswith(("alpha", "gamma", "sticky"))
        )
        joint = [
            (prior(path) if prior else _cached_path_prior(path, starts, structure, sticky))
            * math.prod(evidence(tuple(np.flatnonzero(np.equal(path, k)))) for k in set(path))
            for path in paths
        ]
        self.paths, self.joint = np.array(paths), np.array(joint)
        self.evidence = self.joint.sum()

    def expectations(self):
        return self.joint @ partition_features(self.paths) / self.evidence


@functools.cache
def _cached_path_prior(path, starts, structure, sticky):
    return path_prior(path, starts, dict(structure), sticky)


def partition_features(paths):
    """For each path: whether K is 1, 2 and so on, then whether each pair of steps is together."""
    length = paths.shape[-1]
    counts = 1 + np.count_nonzero(np.diff(np.sort(paths, axis=-1)), axis=-1)
    first, second = np.triu_indices(length, 1)
    together = paths[..., first] == paths[..., second]
    return np.concatenate([counts[..., None] == np.arange(1, length + 1), together], axis=-1)
