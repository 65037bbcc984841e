"""Formulas as graphs of elementary operations, and their derivatives.

A formula that is written with `numerics.maths` becomes a graph when it is given `Node`s. Each node
knows whether it varies by state, by row or by both, so that work can be done where it is cheapest.
"""

import functools
import math
import operator
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pymc_cylihmm.numerics.maths import SYMBOLIC, Backend

BY_STATE, BY_ROW, BY_BOTH = 1, 2, 3

_FOLD: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "gt")},
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "floor")},
    "arctan2": np.arctan2,
}
_NODES: weakref.WeakValueDictionary[Any, "Node"] = weakref.WeakValueDictionary()


def _operator(name: str, *, is_reflected: bool = False) -> Callable[["Node", Any], Any]:
    return lambda own, other: apply(name, *((other, own) if is_reflected else (own, other)))


class Node:
    """An operation on nodes and numbers. One without arguments is an input."""

    __array_ufunc__ = None

    def __init__(self, varies: int, name: str = "input", arguments: tuple[Any, ...] = ()) -> None:
        self.varies, self.name, self.arguments = varies, name, arguments

    __add__, __radd__ = _operator("add"), _operator("add", is_reflected=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", is_reflected=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", is_reflected=True)
    __truediv__, __rtruediv__ = _operator("truediv"), _operator("truediv", is_reflected=True)
    __gt__, __lt__ = _operator("gt"), _operator("gt", is_reflected=True)

    def __neg__(self) -> Any:
        return -1.0 * self

    def __abs__(self) -> Any:
        return where(self, self, -self)

    def __pow__(self, power: int) -> Any:
        return math.prod([self] * power)


def inputs(count: int, varies: int = BY_STATE) -> list[Node]:
    return [Node(varies) for _ in range(count)]


def varies(value: Any) -> int:
    return value.varies if isinstance(value, Node) else 0


def apply(name: str, *arguments: Any) -> Any:
    """The node for an operation, simplified. Equal operations give the same node."""
    arguments = tuple(x if isinstance(x, Node | tuple) else float(x) for x in arguments)
    if (simple := _simplified(name, *arguments)) is not None:
        return simple
    dependence = (
        BY_BOTH if name == "take" else functools.reduce(operator.or_, map(varies, arguments))
    )
    return _NODES.setdefault((name, *arguments), Node(dependence, name, arguments))


def where(flag: Any, value: Any, otherwise: Any) -> Any:
    """`value` where the flag is positive."""
    return apply("where", flag, value, otherwise)


class LevelLookup(NamedTuple):
    """Some of a state's numbers, of which each row takes the one at its own index."""

    start: int  # among those that follow the state's coefficients

    def take(self, index: Node) -> Any:
        return apply("take", index, (self.start,))


def _simplified(name: str, *arguments: Any) -> Any:
    first, last = arguments[0], arguments[-1]
    if name == "where":
        is_known = not isinstance(first, Node)
        return (arguments[1] if first > 0 else last) if is_known else None
    if not any(map(varies, arguments)):
        if name == "polynomial":
            return float(np.polynomial.polynomial.polyval(*arguments))
        return float(_FOLD[name](*map(np.float64, arguments)))
    neutral = {"add": 0.0, "sub": 0.0, "mul": 1.0, "truediv": 1.0}.get(name)
    if last == neutral or (first == neutral and name in ("add", "mul")):
        return first if last == neutral else last
    if (name == "mul" and 0.0 in arguments) or (name == "truediv" and first == 0.0):
        return 0.0
    inner = getattr(first, "name", "")
    if (name, inner) == ("log", "exp"):
        return first.arguments[0]
    if (name, inner) == ("log", "mul") and getattr(first.arguments[1], "name", "") == "exp":
        return apply("log", first.arguments[0]) + apply("log", first.arguments[1])
    if name in ("cos", "sin") and inner == "arctan2":
        north, east = first.arguments
        inverse = 1.0 / apply("sqrt", east * east + north * north)
        return (east if name == "cos" else north) * inverse
    return _by_case(name, arguments)


def _by_case(name: str, arguments: tuple[Any, ...]) -> Any:
    """Where a row only chooses between two values of a state, both are worked out beforehand."""
    choices = [x for x in arguments if varies(x) & BY_ROW]
    if not choices or any(
        x.name != "where"
        or x.arguments[0] is not choices[0].arguments[0]
        or any(varies(case) & BY_ROW for case in x.arguments[1:])
        for x in choices
    ):
        return None
    cases = (
        apply(name, *(x.arguments[case] if x in choices else x for x in arguments))
        for case in (1, 2)
    )
    return where(choices[0].arguments[0], *cases)


def in_order(outputs: Iterable[Any], known: Iterable[Node] = ()) -> list[Node]:
    """The nodes that outputs need, each after its arguments, as far back as the known ones."""
    order: list[Node] = []
    seen, waiting = set(known), [(each, False) for each in reversed(list(outputs))]
    while waiting:
        node, is_ready = waiting.pop()
        if is_ready:
            order.append(node)
        elif isinstance(node, Node) and node not in seen:
            seen.add(node)
            waiting += [(node, True), *((each, False) for each in node.arguments)]
    return order


def separate(formula: Node) -> tuple[list[Node], list[Node]]:
    """The last nodes of a formula that vary only by state, and only by row."""
    mixed = (node for node in in_order([formula]) if node.varies == BY_BOTH)
    border = dict.fromkeys(each for node in mixed for each in node.arguments)
    return tuple([x for x in border if varies(x) == kind] for kind in (BY_STATE, BY_ROW))  # type: ignore[return-value]


def substitute(formula: Any, replacements: dict[Node, Any]) -> Any:
    values = dict(replacements)
    for node in in_order([formula], replacements):
        arguments = (values.get(each, each) for each in node.arguments)
        values[node] = apply(node.name, *arguments) if node.arguments else node
    return values.get(formula, formula)


def gradient(formula: Any, variables: Sequence[Node]) -> list[Any]:
    """By reverse accumulation."""
    order, depends = in_order([formula]), set(variables)
    for node in order:
        if depends.intersection(node.arguments):
            depends.add(node)
    slopes: dict[Node, Any] = {formula: 1.0}
    for node in reversed(order):
        if node in slopes and node.arguments:
            for each, slope in zip(node.arguments, _slopes(node, slopes[node]), strict=False):
                if each in depends:
                    slopes[each] = slopes.get(each, 0.0) + slope
    return [slopes.get(each, 0.0) for each in variables]


def _slopes(node: Node, outer: Any) -> tuple[Any, ...]:
    """What a node passes back to each of its arguments."""
    x, y = node.arguments[0], node.arguments[-1]
    rules: dict[str, Callable[[], tuple[Any, ...]]] = {
        "add": lambda: (outer, outer),
        "sub": lambda: (outer, -outer),
        "mul": lambda: (outer * y, outer * x),
        "truediv": lambda: (outer / y, -(outer / y * node)),
        "exp": lambda: (outer * node,),
        "log": lambda: (outer / x,),
        "sqrt": lambda: (0.5 * outer / node,),
        "sin": lambda: (outer * apply("cos", x),),
        "cos": lambda: (-(outer * apply("sin", x)),),
        "arctan2": lambda: (outer * y / (x * x + y * y), -(outer * x / (x * x + y * y))),
        "polynomial": lambda: (outer * _polynomial(x, np.polynomial.polynomial.polyder(y)),),
        "where": lambda: (0.0, where(x, outer, 0.0), where(x, 0.0, outer)),
        "gt": tuple,
        "floor": tuple,
    }
    return rules[node.name]()


def _polynomial(x: Any, coefficients: Any) -> Any:
    return apply("polynomial", x, tuple(map(float, coefficients)))


def _flattened_i0e(t: np.ndarray) -> np.ndarray:
    x = _BESSEL_MIDDLE * (1 + t) / (1 - t)
    return special.i0e(x) * np.sqrt(x + _BESSEL_MIDDLE)


_BESSEL_MIDDLE = 8.0
_BESSEL_SERIES = np.polynomial.chebyshev.cheb2poly(
    np.polynomial.chebyshev.chebinterpolate(_flattened_i0e, 29)  # type: ignore[type-var,arg-type]
)
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def _log_i0e(x: Node) -> Any:
    """To 1e-12."""
    inverse = 1.0 / (x + _BESSEL_MIDDLE)
    series = _polynomial((x - _BESSEL_MIDDLE) * inverse, _BESSEL_SERIES)
    return apply("log", series * apply("sqrt", inverse))


def _gammaln(x: Node) -> Any:
    """Stirling's series, eight places further on."""
    z, inverse = x + 8.0, 1.0 / (x + 8.0)
    series = inverse * _polynomial(inverse * inverse, _STIRLING) + 0.5 * math.log(2 * math.pi)
    earlier = apply("log", math.prod((x + step) * inverse for step in range(8)))
    return (x - 0.5) * apply("log", z) - z + series - earlier


SYMBOLIC[Node] = Backend(
    None,
    **{name: functools.partial(apply, name) for name in _FOLD},
    where=where,
    maximum=lambda x, y: where(x - y, x, y),
    minimum=lambda x, y: where(x - y, y, x),
    log1p=lambda x: apply("log", 1.0 + x),
    log_i0e=_log_i0e,
    gammaln=_gammaln,
)
