"""What `check_fit` measures of a series, whether it is real or simulated."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.steps import on_steps, sequence_of_step
from pymc_cylihmm.emissions.stream import ANGLE, MAGNITUDE
from pymc_cylihmm.results.labels.angles import conventional, in_user_units
from pymc_cylihmm.results.prediction.free_runs import Values
from pymc_cylihmm.results.prediction.simulating import is_track
from pymc_cylihmm.results.tables.time_budgets import grouping

_SECTORS, _LEVELS = 12, (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_LAGS = (1, 2, 3, 6, 12, 24, 48)
_FEWEST_ROWS = 10

Found = dict[Any, Any]  # by statistic, and by where it is taken


class Statistics:
    """Of values by step. All are missing where the data's are."""

    def __init__(self, data: CylindricalData, observed: Values, threshold: float | None) -> None:
        self._data, self._is_track = data, is_track(data)
        self._is_missing = {name: np.isnan(x) for name, x in observed.items()}
        # A calm has no angle, and a simulated one need not fall where a real one did.
        self._is_missing[ANGLE] &= (observed[MAGNITUDE] != 0) | self._is_missing[ANGLE].all()
        self._sequence = sequence_of_step(data)
        self._lags = [
            x for x in _LAGS if np.sum(self._sequence[x:] == self._sequence[:-x]) > 3 * _FEWEST_ROWS
        ]
        self._has = {name: not x.all() for name, x in self._is_missing.items()}
        self.threshold = (
            np.nanmedian(observed[MAGNITUDE])
            if threshold is None and self._has[MAGNITUDE]
            else threshold
        )
        self._groups = {
            name: on_steps(data, grouping(data, name).to_numpy(float))
            for name in ("hour", "month")
            if isinstance(data.time, pd.DatetimeIndex)
            and name not in getattr(data.covariates, "columns", ())
        }

    def __call__(self, values: Values) -> Found:
        values = {name: np.where(self._is_missing[name], np.nan, x) for name, x in values.items()}
        angle, magnitude = values.pop(ANGLE), values.pop(MAGNITUDE)
        found = self._of_angles(angle) if self._has[ANGLE] else {}
        found |= self._of_magnitudes(magnitude) if self._has[MAGNITUDE] else {}
        found |= self._displacements(angle, magnitude) if self._is_track else {}
        return found | {
            ("mean of other streams", name): np.nanmean(x) for name, x in values.items()
        }

    def _pairs(self, values: np.ndarray, lag: int) -> np.ndarray:
        pairs = np.array([values[:-lag], values[lag:]])
        return pairs[
            :, ~np.isnan(pairs).any(axis=0) & (self._sequence[:-lag] == self._sequence[lag:])
        ]

    def _of_angles(self, angle: np.ndarray) -> Found:
        width = 2 * np.pi / _SECTORS
        # The edges are off any usual grid, so that rounding noise moves no value across one.
        sectors = np.floor(angle[~np.isnan(angle)] / width + 0.5001).astype(int) % _SECTORS
        middles = in_user_units(conventional(width * np.arange(_SECTORS), self._data), self._data)
        shares = np.bincount(sectors, minlength=_SECTORS) / max(len(sectors), 1)
        found = {("rose", round(middles[i], 2) + 0.0): shares[i] for i in np.argsort(middles)}
        for lag in self._lags:
            found["persistence of the angle", lag] = _mean(
                np.cos(np.subtract(*self._pairs(angle, lag)))
            )
        return found

    def _of_magnitudes(self, magnitude: np.ndarray) -> Found:
        found: Found = {
            ("quantile", x): y
            for x, y in zip(_LEVELS, np.nanquantile(magnitude, _LEVELS), strict=True)
        }
        found["mean cube", ""] = np.nanmean(magnitude**3)
        centred = (magnitude - np.nanmean(magnitude)) / (np.nanstd(magnitude) or 1.0)
        found |= {
            ("autocorrelation", x): _mean(self._pairs(centred, x).prod(axis=0)) for x in self._lags
        }
        side = np.where(np.isnan(magnitude), -1, magnitude > self.threshold * (1 + 1e-9))  # type: ignore[operator]
        edges = np.flatnonzero(
            np.r_[True, (np.diff(side) != 0) | (np.diff(self._sequence) != 0), True]
        )
        for name, code in (("above", 1), ("below", 0)):
            lengths = np.diff(edges)[side[edges[:-1]] == code]
            found[f"spells {name}", "mean"] = _mean(lengths)
            found[f"spells {name}", "longest"] = lengths.max(initial=0)
        for name, groups in self._groups.items():
            means = pd.Series(magnitude).groupby(groups).agg(["mean", "count"])
            means = means["mean"][means["count"] >= _FEWEST_ROWS]
            found |= {(f"mean by {name}", int(k)): x for k, x in means.items() if len(means) > 1}  # type: ignore[call-overload]
        return found

    def _displacements(self, angle: np.ndarray, magnitude: np.ndarray) -> Found:
        """The mean distance covered in so many steps, none of which is missing."""
        moves = np.nan_to_num(magnitude) * np.exp(1j * np.nancumsum(angle))
        place, lost = np.r_[0, moves.cumsum()], np.r_[0, np.isnan(magnitude).cumsum()]
        found = {}
        for lag in self._lags[1:]:
            is_whole = (lost[lag:] == lost[:-lag]) & (
                self._sequence[lag - 1 :] == self._sequence[: 1 - lag]
            )
            found["net displacement", lag] = _mean(np.abs(place[lag:] - place[:-lag])[is_whole])
        return found


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan
