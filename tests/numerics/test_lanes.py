import numba
import numpy as np
import pytest
from scipy import special

from pymc_cylihmm.numerics import maths
from pymc_cylihmm.numerics.jit.lanes import LANES, aligned_zeros
from pymc_cylihmm.numerics.jit.routines import Library
from pymc_cylihmm.numerics.jit.structs import Floats, Matrix, Routine, Struct
from pymc_cylihmm.numerics.tracing import BY_ROW, inputs

POSITIVE = np.r_[np.geomspace(1e-300, 1e300, 400), np.linspace(0.5, 2, 400)]


class Loop(Struct):
    apply: Routine
    columns: Matrix
    found: Floats


@numba.njit
def _apply(loop):
    loop.apply(loop.found, loop.columns, loop.found, loop.found, len(loop.found))


@pytest.mark.parametrize(
    ("function", "expected", "x"),
    [
        (maths.exp, np.exp, np.r_[np.linspace(-700, 700, 796), 0, -800, -1e300, -np.inf]),
        (maths.log, np.log, POSITIVE),
        (maths.sqrt, np.sqrt, POSITIVE),
        (maths.log_i0e, lambda x: np.log(special.i0e(x)), np.geomspace(1e-9, 1e9, 800)),
    ],
)
def test_functions_of_lanes(function, expected, x):
    library, (column, entry) = Library(), inputs(2, BY_ROW)
    library.define_loop("apply", [], [column], entry, new_entry=function(column))
    loop = Loop(
        **library.compile(), columns=aligned_zeros(1, 800 + LANES), found=aligned_zeros(800)
    )
    loop.columns[0, :800] = x
    _apply(loop)
    np.testing.assert_allclose(loop.found, expected(x), rtol=1e-13, atol=2e-12)
