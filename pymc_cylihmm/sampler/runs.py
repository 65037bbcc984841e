"""Steps that their slices tie together, merged so that the beam passes messages over few runs.

A slice above every transition between two different candidates lets the path only stay. The steps
so joined share one state, and their log density is the sum of their own.
"""

import numpy as np

from pymc_cylihmm.numerics.jit import Flags, Ints, Path, compiled
from pymc_cylihmm.numerics.jit.lanes import (
    LANES,
    LOG_ZERO,
    exceeds,
    keep_where,
    load,
    load_splat,
    splat,
    store,
)
from pymc_cylihmm.sampler.kernel.records import Runs, Trellis


@compiled
def merge_steps(is_start: Flags, trellis: Trellis, runs: Runs) -> int:
    """Find the runs, leave each one's first slice in ``trellis.slices``, and count them."""
    likeliest_switch = 0.0
    for source in range(trellis.count):
        for target in range(trellis.count):
            if source != target:
                switch = trellis.forward[source * trellis.width + target]
                likeliest_switch = max(likeliest_switch, switch)

    count, first, highest = 0, 0, -1.0
    for t in range(len(runs.of_step)):
        level = trellis.slices[t]
        opens = is_start[t] | (level < likeliest_switch)
        count += opens
        first, highest = t if opens else first, -1.0 if opens else max(highest, level)
        last = np.uint64(count - 1)
        runs.of_step[t], runs.first_step[last], runs.highest_slice[last] = last, first, highest
    for run in range(count):
        trellis.slices[run] = trellis.slices[runs.first_step[run]]
        runs.is_start[run] = is_start[runs.first_step[run]]
    runs.is_start[count] = True
    return count


@compiled
def sum_by_run(of_step: Ints, by_step: np.ndarray, by_run: np.ndarray, width: int) -> None:
    """Sum rows of whole lanes. The two arrays may be one."""
    for block in range(0, width, LANES):
        sums, previous = splat(0.0), -1
        for t in range(len(of_step)):
            run = np.int64(of_step[t])
            sums = keep_where(splat(run == previous), sums) + load(by_step, t * width + block)
            store(by_run, run * width + block, sums)
            previous = run  # type: ignore[assignment]


@compiled
def forbid_unstable(trellis: Trellis, runs: Runs, n_runs: int) -> None:
    """Rule out, in the table, the states whose chance of staying fails a slice inside a run."""
    width, staying = trellis.width, trellis.scratch
    for column in range(width):
        staying[column] = trellis.forward[column * width + column]
    for block in range(0, width, LANES):
        for run in range(n_runs):
            passes = exceeds(load(staying, block), load_splat(runs.highest_slice, run))
            offset = run * width + block
            store(trellis.table, offset, load(trellis.table, offset) + (1.0 - passes) * LOG_ZERO)


@compiled
def spread_over_steps(proposal: Path, of_step: Ints) -> None:
    """Turn a state for each run into one for each step."""
    for t in range(len(proposal) - 1, -1, -1):
        proposal[t] = proposal[np.uint64(of_step[t])]
