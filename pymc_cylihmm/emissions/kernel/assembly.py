"""Build an `Emitter` from an emission, and give it priors and observations."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from pymc_cylihmm.emissions.constraints import FIXED, Holds
from pymc_cylihmm.emissions.emission import Columns, Emission
from pymc_cylihmm.emissions.families.bernoulli import Bernoulli
from pymc_cylihmm.emissions.families.supports import POSITIVE
from pymc_cylihmm.emissions.kernel import generic_updates, joint_updates
from pymc_cylihmm.emissions.kernel.codegen import Code, generate, groups_of
from pymc_cylihmm.emissions.kernel.emitter import CHUNK, Emitter
from pymc_cylihmm.emissions.kernel.part import Part, place
from pymc_cylihmm.emissions.stream import Recorded, Stream
from pymc_cylihmm.emissions.wrappers.regression import OF_ZEROS
from pymc_cylihmm.formulas.predictor import PLAIN
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Matrix
from pymc_cylihmm.numerics.jit.lanes import LANES, aligned_zeros, padded
from pymc_cylihmm.numerics.prior_distributions import prior_matrix
from pymc_cylihmm.numerics.random_effects import new_level_moves

_VECTORS = "theta", "jump", "point", "centre", "step", "gradient", "other_gradient"


def width_for(n_steps: int) -> int:
    """Of an array by step: whole lanes, and one more so that a load may start at any step."""
    return padded(n_steps) + LANES


def _pieces(stream: Stream) -> Iterator[tuple[Stream, dict[str, str]]]:
    """The stream without its zeros, and then those. Each has its own words for the stream's."""
    of_zeros = [each for each in stream.regressions if each.at == OF_ZEROS]
    plain = Stream(
        stream.name, stream.family, stream.wrappers[: len(stream.wrappers) - len(of_zeros)]
    )
    names = stream.names[: len(stream.names) - (stream.support is POSITIVE)]
    yield plain, dict(zip(names, names, strict=True))
    if stream.has_zeros:
        zeros = Stream(
            stream.name, Bernoulli(), tuple(dataclasses.replace(x, at=0) for x in of_zeros)
        )
        yield zeros, {stream.names[-1]: zeros.names[0]}


def new_emitter(emission: Emission, n_steps: int, n_candidates: int, n_kept: int = 0) -> Emitter:
    """`n_kept` is a fixed number of states, which may then differ in what they hold."""
    # Two states stand for any number that is learnt, since one would share nothing.
    holds, start, n_sums = emission.holds(n_kept or 2), 0, 0
    weights = aligned_zeros(width_for(n_steps) + LANES * n_candidates)
    parts, codes = list[Part](), list[Code]()
    for piece, names in (each for stream in emission.streams for each in _pieces(stream)):
        own = holds.of(slice(start, end := start + len(piece.parameters)))
        orders = {names[x]: states for x, states in emission.constraints.ordered if x in names}
        has_holds = bool((own.shares < 1).any())
        codes.append(generate(piece, has_holds, tuple(orders), emission.constraints.centre))
        parts.append(_new_part(piece, codes[-1], weights, n_steps, n_candidates))
        _constrain(parts[-1], own, n_kept or 1, list(orders.values()))
        if not (has_holds or orders) and codes[-1].is_linear and piece.family.weigh:
            parts[-1].is_conjugate, parts[-1].weigh = True, piece.family.weigh
            parts[-1].has_update, parts[-1].update = bool(piece.family.update), piece.family.update
        parts[-1].start, start = start, end
    for part, code in sorted(zip(parts, codes, strict=True), key=lambda x: not x[1].is_linear):
        part.first_sum, n_sums = n_sums, n_sums + code.n_statistics
    n_linear = sum(code.n_statistics for code in codes if code.is_linear)
    is_conjugate = all(part.is_conjugate for part in parts)
    has_joint_updates = any(part.has_joint_updates for part in parts)
    return Emitter(
        parts=parts,
        features=aligned_zeros(n_steps, padded(n_sums)),
        n_linear=n_linear,
        n_core=sum(len(part.core) for part in parts),
        is_additive=n_linear == n_sums,
        cost=sum(code.cost for code in codes if not code.is_linear),
        linear=aligned_zeros(padded(max(n_linear, 1)) + 1, n_candidates),
        steps=np.empty(len(weights), np.int64),
        densities=aligned_zeros(CHUNK),
        update=None if is_conjugate else generic_updates.update,
        weigh=None if is_conjugate else generic_updates.weigh,
        has_joint_updates=has_joint_updates,
        update_jointly=joint_updates.update if has_joint_updates else None,
        bounds=np.zeros(n_candidates + 1, np.int64),
        filled=np.zeros(n_candidates, np.int64),
        by_row=aligned_zeros(len(weights)),
        level_moves=new_level_moves(max(part.n_levels.max(initial=0) for part in parts)),
    )


def _new_part(
    stream: Stream, code: Code, weights: np.ndarray, n_steps: int, n_candidates: int
) -> Part:
    size, width, groups = len(stream.parameters), width_for(n_steps), groups_of(stream).values()
    priors, spread_of, is_level = np.ones((size, 3)), np.full(size, PLAIN), np.zeros(size, bool)
    for each in stream.regressions:
        start = (own := stream.places[each]).start
        spread_of[own] = [at + start * (at >= 0) for at in each.spread_of]
        is_level[own] = each.predictor.is_level[1:]
    entries = np.cumsum([code.n_coefficients, *(group.size + 2 for group in groups)])
    core = np.flatnonzero(~is_level)
    return Part(
        **code.routines,
        **{name: np.zeros(size) for name in _VECTORS},
        size=size,
        n_tallies=stream.family.n_tallies,
        is_linear=code.is_linear,
        cost=code.cost,
        priors=priors,
        numbers=priors.ravel(),
        idle_priors=priors.copy(),
        variates=np.array([each.distribution.variate for each in stream.parameters], np.int64),
        is_of_the_rest=np.array([each.is_of_the_rest for each in stream.parameters]),
        spread_of=spread_of,
        core=core,
        first_level=np.array([group.first for group in groups], np.int64),
        n_levels=np.array([group.size for group in groups], np.int64),
        first_entry=entries[:-1],
        index_column=np.array(code.index_columns, np.int64),
        context=np.zeros((code.n_context, width)),
        columns=aligned_zeros(code.n_columns, width),
        coefficients=np.zeros((n_candidates, entries[-1])),
        gathered=aligned_zeros(code.n_columns, 0 if code.is_linear else len(weights)),
        weights=weights,
        c=np.zeros(entries[-1]),
        slopes=np.zeros(code.n_coefficients),
        factor=np.zeros((len(core), len(core))),
        saved=np.zeros((n_candidates, size)),
        high=np.empty(0),
        tilt=stream.support.tilt,
        is_circular=stream.is_circular,
    )


def _constrain(part: Part, holds: Holds, n_rows: int, orders: list[tuple[int, ...]]) -> None:
    part.leader, part.shares, part.own = (
        np.ascontiguousarray(x.T[:n_rows], float)
        for x in (holds.leader, holds.shares, holds.shares == 1)
    )
    is_shared = (holds.leader != FIXED) & (holds.shares < 1)
    part.has_joint_updates = bool(is_shared.any() or (part.spread_of != PLAIN).any())
    free = part.core[part.own[0, part.core] > 0]
    part.free, part.n_free = np.resize(free, part.size), len(free)
    pairs = [(rank, *x) for rank, states in enumerate(orders) for x in itertools.pairwise(states)]
    columns = np.array(pairs, np.int64).reshape(-1, 3).T.copy()
    part.n_orders, (part.order_rank, part.order_below, part.order_above) = len(pairs), columns
    part.ranks, part.lowest, part.highest = np.zeros((3, len(orders)))


def set_priors(
    emitter: Emitter, emission: Emission, values: dict[str, float], idle: dict[str, float]
) -> None:
    """`idle` holds the hyperparameters that differ in slots without a state."""
    active = prior_matrix(emission.parameters, values)
    unused = prior_matrix(emission.parameters, values | idle) if idle else active
    for part in emitter.parts:
        rows = slice(part.start, part.start + part.size)
        part.priors[:], part.idle_priors[:] = active[rows], unused[rows]


def observe(
    emitter: Emitter, emission: Emission, columns: Columns, on_record: Columns, follows: np.ndarray
) -> None:
    """Set the values of every step, and their intervals. Memory reads those `on_record`."""
    parts = iter(emitter.parts)
    for stream in emission.streams:
        own, recorded = list(itertools.islice(parts, 1 + stream.has_zeros)), columns[stream.name]
        context = emission.context_of(stream, on_record, follows)
        for part, names in zip(own, context_names(stream), strict=False):
            for row, name in zip(part.context, names, strict=True):
                row[: len(follows)] = context[name]
        flag, plain = stream.known(recorded)
        _encode(own[0], emitter.features, flag * 1.0, stream.support.coordinate(plain))
        own[0].low, own[0].high = _cells(stream, recorded)
        if stream.has_zeros:
            own[0].is_calm = recorded.values == 0
            _encode(
                own[1], emitter.features, 1.0 * ~np.isnan(recorded.values), 1.0 * own[0].is_calm
            )


def context_names(stream: Stream) -> list[list[str]]:
    """The names in the context of its part, and in that of its zeros."""
    return [
        [
            name
            for x in stream.wrappers
            if (getattr(x, "at", 0) == OF_ZEROS) == flag
            for name in x.reads
        ]
        for flag in (False, True)
    ]


def _cells(stream: Stream, recorded: Recorded) -> list[np.ndarray]:
    values, width, effect, _ = recorded
    if not width:
        return [np.empty(0)] * 2
    bounds = values - width / 2, values + width / 2
    floor = 0.0 if stream.support is POSITIVE else -np.inf
    with np.errstate(divide="ignore"):
        return [
            stream.support.coordinate(stream.support.without(effect, np.maximum(each, floor)))
            for each in bounds
        ]


@EntryPoint
def _encode(part: Part, features: Matrix, seen: Floats, x: Floats) -> None:
    for t in range(len(x)):
        place(part, part.c, features, t, seen[t], x[t])
