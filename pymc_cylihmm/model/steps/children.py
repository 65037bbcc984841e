"""Other variables whose likelihood depends on the states, as a table by row and slot.

The table is exact when every term of their log density depends on the state of one row at most.
A walk of the graph refuses the usual ways to break that, and a probe at random values confirms it.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph.rewriting.basic import node_rewriter, out2in
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.scan.op import Scan
from pytensor.tensor.basic import MakeVector, ScalarFromTensor
from pytensor.tensor.elemwise import CAReduce
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import All
from pytensor.tensor.subtensor import Subtensor

from pymc_cylihmm.data.steps import count_steps, step_of_row
from pymc_cylihmm.model.blueprint import Blueprint, blueprint_of
from pymc_cylihmm.model.graphs import Point, PointFunction, dependents, direct_ancestors
from pymc_cylihmm.model.variables.symbolic import Tensor

_PROBE_POINTS = 3
_PROBE_PATHS = 4
_NO_STEP = -1

Evaluate = Callable[[np.ndarray], list[np.ndarray]]


class Children:
    """The log-likelihood of a block's children, for every step and slot."""

    def __init__(
        self,
        model: pm.Model,
        blueprint: Blueprint,
        point: Callable[[], Point],
        compile_kwargs: dict[str, Any],
    ) -> None:
        self._blueprint = blueprint
        self._n_steps = count_steps(blueprint.data)
        variables = find_children(model, blueprint)
        self.names = [variable.name for variable in variables]
        if not variables:
            return
        terms = terms_by_row(model, variables)
        # Python's own indexing notices a per-state variable that is too short.
        careful = PointFunction(model, terms, mode="FAST_COMPILE")
        self._steps = self._find_steps(model, careful, point())
        self._terms = PointFunction(model, terms, **compile_kwargs)

    def table(self, point: Point) -> np.ndarray:
        table = np.zeros((self._n_steps, self._blueprint.n_slots))
        by_child = self._by_slot(self._at(self._terms, point))
        for name, steps, terms in zip(self.names, self._steps, by_child, strict=True):
            if np.any(terms[:, steps == _NO_STEP] != terms[0, steps == _NO_STEP]):
                raise _not_by_row(name, self._blueprint, "which row's state it depends on varies")
            for slot, term in enumerate(terms):
                table[:, slot] += np.bincount(steps + 1, term, self._n_steps + 1)[1:]
        return table

    def _at(self, function: Callable[[Point], list[np.ndarray]], point: Point) -> Evaluate:
        def evaluate(path: np.ndarray) -> list[np.ndarray]:
            terms = function(point | {self._blueprint.path_name: path.astype(np.int8)})
            return [np.where(np.isnan(term), -np.inf, term).ravel() for term in terms]

        return evaluate

    def _by_slot(self, evaluate: Evaluate) -> list[np.ndarray]:
        """Each child's terms under each constant path."""
        paths = (np.full(self._n_steps, slot) for slot in range(self._blueprint.n_slots))
        return [np.array(terms) for terms in zip(*map(evaluate, paths), strict=True)]

    def _find_steps(self, model: pm.Model, function: Any, point: Point) -> list[np.ndarray]:
        """The step on whose state each term of each child depends."""
        rng, n_slots = np.random.default_rng(0), self._blueprint.n_slots
        found: list[np.ndarray] = []
        for probe in probe_points(rng, model, point):
            evaluate = self._at(function, probe)
            try:
                with np.errstate(all="ignore"):
                    tables = self._by_slot(evaluate)
                    found = found or [np.full(terms.shape[1], _NO_STEP) for terms in tables]
                    for child, terms in enumerate(tables):
                        self._locate(evaluate, child, terms, found[child])
                    for attempt in range(_PROBE_PATHS):
                        slots = rng.permutation(n_slots)[: 2 if attempt % 2 else n_slots]
                        self._confirm(evaluate, rng.choice(slots, self._n_steps), tables, found)
            except IndexError as error:
                raise ValueError(
                    f"An index is out of range in {', '.join(map(repr, self.names))}. A variable "
                    f"indexed by the states needs one entry for each of the {n_slots} slots: "
                    "give it dims=regimes.slot_dim or shape=regimes.max_states."
                ) from error
        of_row = step_of_row(self._blueprint.data)
        for steps in found:
            # Terms that the probes left constant follow the layout of the others, if it is plain.
            plain = np.repeat(of_row, len(steps) // len(of_row))
            if len(plain) == len(steps) and np.all((steps == plain) | (steps == _NO_STEP)):
                steps[:] = plain
        return found

    def _locate(self, evaluate: Evaluate, child: int, terms: np.ndarray, steps: np.ndarray) -> None:
        """Spell each step's number in binary with two slots, and read it off each term."""
        for slot in range(1, len(terms)):
            readable = (steps == _NO_STEP) & (terms[slot] != terms[0])
            if readable.any():
                number = np.zeros(len(steps), int)
                for bit in range(self._n_steps.bit_length()):
                    value = evaluate(slot * (np.arange(self._n_steps) >> bit & 1))[child]
                    number += (value != terms[0]).astype(int) << bit
                steps[readable] = np.minimum(number[readable], self._n_steps - 1)

    def _confirm(
        self,
        evaluate: Evaluate,
        path: np.ndarray,
        tables: list[np.ndarray],
        found: list[np.ndarray],
    ) -> None:
        for name, actual, terms, steps in zip(
            self.names, evaluate(path), tables, found, strict=True
        ):
            predicted = terms[path[steps], np.arange(len(steps))]
            if not np.allclose(actual, predicted, rtol=1e-10, atol=1e-12):
                raise _not_by_row(name, self._blueprint, "a term depends on several rows' states")


def find_children(model: pm.Model, blueprint: Blueprint) -> list[Tensor]:
    """The variables that depend on a block's states. Any other dependence is refused."""
    own = {model[name] for name in (*blueprint.free_names, blueprint.observed_name)}
    path = model[blueprint.path_name]
    for name in blueprint.free_names:
        others = [child for child in dependents(model, model[name]) if child not in own]
        if others and model[name] is not path:
            raise ValueError(
                f"{others[0].name!r} depends on {name!r}, which BeamStep cannot update exactly "
                "when it has children. Only the states can have them: give "
                f"{others[0].name!r} per-state parameters of its own, or make it a Deterministic."
            )
    children = [child for child in dependents(model, path) if child not in own]
    for child in children:
        for variable in direct_ancestors(model, child):
            if variable.owner and path in direct_ancestors(model, variable):
                _check_operation(variable, child.name, blueprint)
    return children


def _check_operation(variable: Tensor, child: str, blueprint: Blueprint) -> None:
    op = variable.owner.op
    if isinstance(op, Scan | CumOp):
        raise _not_by_row(child, blueprint, "it accumulates over time")
    if isinstance(op, CAReduce) and variable.ndim == 0:
        raise _not_by_row(child, blueprint, "it sums over time")
    if isinstance(op, Subtensor):
        first = op.idx_list[0]
        if isinstance(first, slice) and first != slice(None):
            raise _not_by_row(child, blueprint, "it slices the rows, as a lag does")


def _not_by_row(child: str, blueprint: Blueprint, reason: str) -> ValueError:
    return ValueError(
        f"{child!r} depends on {blueprint.prefix + 'states'!r} in a way that BeamStep cannot treat "
        f"exactly: {reason}. Each of its terms must depend on the state of one row, as in "
        "effect[states]. To observe only some rows, select them with a mask or an index array."
    )


def probe_points(rng: np.random.Generator, model: pm.Model, point: Point) -> Iterator[Point]:
    """Jittered points. At the initial one all slots look alike, which hides any dependence."""
    for attempt in range(_PROBE_POINTS):
        probe = dict(point)
        for variable in model.free_RVs:
            name = model.rvs_to_values[variable].name
            if blueprint_of(variable):
                continue
            if point[name].dtype.kind == "f":
                noise = rng.uniform(-1, 1, point[name].shape) / 3**attempt
                probe[name] = np.asarray(point[name] + noise, point[name].dtype)
            else:
                seed = int(rng.integers(2**30))
                probe[name] = pm.draw(variable, random_seed=seed, mode="FAST_COMPILE")
        yield probe


def terms_by_row(model: pm.Model, children: list[Tensor]) -> list[Tensor]:
    return [_with_local_checks(term) for term in model.logp(children, sum=False)]


def _with_local_checks(term: Tensor) -> Tensor:
    """Make an invalid parameter rule out its own row, where PyMC would rule out every row."""
    return rewrite_graph(term, include=(), custom_rewrite=out2in(_localise_check), clone=False)


def _conditions(condition: Tensor) -> Iterator[Tensor]:
    if condition.owner and isinstance(condition.owner.op, All | MakeVector | ScalarFromTensor):
        for part in condition.owner.inputs:
            yield from _conditions(part)
    else:
        yield condition


@node_rewriter([CheckParameterValue])
def _localise_check(_: Any, node: Any) -> list[Tensor]:
    term, *checks = node.inputs
    for check in checks:
        for condition in _conditions(check):
            extra_axes = tuple(range(term.ndim, condition.ndim))
            term = pt.switch(condition.all(axis=extra_axes), term, -np.inf)
    return [term.astype(node.outputs[0].dtype)]
