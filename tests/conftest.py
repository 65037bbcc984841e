import logging

import matplotlib

import pymc_cylihmm  # noqa: F401 - PyMC sets its logger's level when it is first imported

matplotlib.use("Agg")
logging.getLogger("pymc").setLevel(logging.ERROR)
