"""Series that run free from a fit, with the data's own times, covariates and gaps."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data.steps import on_steps, sequence_ends
from pymc_cylihmm.results.prediction.extension import extended_draws
from pymc_cylihmm.results.prediction.free_runs import Runner, Values
from pymc_cylihmm.results.prediction.simulating import first_places, frame_by_step
from pymc_cylihmm.results.prediction.unrounding import as_rounded
from pymc_cylihmm.stored.result import Stored


def series_like_the_data(rng: Generator, stored: Stored, count: int) -> Iterator[Values]:
    """By step. Each is from one draw, and stays among the states that were seen."""
    data, runner, ends = stored.data, Runner(rng, stored), sequence_ends(stored.data)
    indices = np.linspace(0, len(stored.visited) - 1, count).astype(int)
    runs = [(x, np.arange(len(ends))) for x in extended_draws(rng, stored, indices, has_new=False)]
    effects = ({k: on_steps(data, x[i], 1.0) for k, x in stored.effects.items()} for i in indices)
    start = None
    if runner.steering and not stored.effects:
        start = first_places(data, data._contents.timeline.sequence)
    frame = frame_by_step(data, runner).ffill().bfill() if start else data
    for series, _ in runner.free(runs, frame, ends, start, effects):
        yield as_rounded(rng, data, series.values)
