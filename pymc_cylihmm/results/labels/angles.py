"""Directions as they are summarised and reported."""

from typing import Any

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.stored.rhat_and_ess import quantiles


def circular_mean(angles: np.ndarray, axis: int | None = 0) -> np.ndarray:
    return np.arctan2(np.nansum(np.sin(angles), axis), np.nansum(np.cos(angles), axis))


def about(angles: np.ndarray, centre: Any) -> np.ndarray:
    """The same directions, within half a turn of a centre."""
    return centre + (angles - centre + np.pi) % (2 * np.pi) - np.pi


def conventional(angles: np.ndarray, data: CylindricalData) -> np.ndarray:
    """Turns in [-pi, pi), and directions in [0, 2 pi)."""
    return about(angles, 0.0 if data.convention == "turning" else np.pi)


def unwrap(draws: np.ndarray, data: CylindricalData) -> np.ndarray:
    """Each column about its circular mean, so that linear summaries of it are right."""
    centred = about(draws, circular_mean(draws))
    median = quantiles(centred, 0.5)
    return centred + (conventional(median, data) - median)


def in_user_units(radians: np.ndarray, data: CylindricalData) -> np.ndarray:
    return np.degrees(radians) if data.units == "degrees" else radians
