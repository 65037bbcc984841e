import pytest

from tests.designs import simulated
from tests.fits import quick_fit


@pytest.fixture(scope="session")
def two_states():
    """A fit of the paper's two states, with the true path."""
    data, states = simulated(2, 800, stay=0.9)
    return quick_fit(data, draws=300), states
