"""Steps that their slices tie together, merged so that the beam passes messages over few runs.

A slice above every transition between two different candidates lets the path only stay. The steps
so joined share one state, and their log density is that of the sum of their features.
"""

import numpy as np

from pymc_cylihmm.sampler.compilation import compiled
from pymc_cylihmm.sampler.lanes import (
    LANES,
    add,
    exceeds,
    load,
    load_splat,
    multiply,
    splat,
    store,
)
from pymc_cylihmm.sampler.structures import LOG_ZERO, Series, Workspace


@compiled
def merge_steps(series: Series, work: Workspace) -> int:
    """Fill ``work.runs``, leave each run's first slice in ``work.slices``, and count the runs."""
    trellis, runs = work.trellis, work.runs
    likeliest_switch = 0.0
    for source in range(trellis.count):
        for target in range(trellis.count):
            if source != target:
                switch = trellis.forward[source * trellis.width + target]
                likeliest_switch = max(likeliest_switch, switch)

    count, sums, first, highest = 0, splat(0.0), 0, -1.0
    for t in range(len(runs.of_step)):
        level = work.slices[t]
        opens = series.is_start[t] | (level < likeliest_switch)
        count += opens
        first, highest = t if opens else first, -1.0 if opens else max(highest, level)
        sums = add(multiply(sums, splat(1.0 - opens)), load(series.features, t * LANES))
        last = np.uint64(count - 1)
        store(runs.features, last * LANES, sums)
        runs.of_step[t], work.times[last], runs.highest_slice[last] = last, first, highest
    for run in range(count):
        work.slices[run] = work.slices[work.times[run]]
        runs.is_start[run] = series.is_start[work.times[run]]
    runs.is_start[count] = True
    return count


@compiled
def forbid_unstable(work: Workspace, n_runs: int) -> None:
    """Rule out, in the table, the states whose chance of staying fails a slice inside a run."""
    trellis, width, staying = work.trellis, work.trellis.width, work.trellis.scratch
    for column in range(width):
        staying[column] = trellis.forward[column * width + column]
    for block in range(0, width, LANES):
        for run in range(n_runs):
            passes = exceeds(load(staying, block), load_splat(work.runs.highest_slice, run))
            penalty = multiply(add(passes, splat(-1.0)), splat(-LOG_ZERO))
            offset = run * width + block
            store(work.table, offset, add(load(work.table, offset), penalty))


@compiled
def spread_over_steps(work: Workspace) -> None:
    """Turn ``work.proposal`` from a state for each run into one for each step."""
    for t in range(len(work.proposal) - 1, -1, -1):
        work.proposal[t] = work.proposal[work.runs.of_step[t]]
