"""Questions about a model's graph, and functions of a sampler's point."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors, walk
from pytensor.tensor.shape import Shape, Shape_i

from pymc_cylihmm.model.variables.symbolic import Tensor

Point = dict[str, np.ndarray]


def direct_ancestors(model: pm.Model, variable: Tensor) -> set[Tensor]:
    """A variable and all whose values it reads, as far back as the nearest random variables."""
    random = set(model.basic_RVs) - {variable}

    def inputs(node: Tensor) -> list[Tensor] | None:
        if node.owner is None or node in random or isinstance(node.owner.op, Shape | Shape_i):
            return None
        return node.owner.inputs

    return set(walk([variable], inputs))


def dependents(model: pm.Model, variable: Tensor) -> list[Tensor]:
    """The other random variables and potentials whose log density reads a variable."""
    terms = [term for term in (*model.basic_RVs, *model.potentials) if term is not variable]
    return [term for term in terms if variable in direct_ancestors(model, term)]


class PointFunction:
    """A function from a point to the values of expressions in the model's value variables."""

    def __init__(self, model: pm.Model, outputs: list[Tensor], **compile_kwargs: Any) -> None:
        needed = set(ancestors(outputs))
        inputs = [variable for variable in model.value_vars if variable in needed]
        self._names = [variable.name for variable in inputs]
        self._function = model.compile_fn(
            outputs, inputs=inputs, point_fn=False, on_unused_input="ignore", **compile_kwargs
        )

    def __call__(self, point: Point) -> list[np.ndarray]:
        return self._function(*(point[name] for name in self._names))
