"""The paper's start: partitioning around medoids, on Gower plus circular distance."""

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from pymc_cylihmm.data.known_states import UNKNOWN
from pymc_cylihmm.emissions.emission import Columns, Emission
from pymc_cylihmm.emissions.stream import Recorded, Stream

# Medoids are found among this many steps, so that no matrix grows with the series.
_SUBSAMPLE = 300
# Dispersed numbers of clusters for the chains, in order.
STARTING_CLUSTERS = (2, 8, 5, 12, 3, 10, 4, 7, 6, 9, 11, 1)


def cluster(rng: Generator, emission: Emission, columns: Columns, count: int) -> np.ndarray:
    """Label every step from 0. Tied data can give fewer than ``count`` labels."""
    values = np.array([_comparable(each, columns[each.name]) for each in emission.streams])
    is_observed, n_steps = ~np.isnan(values).all(axis=0), values.shape[1]
    observed = np.flatnonzero(is_observed)
    if len(observed) == 0:
        return np.arange(n_steps) * min(count, n_steps) // n_steps

    def distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        total = shared = 0.0
        for stream, row in zip(emission.streams, values, strict=True):
            apart = np.abs(row[first] - row[second])
            apart = 1 - np.abs(apart % (2 * np.pi) / np.pi - 1) if stream.is_circular else apart
            total, shared = total + np.nan_to_num(apart), shared + ~np.isnan(apart)
        # As in Gower's coefficient, the mean is over the streams that both steps have.
        mean = np.where(shared, total / np.maximum(shared, 1), 0.5)
        # Rounding keeps ties tied, so that the unit of the magnitude cannot break them.
        return np.round(mean * 2.0**30)

    sample = rng.choice(observed, min(len(observed), _SUBSAMPLE), replace=False)
    medoids = sample[find_medoids(distance(sample[:, None], sample), min(count, len(sample)))]
    labels, nearest = np.zeros(len(observed), int), np.full(len(observed), np.inf)
    for label, medoid in enumerate(medoids):
        to_medoid = distance(observed, medoid)
        labels[to_medoid < nearest] = label
        nearest = np.minimum(nearest, to_medoid)
    # A step with nothing observed joins the last one before it.
    labels = labels[np.maximum(np.cumsum(is_observed) - 1, 0)]
    return np.unique(labels, return_inverse=True)[1]


def _comparable(stream: Stream, recorded: Recorded) -> np.ndarray:
    values = stream.support.without(recorded.effect, recorded.values)
    known = values[~np.isnan(values)]
    return values if stream.is_circular or len(known) == 0 else values / (np.ptp(known) or 1.0)


def to_known(labels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Renumber clusters to agree as far as they can with the steps whose slots are known."""
    is_known, count = known != UNKNOWN, max(labels.max(), known.max()) + 1
    if not is_known.any():
        return labels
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
