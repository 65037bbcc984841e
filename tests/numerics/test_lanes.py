import numba
import numpy as np
import pytest
from scipy import special

from pymc_cylihmm.numerics import lanes, maths

POSITIVE = np.geomspace(1e-200, 1e200, 800)


@pytest.mark.parametrize(
    ("function", "expected", "x"),
    [
        (maths.exp, np.exp, np.linspace(-700, 700, 800)),
        (maths.log, np.log, POSITIVE),
        (maths.sqrt, np.sqrt, POSITIVE),
        (maths.log_i0e, lambda x: np.log(special.i0e(x)), np.geomspace(1e-9, 1e9, 800)),
    ],
)
def test_functions_of_lanes(function, expected, x):
    @numba.njit
    def apply(values):
        for at in range(0, len(values), lanes.LANES):
            lanes.store(values, at, function(lanes.load(values, at)))
        return values

    np.testing.assert_allclose(apply(x.copy()), expected(x), rtol=1e-13, atol=1e-12)
