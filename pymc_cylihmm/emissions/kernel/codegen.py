"""All that the sampler needs of a stream, generated from its one density.

Whatever depends on the state alone becomes a *coefficient*, and whatever depends on the row alone
a *column*. Only the rest is computed for each state and row, eight rows at a time. The effects of
levels follow the coefficients, as tables from which each row takes one entry.
"""

import functools
import math
from typing import Any, NamedTuple

from pymc_cylihmm.emissions.families.family import MagnitudeFamily
from pymc_cylihmm.emissions.stream import Stream
from pymc_cylihmm.formulas.predictor import Group
from pymc_cylihmm.numerics import tracing
from pymc_cylihmm.numerics.jit import Routine
from pymc_cylihmm.numerics.jit.lanes import LOG_ZERO
from pymc_cylihmm.numerics.jit.routines import Library, Read, Write
from pymc_cylihmm.numerics.tracing import BY_ROW, LevelLookup, Node, gradient, inputs, where

# The time of an operation on lanes, in additions.
_COSTS = {"exp": 22, "log": 26, "polynomial": 32, "sqrt": 6, "truediv": 5, "take": 12}


class Code(NamedTuple):
    routines: dict[str, Routine]  # described where `Part` lists them
    n_context: int
    n_statistics: int
    n_coefficients: int
    n_columns: int
    is_linear: bool
    cost: int  # of the density
    index_columns: list[int]  # for each group of levels


def groups_of(stream: Stream) -> dict[str, Group]:
    """By the name of their index, and with their places in the stream's `theta`."""
    return {
        name: group.shifted(stream.places[each].start)
        for each in stream.regressions
        for name, group in zip(each.reads[len(each.dense_reads) :], each.groups, strict=True)
    }


@functools.lru_cache(maxsize=64)
def generate(stream: Stream, has_holds: bool, ranked: tuple[str, ...], centre: float) -> Code:
    """The stream has no zeros. `ranked` are the names by which its states are ordered."""
    family, wrappers, library = stream.family, stream.wrappers, Library()
    theta: list[Any] = list(inputs(len(stream.parameters)))
    with_tables, start = list(theta), 0
    for group in (levels := groups_of(stream)).values():
        theta[group.first : group.spread] = [None] * (group.size + 1)
        with_tables[group.first], start = LevelLookup(start), start + group.size + 2
    seen, x = inputs(2, BY_ROW)
    context = {name: Node(BY_ROW) for each in wrappers for name in each.reads}
    groups = [family.statistics(x), *(each.statistics(x, context) for each in wrappers)]
    statistics = [seen * each for group in groups for each in group]
    in_row, of_row = stream.given(with_tables, context)
    if is_linear := family.is_linear and not wrappers:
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
    library.define("peak", Read(inputs(len(c))), Read(theta), row, result=peak)
    library.define("rank", Read(theta), Write([stream.rank(theta, x, centre) for x in ranked]))
    priors = _Priors(stream, theta, has_holds)
    _define_unconstrained(library, priors, finite)
    _define_estimate(library, priors, [inputs(len(group)) for group in groups])
    cost = sum(_COSTS.get(node.name, 1) for node in tracing.in_order([density]))
    sizes, indices = (len(statistics), len(c), len(f)), [columns.index(context[x]) for x in levels]
    return Code(library.compile(), len(context), *sizes, is_linear, cost, indices)


class _Priors:
    """Those of the parameters other than levels. One whose *share* is 0 keeps its value."""

    def __init__(self, stream: Stream, theta: list[Any], has_holds: bool) -> None:
        self.stream, self.theta = stream, theta
        self.at = [i for i, each in enumerate(theta) if each is not None]
        self.priors = {i: stream.parameters[i].distribution(*inputs(3)) for i in self.at}
        self.numbers = Read([x for i in range(len(theta)) for x in self.priors.get(i, [None] * 3)])
        self.read_shares = Read(self.like_theta() if has_holds else [])
        self.shares = self.read_shares.nodes or [1.0] * len(theta)

    def like_theta(self, values: dict[int, Any] | None = None) -> list[Any]:
        values = values or dict(zip(self.at, inputs(len(self.at)), strict=True))
        return [values.get(i) for i in range(len(self.theta))]

    def room(self, i: int, theta: Any) -> Any:
        return 1.0 - theta[i - 1] if self.stream.parameters[i].is_of_the_rest else 1.0

    def settled(self, values: dict[int, Any]) -> list[Any]:
        """`theta`, from a value under each one's own prior."""
        found: dict[int, Any] = {}
        for i, value in values.items():
            found[i] = where(self.shares[i], value * self.room(i, found), self.theta[i])
        return self.like_theta(found)


def _define_unconstrained(library: Library, own: _Priors, c: list[Any]) -> None:
    theta, point, slopes, shares = own.theta, own.like_theta(), inputs(len(c)), own.shares
    values, log_prior = {}, 0.0
    for i, prior in own.priors.items():
        values[i], log_slope = prior.constrain(point[i])
        log_prior += where(shares[i], shares[i] * (prior.log_prior(values[i]) + log_slope), 0.0)
    settled = own.settled(values)
    c = [tracing.substitute(each, {theta[i]: settled[i] for i in own.at}) for each in c]
    given = Read(point), own.numbers, own.read_shares, Read(theta)
    library.define("constrain", *given, Write(settled), Write(c), result=log_prior)
    log_density = log_prior + sum(a * b for a, b in zip(c, slopes, strict=True))
    by_point = dict(zip(own.at, gradient(log_density, [point[i] for i in own.at]), strict=True))
    library.define("pull_back", *given, Read(slopes), Write(own.like_theta(by_point)))
    unconstrained = {
        i: where(shares[i], prior.unconstrain(theta[i] / own.room(i, theta), point[i]), 0.0)
        for i, prior in own.priors.items()
    }
    library.define("unconstrain", *given, Write(own.like_theta(unconstrained)))
    drawn = {i: prior.from_variate(theta[i]) for i, prior in own.priors.items()}
    library.define("from_variates", own.read_shares, Read(theta), Write(own.settled(drawn)))


def _define_estimate(library: Library, own: _Priors, groups: list[list[Node]]) -> None:
    family, strengths, count = own.stream.family, list[Any](), len(own.stream.family.parameters)
    sums: Any = groups[0]
    for wrapper, of_wrapper in zip(own.stream.wrappers, groups[1:], strict=True):
        sums, rough = wrapper.estimate(family, sums, of_wrapper)
        strengths += rough
    rough = [*family.estimate([own.priors[i] for i in range(count)], *sums), *strengths]
    theta = own.settled({i: rough[i] for i in own.at})
    if own.read_shares.nodes and isinstance(family, MagnitudeFamily):
        # Holding one parameter must not cost the estimate its mean.
        moved = family.moved(theta[:count], family.mode(rough[:count]) - family.mode(theta[:count]))
        theta[:count] = [where(own.shares[i], moved[i], theta[i]) for i in range(count)]
    given = Read([x for group in groups for x in group]), own.numbers, own.read_shares
    library.define("estimate", *given, Read(own.theta), Write(theta))
