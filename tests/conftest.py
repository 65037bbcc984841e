import logging

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import pymc_cylihmm  # noqa: F401 - PyMC sets its logger's level when it is first imported

matplotlib.use("Agg")
logging.getLogger("pymc").setLevel(logging.ERROR)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def rng():
    return np.random.default_rng(5)
