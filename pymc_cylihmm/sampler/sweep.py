"""One sweep of the sampler, and the compiled call that runs several."""

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.bookkeeping import recount
from pymc_cylihmm.sampler.compilation import compiled, entry_point, spliced
from pymc_cylihmm.sampler.emissions import log_likelihood, update_emission
from pymc_cylihmm.sampler.evidence import propose_emission
from pymc_cylihmm.sampler.hdp import draw_transitions, update_weights
from pymc_cylihmm.sampler.paths import update_path
from pymc_cylihmm.sampler.rounding import impute
from pymc_cylihmm.sampler.schedule import Schedule
from pymc_cylihmm.sampler.slots import pack, pack_emissions, unpack
from pymc_cylihmm.sampler.split_merge import split_or_merge
from pymc_cylihmm.sampler.structures import Cells, Draw, Prior, Series, States, Tally, Workspace
from pymc_cylihmm.sampler.umbrella import weight_of

# Rounded values carry little information, so a sweep redraws only one in this many.
_IMPUTATION_STRIDE = 3


@spliced
def _sweep(
    rng: Generator,
    states: States,
    path: np.ndarray,
    series: Series,
    prior: Prior,
    work: Workspace,
    tally: Tally,
    schedule: Schedule,
) -> None:
    first_pass = schedule.beam + schedule.flat_rounds
    for turn in range(first_pass + schedule.passes):
        is_beam = turn < schedule.beam
        boosts = schedule.boosts[: 0 if turn < first_pass else len(schedule.boosts)]
        while True:
            if is_beam or schedule.unsliced:
                update_path(rng, states, path, series, prior, work, tally, is_beam, boosts)
            choice = rng.random()
            if not is_beam and choice < schedule.birth_chance + schedule.split_chance:
                one_step = choice < schedule.birth_chance
                split_or_merge(rng, states, path, series, prior, work, tally, one_step, boosts)
            _update_parameters(rng, states, prior, work)
            if rng.random() * weight_of(boosts, states) < 1.0:
                break


@compiled
def _update_parameters(rng: Generator, states: States, prior: Prior, work: Workspace) -> None:
    """Everything but the path: tables, alpha, gamma, beta, transitions, emissions."""
    update_weights(rng, states, prior, work.trellis.scratch)
    draw_transitions(rng, states)
    for k in range(states.count):
        update_emission(rng, prior, states.sums[k], states.emission[k])


@entry_point
def run_sweeps(
    rng: Generator,
    draw: Draw,
    series: Series,
    cells: Cells,
    prior: Prior,
    idle_prior: Prior,
    states: States,
    path: np.ndarray,
    work: Workspace,
    tally: Tally,
    schedule: Schedule,
    n_sweeps: int,
    from_path_alone: bool,
) -> None:
    """Advance ``draw`` in place. Nothing else carries over from one call to the next."""
    unpack(draw, states, path, work.trellis.mapping)
    recount(states, series, path)
    if from_path_alone:
        for k in range(states.count):
            propose_emission(rng, prior, states.sums[k], states.emission[k])
        for _ in range(5):
            _update_parameters(rng, states, prior, work)
    for index in range(n_sweeps):
        if len(cells.angle) + len(cells.magnitude) > 0:
            stride = _IMPUTATION_STRIDE if index > 0 else 1
            impute(rng, states, path, series.features, cells, index % stride, stride)
            recount(states, series, path)
        _sweep(rng, states, path, series, prior, work, tally, schedule)
    tally.log_likelihood = log_likelihood(states, work.trellis)
    pack(states, path, draw)
    pack_emissions(rng, states, idle_prior, draw)
