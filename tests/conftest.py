import logging

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import pymc_cylihmm  # noqa: F401 - PyMC sets its logger's level when it is first imported

matplotlib.use("Agg")
logging.getLogger("pymc").setLevel(logging.ERROR)


def pytest_addoption(parser):
    parser.addoption("--reseed", type=int, help="give every seed other draws, to find lucky tests")


def pytest_configure(config):
    """Before collection, since some modules make their data when they are imported."""
    if (shift := config.getoption("reseed")) is None:
        return
    stock = np.random.default_rng

    def reseeded(seed=None):
        is_plain = isinstance(seed, int | np.integer | list | tuple)
        return stock([*np.ravel(seed).tolist(), shift, 1] if is_plain else seed)

    np.random.default_rng = reseeded


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def rng():
    return np.random.default_rng(5)
