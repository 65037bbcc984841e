"""From the rows of the data to the regular steps on which the model runs."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.timing.durations import as_argument, as_seconds

# Jitter moves the step that is found in a few rows by this share.
_MOST_DIFFERENCE = 0.1


def sequence_ends(data: CylindricalData) -> np.ndarray:
    """The step after the last of each independent sequence."""
    return data._layout.ends


def count_steps(data: CylindricalData) -> int:
    return int(sequence_ends(data)[-1])


def step_of_row(data: CylindricalData) -> np.ndarray:
    return data._layout.step_of_row


def row_of_step(data: CylindricalData) -> np.ndarray:
    """A step in a gap has the row that ends it."""
    return np.searchsorted(step_of_row(data), np.arange(count_steps(data)))


def sequence_of_step(data: CylindricalData) -> np.ndarray:
    return data._contents.timeline.sequence[row_of_step(data)]


def start_flags(ends: np.ndarray) -> np.ndarray:
    """For each step, and one past the last, whether a sequence starts there."""
    flags = np.zeros(ends[-1] + 1, bool)
    flags[0] = flags[ends] = True
    return flags


def starts_sequence(data: CylindricalData) -> np.ndarray:
    """Whether each row is the first of one."""
    return start_flags(sequence_ends(data))[step_of_row(data)]


def steps_in(given: Any, option: str, data: CylindricalData) -> float:
    """A number of steps, or a duration as one."""
    if isinstance(given, numbers.Real) and not isinstance(given, np.timedelta64):
        return float(given)
    timeline, seconds = data._contents.timeline, as_seconds(given, option)
    if timeline.time_step is None or not isinstance(timeline.time, pd.DatetimeIndex):
        raise ValueError(
            f"The data have no dates, so {option} must be a number of steps, not {given!r}."
        )
    return seconds / timeline.time_step.length(timeline.time)


def follows_previous(data: CylindricalData) -> np.ndarray:
    """Whether each row is the step after the row above it, in one sequence."""
    steps = step_of_row(data)
    return (np.diff(steps, prepend=-2) == 1) & ~start_flags(sequence_ends(data))[steps]


def on_steps(data: CylindricalData, values: ArrayLike, fill: float = np.nan) -> np.ndarray:
    """Place one value for each row at its step, with `fill` in the gaps."""
    placed = np.full((count_steps(data), *np.shape(values)[1:]), fill)
    placed[step_of_row(data)] = values
    return placed


def check_same_step(new: CylindricalData, fitted: CylindricalData) -> None:
    """Transitions, steps and turns all mean something else over another length of time."""
    ours, theirs = new._contents.timeline, fitted._contents.timeline
    if ours.time_step is None or theirs.time_step is None:
        return
    if isinstance(ours.time, pd.DatetimeIndex) != isinstance(theirs.time, pd.DatetimeIndex):
        return
    ratio = ours.time_step.length(ours.time) / theirs.time_step.length(theirs.time)
    if abs(ratio - 1) > _MOST_DIFFERENCE:
        step, remedy = theirs.time_step, "Bring the new rows to the fit's step"
        if not step.clock.startswith("month"):
            spelt = as_argument(step.size, theirs.time)
            remedy += f", with step={spelt}" + f" or data.resample({spelt})" * (ratio < 1)
        raise ValueError(
            f"The model was fitted to a time step of {step.describe(theirs.time)}, but the new "
            f"rows have a step of {ours.time_step.describe(ours.time)}. {remedy}, or fit them "
            "by themselves."
        )
