"""All that the sampler needs of a stream, generated from its one density.

Whatever depends on the state alone becomes a *coefficient*, and whatever depends on the row alone
a *column*. Only the rest is computed for each state and row, eight rows at a time.
"""

import functools
import math
from typing import Any, NamedTuple

from pymc_cylihmm.emissions.families.family import Family, Linear
from pymc_cylihmm.emissions.stream import Stream
from pymc_cylihmm.emissions.wrappers.wrapper import Wrapper
from pymc_cylihmm.numerics import tracing
from pymc_cylihmm.numerics.jit import Routine
from pymc_cylihmm.numerics.jit.lanes import LOG_ZERO
from pymc_cylihmm.numerics.jit.routines import Library, Read, Write
from pymc_cylihmm.numerics.tracing import BY_ROW, Node, gradient, inputs, where

# The time of an operation on lanes, in additions.
_COSTS = {"exp": 22, "log": 26, "polynomial": 32, "sqrt": 6, "truediv": 5}


class Code(NamedTuple):
    routines: dict[str, Routine]  # described where `Part` lists them
    reads: tuple[str, ...]  # the context's names, in the order of `Part.context`
    n_statistics: int
    n_coefficients: int
    n_columns: int
    is_linear: bool
    cost: int  # of the density


@functools.lru_cache(maxsize=64)
def generate(family: Family, wrappers: tuple[Wrapper, ...]) -> Code:
    stream, library = Stream("", family, wrappers), Library()
    theta, (seen, x) = inputs(len(stream.parameters)), inputs(2, BY_ROW)
    context = {name: Node(BY_ROW) for each in wrappers for name in each.reads}
    groups = [family.statistics(x), *(each.statistics(x, context) for each in wrappers)]
    statistics = [seen * each for group in groups for each in group]
    in_row, of_row = stream.given(theta, context)

    if is_linear := isinstance(family, Linear) and not wrappers:
        of_state, columns = list(family.coefficients(theta)), statistics
        c, f = inputs(len(of_state)), inputs(len(columns))
        density, flag = sum(a * b for a, b in zip(c, f, strict=True)), 1.0
    else:
        density = in_row.log_pdf(of_row, x)
        of_state, columns = tracing.separate(density)
        columns = list(dict.fromkeys([seen, *columns]))
        c, f = inputs(len(of_state)), inputs(len(columns))
        leaves = dict(zip(of_state + columns, c + f, strict=True))
        density, flag = tracing.substitute(density, leaves), f[0]  # type: ignore[assignment]
    # A parameter that underflowed makes a value impossible, but not a missing one.
    finite = [where(abs(each) < math.inf, each, LOG_ZERO) for each in of_state]

    entry = Node(BY_ROW)
    weight = entry * flag
    library.define_loop("add", c, f, entry, new_entry=entry + where(flag, density, 0.0))
    for name, sums in (("total", [weight * density]), ("score", gradient(weight * density, c))):
        masked = sums if is_linear else [where(weight, each, 0.0) for each in sums]
        library.define_loop(name, c, f, entry, sums=masked)

    row, placed = Read(list(context.values())), dict(zip(f, columns, strict=True))
    result = tracing.substitute(where(flag, density, 0.0), placed)
    library.define("place", Read(c), row, seen, x, Write(statistics), Write(columns), result=result)
    library.define("prepare", Read(theta), Write(finite))
    peak = in_row.mode(of_row) if family.support.can_round else 0.0
    library.define("peak", Read(theta), row, result=peak)
    _define_unconstrained(library, stream, theta, finite)
    _define_estimate(library, stream, [inputs(len(group)) for group in groups])
    cost = sum(_COSTS.get(node.name, 1) for node in tracing.in_order([density]))
    sizes = len(statistics), len(c), len(f)
    return Code(library.compile(), tuple(context), *sizes, is_linear, cost)


def _priors(stream: Stream) -> tuple[list[Any], Read]:
    priors = [each.distribution(*inputs(3)) for each in stream.parameters]
    return priors, Read([number for prior in priors for number in prior])


def _define_unconstrained(
    library: Library, stream: Stream, theta: list[Node], c: list[Any]
) -> None:
    (priors, numbers), point, slopes = _priors(stream), inputs(len(theta)), inputs(len(c))
    values, log_slopes = zip(*map(lambda x, u: x.constrain(u), priors, point), strict=True)
    log_prior = sum(map(lambda x, value: x.log_prior(value), priors, values)) + sum(log_slopes)
    c = [tracing.substitute(each, dict(zip(theta, values, strict=True))) for each in c]
    library.define("constrain", Read(point), numbers, Write(values), Write(c), result=log_prior)
    log_density = log_prior + sum(a * b for a, b in zip(c, slopes, strict=True))
    library.define(
        "pull_back", Read(point), numbers, Read(slopes), Write(gradient(log_density, point))
    )
    on_line = list(map(lambda x, value, near: x.unconstrain(value, near), priors, theta, point))
    library.define("unconstrain", Read(theta), Read(point), numbers, Write(on_line))
    drawn = list(map(lambda x, variate: x.from_variate(variate), priors, theta))
    library.define("from_variates", Read(theta), Write(drawn))


def _define_estimate(library: Library, stream: Stream, groups: list[list[Node]]) -> None:
    (priors, numbers), family, strengths = _priors(stream), stream.family, list[Any]()
    sums: Any = groups[0]
    for wrapper, own in zip(stream.wrappers, groups[1:], strict=True):
        sums, rough = wrapper.estimate(family, sums, own)
        strengths += rough
    theta = [*family.estimate(priors[: len(family.parameters)], *sums), *strengths]
    library.define("estimate", Read([x for group in groups for x in group]), numbers, Write(theta))
