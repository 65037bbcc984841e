"""Draws of a series as it would be recorded, given each row's parameters."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data.snapping import Grid, snap
from pymc_cylihmm.families.conditional_magnitude import narrowing_of
from pymc_cylihmm.families.context import Context
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.numerics.compilation import EntryPoint, compiled

_snap = compiled(snap)


class Rows(NamedTuple):
    """All that shapes a series besides its parameters. Each array has a value for each row."""

    grid: Grid
    follows: np.ndarray  # whether a row is the step after the row above it
    shift: Any = 0.0
    scale: Any = 1.0
    # The values before a row that does not follow, less their covariates' effects.
    last_angle: Any = math.nan
    last_magnitude: Any = math.nan


def draw_series(
    rng: Generator, emission: Emission, theta: np.ndarray, rows: Rows
) -> tuple[np.ndarray, np.ndarray]:
    """Angles in [0, 2 pi) and magnitudes. `theta` has a column for each row."""
    of_angle, of_magnitude, p_zero = emission.split(theta)
    if not emission.is_conditional:
        angle, magnitude = (
            emission.angle.draw(rng, of_angle),
            emission.magnitude.draw(rng, of_magnitude),
        )
        angle, magnitude = rows.grid.round(angle + rows.shift, magnitude * rows.scale)
        return angle, np.where(rng.random(len(angle)) < p_zero, 0.0, magnitude)
    rows = Rows(
        rows.grid, np.array(rows.follows), *(np.full(len(rows.follows), x, float) for x in rows[2:])
    )
    magnitude = _draw_magnitudes(rng, emission, of_magnitude, p_zero, rows)
    return _draw_angles(rng, emission, of_angle, magnitude, rows), magnitude


def _draw_magnitudes(
    rng: Generator, emission: Emission, theta: Any, p_zero: Any, rows: Rows
) -> np.ndarray:
    family, n_rows = emission.magnitude.family, len(rows.follows)
    own, weight = (theta[:-1], theta[-1]) if emission.remembers else (theta, 0.0)
    level = np.exp(family.mode(own))
    values = family.draw(rng, own) / level * (rng.random(n_rows) >= p_zero)
    _carry_magnitudes(values, level, np.full(n_rows, weight), rows)
    return values


def _draw_angles(
    rng: Generator, emission: Emission, theta: Any, magnitude: np.ndarray, rows: Rows
) -> np.ndarray:
    # A calm has no direction to remember.
    has_last = np.where(rows.follows, np.roll(magnitude > 0, 1), ~np.isnan(rows.last_angle))
    plain = np.where(magnitude > 0, magnitude / rows.scale, 1.0)
    family, own = emission.angle.given(
        theta, Context(0.0, has_last, 1.0, False, plain, magnitude > 0)
    )
    values = family.draw(rng, (np.zeros(len(magnitude)), *own[1:]))
    weight = emission.angle.strengths(theta)[0] * has_last * 1.0
    _carry_angles(values, np.array(theta[0]), weight, rows)
    return values % (2 * np.pi)


@EntryPoint
def _carry_magnitudes(
    values: np.ndarray, level: np.ndarray, weight: np.ndarray, rows: Rows
) -> None:
    """Turn draws, as multiples of their level, into recorded magnitudes."""
    for t in range(len(values)):
        last = values[t - 1] / rows.scale[t - 1] if rows.follows[t] else rows.last_magnitude[t]
        if last > 0:
            value = values[t] * ((1.0 - weight[t]) * level[t] + weight[t] * last)
        else:
            value = values[t] ** (1.0 / narrowing_of(weight[t])) * level[t]
        if values[t] > 0:
            grid = rows.grid
            values[t] = max(
                _snap(value * rows.scale[t], grid.magnitude_width, grid.magnitude_origin), 0.0
            )


@EntryPoint
def _carry_angles(values: np.ndarray, mu: np.ndarray, weight: np.ndarray, rows: Rows) -> None:
    """Turn draws about 0 into recorded angles."""
    for t in range(len(values)):
        east, north = (1.0 - weight[t]) * math.cos(mu[t]), (1.0 - weight[t]) * math.sin(mu[t])
        if weight[t] > 0:
            last = values[t - 1] - rows.shift[t - 1] if rows.follows[t] else rows.last_angle[t]
            east, north = east + weight[t] * math.cos(last), north + weight[t] * math.sin(last)
        value = (values[t] + math.atan2(north, east) + rows.shift[t]) % (2 * math.pi)
        values[t] = _snap(value, rows.grid.angle_width, rows.grid.angle_origin)
