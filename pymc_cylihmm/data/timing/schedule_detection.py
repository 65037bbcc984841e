"""Following a record's own schedule through jitter, late fixes, special reports and shifts.

The rows to keep are the best chain through the record. Each row earns a point, and each link costs
in proportion to how far it misses a whole number of steps. A chain may also break and resume at
any moment, at a price that a shifted schedule repays and one stray row does not.
"""

import numpy as np
import pandas as pd

from pymc_cylihmm.data.timing.durations import round_sizes, ticks_per_second
from pymc_cylihmm.data.timing.timestep import (
    APART,
    LEAST_SHARE_OF_SINGLE_STEPS,
    LONGEST_SHORT_GAP,
    Choice,
    Rows,
    TimeStep,
    likely_sizes,
    running_clocks,
)

# As a share of the step.
TOLERANCE = 0.2
# Above 1, so that no run of short intervals gains a row.
_COST_OF_A_MISS = 1.5
# Two breaks are worth it for three rows on a schedule of their own, and not for two.
_COST_OF_A_BREAK = 1.4
_ROWS_LOOKED_BACK = 12

_LEAST_SHARE_KEPT = 0.4
# With every row kept. The more rows there are to choose from, the nearer some lie by luck.
_HIGHEST_MEDIAN_MISS = 0.11
# The share of links that may be troubled, where most steps have a row and where most have none.
_MOST_TROUBLE, _MOST_TROUBLE_IF_SPARSE = 0.15, 0.03


def follow_schedule(rows: Rows) -> Choice | None:
    """The rows that keep to the commonest interval; None if that is no clear schedule."""
    later, clear = rows.later(), []
    for clock, values in running_clocks(rows):
        intervals = values[later] - values[later - 1]
        size = usual_interval(intervals, rows.times)
        spacing = np.full(len(values), LONGEST_SHORT_GAP + 2.0)
        spacing[later] = np.minimum(intervals / size, spacing[0])
        position = np.cumsum(spacing)
        choice = Choice(TimeStep(clock, size), *_best_chain(position, rows.is_observed))
        if _is_clear(choice, position):
            clear.append(choice)
    return max(clear, key=Choice.n_single_steps, default=None)


def usual_interval(intervals: np.ndarray, times: pd.Index) -> int | float:
    """The commonest interval, as the round length that its jitter hides, if there is one."""
    size = likely_sizes(intervals)[0]
    near = intervals[np.abs(intervals / size - 1) <= TOLERANCE]
    middle = np.sort(near)[(len(near) - 1) // 2].item()
    doubt = max(3 * np.std(near / middle) / np.sqrt(len(near)), 1e-9)
    candidates = [round_sizes(times)]
    if isinstance(times, pd.DatetimeIndex):
        minute = 60 * ticks_per_second(times)
        candidates.append(np.array([round(middle / minute) * minute]))
    for sizes in candidates:
        nearest = sizes[np.abs(sizes - middle).argmin()].item()
        if abs(nearest / middle - 1) <= min(doubt, TOLERANCE / 4):
            return int(nearest) if nearest % 1 == 0 else nearest
    return middle


def _best_chain(position: np.ndarray, is_observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kept rows and their strides, by dynamic programming. `position` is in steps."""
    # Among dense rows, the one a step earlier is too far back to be found by looking.
    after = np.maximum(np.searchsorted(position, position - 1), 1)
    step_back = (after - (position[after] + position[after - 1] > 2 * (position - 1))).tolist()
    x, worth = position.tolist(), np.where(is_observed, 1.0, 0.5).tolist()
    score = [0.0] * len(x)  # of the best chain that ends at each row
    leader, before, stride = ([0] * len(x) for _ in range(3))  # `leader` ends the best so far
    first = 0
    for i, here in enumerate(x):
        if here - x[i - 1] > LONGEST_SHORT_GAP + 1.5:
            first = i
        # Start afresh after what came before the last long gap, or break off the best so far.
        source, steps = leader[first - 1] if first else -1, APART
        best = score[source] if first else 0.0
        if i > first and score[leader[i - 1]] - _COST_OF_A_BREAK > best:
            best, source = score[leader[i - 1]] - _COST_OF_A_BREAK, leader[i - 1]
        for back in range(1, min(_ROWS_LOOKED_BACK, i - first) + 1):
            j = i - back if back < _ROWS_LOOKED_BACK else min(step_back[i], i - back)
            if j < first or score[leader[j]] <= best:
                break
            whole = round(here - x[j])
            miss = abs(here - x[j] - whole)
            if whole and miss <= TOLERANCE + 1e-9 and score[j] - _COST_OF_A_MISS * miss > best:
                best, source, steps = score[j] - _COST_OF_A_MISS * miss, j, whole
        score[i], before[i], stride[i] = best + worth[i], source, steps
        leader[i] = i if i == 0 or score[i] > score[leader[i - 1]] else leader[i - 1]
    chain = [leader[-1]]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    kept = np.array(chain[::-1])
    return kept, np.array(stride)[kept]


def _is_clear(choice: Choice, position: np.ndarray) -> bool:
    """Whether the chain follows a schedule, and not only the luck of irregular times."""
    span, stride = np.diff(position[choice.kept]), choice.stride[1:]
    is_short, is_link = span < LONGEST_SHORT_GAP + 1.5, stride < APART
    if choice.n_single_steps() < max(2, LEAST_SHARE_OF_SINGLE_STEPS * is_short.sum()):
        return False
    # A special report lies within a step, and a late fix stands in for one. Other rows are left
    # out where the schedule is absent.
    passed = np.diff(choice.kept) - 1
    n_troubled = np.sum(is_short & (~is_link | ((passed > 0) & (stride > passed + 1))))
    is_full = is_short.sum() >= 0.4 * span[is_short].sum()
    allowed = is_short.sum() * (_MOST_TROUBLE if is_full else _MOST_TROUBLE_IF_SPARSE)
    share_kept = len(choice.kept) / len(position)
    return bool(
        share_kept >= _LEAST_SHARE_KEPT
        and n_troubled <= max(allowed, 1)
        and np.median(np.abs(span - stride)[is_link]) <= _HIGHEST_MEDIAN_MISS * share_kept**2.5
    )
