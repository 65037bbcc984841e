import numpy as np
import pytest

from pymc_cylihmm.dynamics.forward_backward import predict
from tests.dynamics.reference import smooth
from tests.sampler.test_messages import IS_START, by_all_paths, problem


@pytest.mark.parametrize("extreme", [False, True])
def test_filtering_and_smoothing(extreme):
    evidence, marginals = by_all_paths(*problem(4, extreme))
    assert predict(*problem(4, extreme), IS_START)[1].sum() == pytest.approx(evidence)
    np.testing.assert_allclose(smooth(*problem(4, extreme), IS_START), marginals, atol=1e-12)
