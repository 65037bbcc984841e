"""The paper's start: partitioning around medoids, on Gower plus circular distance."""

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from pymc_cylihmm.data.labels import UNKNOWN

# Medoids are found among this many steps, so that no matrix grows with the series.
_SUBSAMPLE = 300
# Dispersed numbers of clusters for the chains, in order.
STARTING_CLUSTERS = (2, 8, 5, 12, 3, 10, 4, 7, 6, 9, 11, 1)


def cluster(
    rng: Generator, angle: np.ndarray, magnitude: np.ndarray, count: int, among: int = _SUBSAMPLE
) -> np.ndarray:
    """Label every step from 0. Tied data can give fewer than ``count`` labels."""
    is_observed = ~(np.isnan(angle) & np.isnan(magnitude))
    observed = np.flatnonzero(is_observed)
    if len(observed) == 0:
        return np.arange(len(angle)) * min(count, len(angle)) // len(angle)
    known = magnitude[~np.isnan(magnitude)]
    scaled = magnitude / (np.ptp(known) if len(known) and np.ptp(known) > 0 else 1.0)

    def distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        circular = 1 - np.abs(np.abs(angle[first] - angle[second]) % (2 * np.pi) / np.pi - 1)
        linear = np.abs(scaled[first] - scaled[second])
        # As in Gower's coefficient, the mean is over the components that both steps have.
        mean = (np.fmax(circular, linear) + np.fmin(circular, linear)) / 2
        # Rounding keeps ties tied, so that the unit of the magnitude cannot break them.
        return np.round(np.nan_to_num(mean, nan=0.5) * 2.0**30)

    sample = rng.choice(observed, min(len(observed), among), replace=False)
    medoids = sample[find_medoids(distance(sample[:, None], sample), min(count, len(sample)))]
    labels, nearest = np.zeros(len(observed), int), np.full(len(observed), np.inf)
    for label, medoid in enumerate(medoids):
        to_medoid = distance(observed, medoid)
        labels[to_medoid < nearest] = label
        nearest = np.minimum(nearest, to_medoid)
    # A step with nothing observed joins the last one before it.
    labels = labels[np.maximum(np.cumsum(is_observed) - 1, 0)]
    return np.unique(labels, return_inverse=True)[1]


def to_known(labels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Renumber clusters to agree as far as they can with the steps whose slots are known."""
    is_known, count = known != UNKNOWN, max(labels.max(), known.max()) + 1
    shared = np.zeros((count, count))
    np.add.at(shared, (labels[is_known], known[is_known]), 1)
    return linear_sum_assignment(shared, maximize=True)[1][labels]


def find_medoids(distances: np.ndarray, count: int) -> list[int]:
    """Kaufman and Rousseeuw's PAM: add medoids greedily, then swap while the cost falls."""

    def costs_beside(others: list[int]) -> np.ndarray:
        nearest = distances[others].min(axis=0, initial=np.inf)
        return np.minimum(distances, nearest).sum(axis=1)

    medoids: list[int] = []
    for _ in range(count):
        medoids.append(int(costs_beside(medoids).argmin()))
    improved = True
    while improved:
        improved = False
        for position, medoid in enumerate(medoids):
            costs = costs_beside(medoids[:position] + medoids[position + 1 :])
            if costs.min() < costs[medoid]:
                medoids[position], improved = int(costs.argmin()), True
    return medoids
