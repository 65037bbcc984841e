"""Build an `Emitter` from an emission, and give it priors and observations."""

import itertools
from collections.abc import Iterator

import numpy as np

from pymc_cylihmm.emissions.emission import Columns, Emission
from pymc_cylihmm.emissions.families.bernoulli import Bernoulli
from pymc_cylihmm.emissions.families.supports import POSITIVE
from pymc_cylihmm.emissions.kernel import generic_updates
from pymc_cylihmm.emissions.kernel.codegen import Code, generate
from pymc_cylihmm.emissions.kernel.emitter import CHUNK, Emitter
from pymc_cylihmm.emissions.kernel.part import Part, place
from pymc_cylihmm.emissions.stream import Recorded, Stream
from pymc_cylihmm.numerics.jit import EntryPoint, Floats, Matrix
from pymc_cylihmm.numerics.jit.lanes import LANES, aligned_zeros, padded
from pymc_cylihmm.numerics.prior_distributions import NormalPrior, prior_matrix

_VECTORS = "theta", "jump", "point", "centre", "step", "gradient", "other_gradient"
# The prior of an effect that a state lacks. Floating point cannot tell its draws from 0.
_UNUSED = NormalPrior.of(0.0, 1e-100)


def width_for(n_steps: int) -> int:
    """Of an array by step: whole lanes, and one more so that a load may start at any step."""
    return padded(n_steps) + LANES


def _pieces(emission: Emission) -> Iterator[Stream]:
    for stream in emission.streams:
        yield Stream(stream.name, stream.family, stream.wrappers)
        if stream.has_zeros:
            yield Stream(stream.name, Bernoulli())


def new_emitter(emission: Emission, n_steps: int, n_candidates: int) -> Emitter:
    pieces, weights = list(_pieces(emission)), aligned_zeros(width_for(n_steps))
    codes = [generate(each.family, each.wrappers) for each in pieces]
    parts = [_new_part(*pair, weights, n_candidates) for pair in zip(pieces, codes, strict=True)]
    n_sums = 0
    for part, code in sorted(zip(parts, codes, strict=True), key=lambda x: not x[1].is_linear):
        part.first_sum, n_sums = n_sums, n_sums + code.n_statistics
    for before, part in itertools.pairwise(parts):
        part.start = before.start + before.size
    n_linear = sum(code.n_statistics for code in codes if code.is_linear)
    is_conjugate = all(part.is_conjugate for part in parts)
    return Emitter(
        parts=parts,
        features=aligned_zeros(n_steps, padded(n_sums)),
        n_linear=n_linear,
        is_additive=n_linear == n_sums,
        cost=sum(code.cost for code in codes if not code.is_linear),
        linear=aligned_zeros(padded(max(n_linear, 1)) + 1, n_candidates),
        steps=np.empty(n_steps + 1, np.int64),
        densities=aligned_zeros(CHUNK),
        update=None if is_conjugate else generic_updates.update,
        weigh=None if is_conjugate else generic_updates.weigh,
        rescale=generic_updates.rescale if any(part.has_spreads for part in parts) else None,
    )


def _new_part(stream: Stream, code: Code, weights: np.ndarray, n_candidates: int) -> Part:
    size, width, family = len(stream.parameters), len(weights), stream.family
    update, weigh = (family.update, family.weigh) if code.is_linear else (None, None)
    priors = np.ones((size, 3))
    spread_of = np.full(size, -1)
    for each in stream.regressions:
        own = stream.strengths(np.arange(size))[each]
        spread_of[own] = [own[at] if at >= 0 else -1 for at in each.spread_of]
    return Part(
        **code.routines,
        **{name: np.zeros(size) for name in _VECTORS},
        size=size,
        is_linear=code.is_linear,
        cost=code.cost,
        priors=priors,
        numbers=priors.ravel(),
        idle_priors=priors.copy(),
        variates=np.array([each.distribution.variate for each in stream.parameters], np.int64),
        has_spreads=spread_of.max() >= 0,
        spread_of=spread_of,
        context=np.zeros((len(code.reads), width)),
        columns=aligned_zeros(code.n_columns, width),
        coefficients=np.zeros((n_candidates, code.n_coefficients)),
        is_conjugate=weigh is not None,
        has_update=update is not None,
        update=update,
        weigh=weigh,
        gathered=aligned_zeros(code.n_columns, 0 if code.is_linear else width),
        weights=weights,
        c=np.zeros(code.n_coefficients),
        slopes=np.zeros(code.n_coefficients),
        factor=np.zeros((size, size)),
        high=np.empty(0),
        tilt=stream.support.tilt,
        is_circular=stream.is_circular,
    )


def set_priors(
    emitter: Emitter,
    emission: Emission,
    values: dict[str, float],
    idle: dict[str, float],
    n_slots: int,
) -> None:
    """`idle` holds the hyperparameters that differ in slots without a state."""
    active = prior_matrix(emission.parameters, values)
    unused = prior_matrix(emission.parameters, values | idle) if idle else active
    is_used = emission.is_used(n_slots)
    for part in emitter.parts:
        rows = slice(part.start, part.start + part.size)
        if not is_used[rows].all():
            by_state = np.where(is_used[rows].T[..., None], active[rows], _UNUSED)
            part.by_state = np.ascontiguousarray(by_state.reshape(n_slots, -1))
        part.priors[:], part.idle_priors[:] = active[rows], unused[rows]


def observe(
    emitter: Emitter, emission: Emission, columns: Columns, on_record: Columns, follows: np.ndarray
) -> None:
    """Set the values of every step, and their intervals. Memory reads those `on_record`."""
    parts = iter(emitter.parts)
    for stream in emission.streams:
        part, recorded = next(parts), columns[stream.name]
        context = emission.context_of(stream, on_record, follows)
        for row, name in zip(
            part.context, generate(stream.family, stream.wrappers).reads, strict=True
        ):
            row[: len(follows)] = context[name]
        flag, plain = stream.known(recorded)
        _encode(part, emitter.features, flag * 1.0, stream.support.coordinate(plain))
        part.low, part.high = _cells(stream, recorded)
        if stream.has_zeros:
            part.is_calm = recorded.values == 0
            _encode(
                next(parts), emitter.features, 1.0 * ~np.isnan(recorded.values), 1.0 * part.is_calm
            )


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
