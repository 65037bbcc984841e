"""One sweep of the sampler, and the compiled call that runs several."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.dynamics.interface import Walk
from pymc_cylihmm.families.emission import Emission, Members, Room
from pymc_cylihmm.families.rounding import Cells
from pymc_cylihmm.families.rows import Row
from pymc_cylihmm.numerics.compilation import EntryPoint, compiled, spliced
from pymc_cylihmm.sampler.bookkeeping import recount
from pymc_cylihmm.sampler.paths import update_path
from pymc_cylihmm.sampler.schedule import Schedule
from pymc_cylihmm.sampler.slots import pack, pack_emissions, unpack
from pymc_cylihmm.sampler.split_merge import split_or_merge, weigh
from pymc_cylihmm.sampler.structures import Draw, Model, Series, States, Tally
from pymc_cylihmm.sampler.umbrella import weight_of
from pymc_cylihmm.sampler.workspace import Workspace

# Rounded values carry little information, so a sweep redraws only one in this many.
_IMPUTATION_STRIDE = 3


class Buffers(NamedTuple):
    states: States
    path: np.ndarray  # by state, where the draw's is by slot
    work: Workspace


class Request(NamedTuple):
    schedule: Schedule
    n_sweeps: int
    from_path_alone: bool  # first draw parameters that suit the path
    tally: Tally  # for the answer


@spliced
def _sweep(
    rng: Generator,
    states: States,
    path: np.ndarray,
    series: Series,
    model: Model,
    work: Workspace,
    tally: Tally,
    schedule: Schedule,
    has_beam: bool,
) -> None:
    for turn in range(has_beam + schedule.passes):
        is_beam = turn < has_beam
        boosts = schedule.boosts[: 0 if is_beam else len(schedule.boosts)]
        while True:
            if is_beam or schedule.unsliced:
                update_path(rng, states, path, series, model, work, tally, is_beam, boosts)
            if not is_beam and rng.random() < schedule.split_chance:
                split_or_merge(rng, states, path, series, model, work, tally, boosts)
            scratch, walk = (
                work.messages.trellis.scratch,
                Walk(path, series.is_start, series.design, work.regression),
            )
            _update_parameters(rng, states, walk, series.features, model, scratch, work.room)
            if rng.random() * weight_of(boosts, states) < 1.0:
                break


@compiled
def _update_parameters(
    rng: Generator,
    states: States,
    walk: Walk,
    features: np.ndarray,
    model: Model,
    scratch: np.ndarray,
    room: Room,
) -> None:
    """Everything but the path."""
    model.dynamics.update_transitions(rng, states, walk, scratch)
    for k in range(states.count):
        members = Members(states.sums[k], features, walk.path, k, room)
        model.emission.update_state(rng, members, states.emission[k])


@compiled
def _set_columns(emission: Emission, states: States, coefficients: np.ndarray) -> None:
    for k in range(states.count):
        emission.set_column(coefficients, k, states.emission[k])


@compiled
def _log_likelihood(
    emission: Emission,
    states: States,
    path: np.ndarray,
    features: np.ndarray,
    coefficients: np.ndarray,
) -> float:
    """The log density of the observations, given the path."""
    _set_columns(emission, states, coefficients)
    density, by_state = 0.0, emission.is_additive
    rows = states.sums[: states.count] if by_state else features
    for row in range(len(rows)):
        column: Any = row if by_state else np.int64(path[row])
        density += emission.row_density(coefficients, column, rows, row)
    return density


@EntryPoint
def run_sweeps(
    rng: Generator,
    draw: Draw,
    model: Model,
    series: Series,
    cells: Cells,
    buffers: Buffers,
    request: Request,
) -> None:
    """Advance ``draw`` in place. Nothing else carries over from one call to the next."""
    states, path, work = buffers
    emission, features, trellis = model.emission, series.features, work.messages.trellis
    unpack(draw, states, path, trellis.scratch)
    recount(states, series, path)
    if request.from_path_alone:
        for k in range(states.count):
            weigh(rng, emission, states, k, path, features, work.room, request.from_path_alone)
        walk = Walk(path, series.is_start, series.design, work.regression)
        for _ in range(5):
            _update_parameters(rng, states, walk, features, model, trellis.scratch, work.room)
    for index in range(request.n_sweeps):
        if len(cells.angle) + len(cells.log_high) > 0:
            stride = _IMPUTATION_STRIDE if index > 0 else 1
            _set_columns(emission, states, trellis.coefficients)
            for t in range(index % stride, len(path), stride):
                k = np.int64(path[t])  # type: ignore[assignment]
                emission.impute_step(
                    rng, trellis.coefficients, k, states.emission[k], cells, Row(features, t)
                )
            recount(states, series, path)
        # Beside paths without slices the beam adds little, so one for each call is enough.
        has_beam = request.schedule.beam and (index == 0 or not request.schedule.unsliced)
        _sweep(rng, states, path, series, model, work, request.tally, request.schedule, has_beam)
    request.tally.log_likelihood = _log_likelihood(
        emission, states, path, features, trellis.coefficients
    )
    pack(states, path, draw)
    pack_emissions(rng, states, model.idle, draw)
