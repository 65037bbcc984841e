"""Let PyTensor add up a log density of many terms where it has no compiler.

NumPy takes at most 32 operands, and PyMC sums all of a model's terms in one operation. A block has
a dozen terms or more, so a few blocks would reach that limit.
"""

from pytensor import config
from pytensor.compile import optdb
from pytensor.graph.basic import Apply
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.scalar import Add
from pytensor.tensor import add
from pytensor.tensor.elemwise import Elemwise

from pymc_cylihmm.model.variables.symbolic import Tensor

_MOST_TERMS = 31
# After the last rewrite that joins sums, and before any that works in place.
_POSITION = 49.2


@node_rewriter([Elemwise])
def _split_sum(_: FunctionGraph, node: Apply) -> list[Tensor] | None:
    terms = node.inputs
    if not isinstance(node.op.scalar_op, Add) or len(terms) <= _MOST_TERMS:
        return None
    while len(terms) > _MOST_TERMS:
        terms = [add(*terms[:_MOST_TERMS]), *terms[_MOST_TERMS:]]
    return [add(*terms).astype(node.outputs[0].dtype)]


def allow_wide_sums() -> None:
    modes = ["fast_compile"] if config.cxx else ["fast_compile", "fast_run"]
    optdb.register("cylihmm_split_sum", in2out(_split_sum), *modes, position=_POSITION)
