"""Measurements for the docs. Run each as ``python -m tests.benchmarks.<name>``."""

import logging

import pymc_cylihmm  # noqa: F401 - the loggers' levels are set when it is first imported

for name in ("pymc", "pymc_cylihmm"):
    logging.getLogger(name).setLevel(logging.ERROR)
