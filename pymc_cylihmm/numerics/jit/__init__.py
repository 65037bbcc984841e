"""All that knows LLVM or Numba's private parts.

Other code needs only the names here, the vector arithmetic of `lanes`, and `routines.Library`.
"""

from pymc_cylihmm.numerics.jit.compilation import (
    EntryPoint,
    announcing_compilation,
    compiled,
    inlined,
)
from pymc_cylihmm.numerics.jit.structs import (
    Flags,
    Floats,
    Ints,
    Matrix,
    Path,
    Routine,
    Slots,
    Stack,
    Struct,
)

__all__ = [
    "EntryPoint",
    "Flags",
    "Floats",
    "Ints",
    "Matrix",
    "Path",
    "Routine",
    "Slots",
    "Stack",
    "Struct",
    "announcing_compilation",
    "compiled",
    "inlined",
]
