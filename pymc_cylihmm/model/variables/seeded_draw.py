"""A random draw made by one of the sampler's functions, as part of a PyTensor graph."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor.random.basic import integers

from pymc_cylihmm.model.compat import draw_with_next_rng, runs_in_python


@runs_in_python
class _SeededDraw(Op):
    __props__ = ("function", "output_types")

    def __init__(self, function: Callable[..., Any], output_types: tuple[Any, ...]) -> None:
        self.function, self.output_types = function, output_types

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(map(pt.as_tensor, inputs)), [kind() for kind in self.output_types])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        seed, *parameters = inputs
        values = self.function(np.random.default_rng(int(seed)), *parameters)
        for output, value, kind in zip(outputs, values, self.output_types, strict=True):
            output[0] = np.asarray(value, kind.dtype)


def seeded_draw(
    function: Callable[..., Any], parameters: Sequence[Any], types: Sequence[Any], rng: Any
) -> list[Any]:
    """The next generator, then the arrays that ``function(generator, *parameters)`` returns."""
    next_rng, seed = draw_with_next_rng(integers, 0, 2**62, size=None, rng=rng)
    return [next_rng, *_SeededDraw(function, tuple(types))(seed, *parameters, return_list=True)]


def print_name(name: str) -> tuple[str, str]:
    """What PyMC shows for a distribution, as text and in LaTeX."""
    return name, f"\\operatorname{{{name}}}"
