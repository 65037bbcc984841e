"""Lengths of time: the user's, in the ticks of the times, and ours, in words or as options."""

import datetime
import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import counted
from pymc_cylihmm.data.values.numbers import is_number

Duration = str | float | datetime.timedelta | np.timedelta64

DAY = 86400
_UNITS = (("day", "D", DAY), ("hour", "h", 3600), ("minute", "min", 60), ("second", "s", 1))
_ROUND_SECONDS = np.concatenate(
    [
        np.outer([1e-3, 1e-2, 0.1], [1, 2, 5]).ravel(),
        np.outer([1, 60], [1, 2, 3, 5, 10, 15, 20, 30]).ravel(),
        3600 * np.array([1, 2, 3, 4, 6, 8, 12]),
        DAY * np.array([1, 2, 3, 5, 7, 10, 14, 30, 60, 90, 180, 360]),
    ]
)


def ticks(times: pd.Index) -> np.ndarray:
    return times.asi8 if isinstance(times, pd.DatetimeIndex) else times.to_numpy()


def ticks_per_second(times: pd.DatetimeIndex) -> int:
    return int(np.timedelta64(1, "s") / np.timedelta64(1, times.unit))


def in_ticks(given: Any, option: str, times: pd.Index) -> int | float:
    """A `step` or `tolerance`. Text that is a number counts as one, as on the command line."""
    if isinstance(given, str) and is_number(given.strip()):
        given = float(given)
    is_plain = isinstance(given, Real) and not isinstance(given, bool | np.timedelta64)
    if is_plain:
        size = float(given)
        if isinstance(times, pd.DatetimeIndex) and size != 0:
            raise ValueError(
                f"The times are dates, so {option} needs a unit: write it like "
                f'{option}="{size:g}h" or {option}="{size:g}min".'
            )
    else:
        seconds = as_seconds(given, option)
        if not isinstance(times, pd.DatetimeIndex):
            raise ValueError(
                f"The times in {times.name!r} are plain numbers, so {option} must be a number in "
                f"their unit, not {given!r}. If they are seconds, pass {option}={seconds:g}."
            )
        size = seconds * ticks_per_second(times)
    if not 0 <= size < math.inf or (size == 0 and option != "tolerance"):
        raise ValueError(f"{option} must be a positive length of time, but is {given!r}.")
    return round(size) if math.isclose(size, round(size), rel_tol=1e-12) else size


def as_seconds(given: Any, option: str) -> float:
    try:
        if isinstance(given, str) and given.strip()[:1].isalpha():
            given = "1" + given.strip()
        if isinstance(given, pd.offsets.Day):
            return given.n * DAY
        # pandas reads "1MS", the start of a month, as a millisecond.
        if isinstance(given, bool) or (isinstance(given, str) and given.endswith(("M", "MS"))):
            raise ValueError
        return pd.Timedelta(given) / pd.Timedelta(1, "s")
    except (ValueError, TypeError):
        raise ValueError(
            f'{option} must be a fixed length of time, such as "30s", "15min", "1h" or "1D", but '
            f"is {given!r}."
        ) from None


def round_sizes(times: pd.Index) -> np.ndarray:
    """The lengths that people choose, in ticks and rising."""
    if isinstance(times, pd.DatetimeIndex):
        sizes = np.round(_ROUND_SECONDS * ticks_per_second(times), 6)
        return sizes[sizes >= 1]
    return np.array([float(f"{lead}e{power}") for power in range(-12, 19) for lead in (1, 2, 5)])


def in_words(size: float, times: pd.Index) -> str:
    if not isinstance(times, pd.DatetimeIndex):
        return f"{size:.6g}"
    seconds = size / ticks_per_second(times)
    for noun, _, length in _UNITS:
        if seconds % length == 0:
            return counted(int(seconds // length), noun)
    return f"{seconds:.6g} seconds"


def as_argument(size: float, times: pd.Index) -> str:
    """What to type after ``step=``."""
    if not isinstance(times, pd.DatetimeIndex):
        return f"{size:.12g}"
    seconds = size / ticks_per_second(times)
    _, unit, length = next((each for each in _UNITS if seconds % each[2] == 0), _UNITS[-1])
    return f'"{seconds / length:.12g}{unit}"'
