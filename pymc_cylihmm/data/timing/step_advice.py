"""Proposing a `step`, for times without a schedule and for tracks that lose their steps."""

import numpy as np

from pymc_cylihmm.data.timing.durations import as_argument, in_words, round_sizes, ticks
from pymc_cylihmm.data.timing.schedule_detection import TOLERANCE, usual_interval
from pymc_cylihmm.data.timing.thinning import thin_to_grid
from pymc_cylihmm.data.timing.timestep import Rows, TimeStep

_ROWS_TRIED = 20_000
_ENOUGH_SINGLE_STEPS = 0.75
_LONGEST_MULTIPLE = 12


def no_schedule(rows: Rows) -> ValueError:
    """An error with the shortest round step on which most kept rows follow each other."""
    times, later = rows.times, rows.later()
    intervals = ticks(times)[later] - ticks(times)[later - 1]
    usual, sizes = usual_interval(intervals, times), round_sizes(times)
    low, high = np.quantile(intervals, [0.25, 0.95])
    tried = sizes[(sizes >= 0.9 * low) & (sizes <= 5 * high)].tolist() or [usual]
    first_rows = Rows(*(values[:_ROWS_TRIED] for values in rows))
    options = [(size, sizes[sizes <= size / 4].max(initial=0)) for size in tried]

    def merit(option: tuple[float, float]) -> float:
        choice = thin_to_grid(first_rows, *option)
        n_links = len(choice.kept) - len(np.unique(first_rows.track_code[choice.kept]))
        return min(choice.n_single_steps() / max(n_links, 1), _ENOUGH_SINGLE_STEPS)

    size, tolerance = max(options, key=merit)
    n_kept = len(thin_to_grid(rows, size, tolerance).kept)
    share = np.mean(np.abs(intervals / usual - 1) <= TOLERANCE / 2)
    return ValueError(
        f"The times in {times.name!r} have no regular step: the intervals run from "
        f"{in_words(intervals.min(), times)} to {in_words(intervals.max(), times)}, and the "
        f"commonest, {in_words(usual, times)}, makes up {share:.0%} of them. Pass "
        f"step={as_argument(size, times)} and tolerance={as_argument(tolerance, times)} to keep "
        f"the nearest row to each step, which keeps {n_kept:,} "
        f"of the {len(times):,} rows. Or leave out time to take the rows as equally spaced."
    )


def common_step(rows: Rows, step: TimeStep, tracks: np.ndarray) -> str | None:
    """A longer ``step=`` that serves these tracks beside the others, if there is one."""
    if step.clock.startswith("month"):
        return None
    later, values = rows.later(), ticks(rows.times)
    intervals, codes = values[later] - values[later - 1], rows.track_code[later]
    bounds = np.searchsorted(codes, [tracks, tracks + 1]).T
    own = np.array([step.size, *(usual_interval(intervals[a:b], rows.times) for a, b in bounds)])
    for size in own.max() * np.arange(1, _LONGEST_MULTIPLE + 1):
        if np.all(np.abs(size - own * np.rint(size / own)) <= own.min() * TOLERANCE / 2):
            is_longer = size > (1 + TOLERANCE) * step.size
            return as_argument(size, rows.times) if is_longer else None
    return None
