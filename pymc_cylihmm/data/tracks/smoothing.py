"""A robust smoother with one kind of movement. Its track is only where the sampler begins.

Each step is half of the last one plus noise, and a fix lies on the line between two positions.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import minimize

# Of the Student's t that a fix's error follows, here and in the model.
DEGREES_OF_FREEDOM = 4.0
_PERSISTENCE, _WANDER, _ROUNDS, _WINDOW = 0.5, 0.1, 6, 5
_EARTH_RADIUS = 6_371_000.0


class _Series(NamedTuple):
    points: np.ndarray  # by fix
    entry: np.ndarray
    fraction: np.ndarray
    sequence: np.ndarray  # by entry


def smooth(
    xy: np.ndarray,
    lonlat: bool,
    places: tuple[np.ndarray, np.ndarray],
    sequence: np.ndarray,
    scales: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, float]:
    """The position of each entry, and a unit for the fixes whose scale has none.

    `places` are each fix's entry and fraction. `scales` are its error, and whether that lacks a
    unit.
    """
    points, (error, lacks_unit) = _on_a_sphere(xy) if lonlat else xy, scales
    series = _Series(points - (origin := points.mean(axis=0)), *places, sequence)
    by_sequence = pd.DataFrame(series.points).groupby(sequence[series.entry])
    running = by_sequence.rolling(_WINDOW, center=True, min_periods=1).median().to_numpy()
    squares = np.sum((series.points - running) ** 2, axis=1)
    legs = np.linalg.norm(np.diff(series.points, axis=0), axis=1)
    leg = float(np.median(legs[legs > 0])) if (legs > 0).any() else 1.0
    unit = leg / 2 / np.median(error[lacks_unit]) if lacks_unit.any() else 1.0
    logs = np.log([leg, unit])

    def variances(logs: np.ndarray) -> np.ndarray:
        return (error * np.exp(logs[1] * lacks_unit)) ** 2 + (_WANDER * np.exp(logs[0])) ** 2

    def cost(logs: np.ndarray) -> float:
        return _solve(series, weights / variances(logs), np.exp(logs[0]))[2]

    # A wild fix would bend a first fit to itself, so the first weights come from a running median.
    weights, bounds = (
        _weights(squares / (variances(logs) + 9 * leg**2)),
        np.add.outer(logs, [-5, 5]),
    )
    for turn in range(_ROUNDS):
        if turn % 3 == 0:
            logs = minimize(
                cost, logs, method="L-BFGS-B", bounds=bounds, tol=1e-4, options={"eps": 1e-4}
            ).x
        track, squares, _ = _solve(series, weights / variances(logs), np.exp(logs[0]))
        weights = _weights(squares / variances(logs))
    # No step may be 0, and a step between entries with a single fix would be.
    track += origin + 1e-3 * np.exp(logs[0]) * np.random.default_rng(0).normal(size=track.shape)
    return _off_the_sphere(track, xy) if lonlat else track, float(np.exp(logs[1]))


def _weights(squares: np.ndarray) -> np.ndarray:
    return (DEGREES_OF_FREEDOM + 2) / (DEGREES_OF_FREEDOM + squares)


def _solve(
    series: _Series, precision: np.ndarray, spread: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The mean track, each fix's squared distance from it, and minus the log-likelihood."""
    (points, entry, fraction, sequence), count = series, len(series.sequence)
    has_step = np.r_[np.diff(sequence) == 0, False]
    last = _PERSISTENCE * (has_step & np.roll(has_step, 1))
    # Each row of the prior and each fix is a sum over three neighbouring entries, from `first`.
    first = np.r_[np.arange(count), entry + 1]
    rows = np.r_[
        has_step[:, None] * np.c_[last, -1 - last, np.ones(count)] / spread,
        np.sqrt(precision)[:, None] * np.c_[1 - fraction, fraction, 0 * fraction],
    ]
    targets = np.r_[np.zeros((count, points.shape[1])), np.sqrt(precision)[:, None] * points]
    bands, sums = np.zeros((3, count + 3)), np.zeros((count + 3, points.shape[1]))
    for i in range(3):
        np.add.at(sums, first + i, rows[:, [i]] * targets)
        for j in range(i, 3):
            bands[j - i] += np.bincount(first + i, rows[:, i] * rows[:, j], count + 3)
    factor = cholesky_banded(bands[:, 1:-2], lower=True)
    track = cho_solve_banded((factor, True), sums[1:-2])
    padded = np.pad(track, ((1, 2), (0, 0)))
    misfit = np.sum((sum(rows[:, [i]] * padded[first + i] for i in range(3)) - targets) ** 2, 1)
    volume = np.log(factor[0]).sum() + has_step.sum() * np.log(spread) - np.log(precision).sum() / 2
    return track, misfit[count:] / precision, (misfit.sum() / 2 + 2 * volume) / len(entry)


def _on_a_sphere(xy: np.ndarray) -> np.ndarray:
    """In three dimensions, the date line and the poles are like any other place."""
    east, north = np.radians(xy).T
    return (
        _EARTH_RADIUS
        * np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def _off_the_sphere(points: np.ndarray, like: np.ndarray) -> np.ndarray:
    x, y, z = points.T
    longitude = np.degrees(np.arctan2(y, x))
    longitude = longitude % 360 if like[:, 0].max() > 180 else longitude
    return np.c_[longitude, np.degrees(np.arctan2(z, np.hypot(x, y)))]
