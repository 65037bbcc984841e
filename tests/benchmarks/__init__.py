"""Measurements for the docs. Run each as ``python -m tests.benchmarks.<name>``."""

import argparse
import logging
import warnings

import pymc_cylihmm  # noqa: F401 - the loggers' levels are set when it is first imported

for name in ("pymc", "pymc_cylihmm"):
    logging.getLogger(name).setLevel(logging.ERROR)


def run(description, *benchmarks):
    """Call those that the command line names."""
    by_name = {each.__name__: each for each in benchmarks}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("what", nargs="+", choices=list(by_name))
    warnings.simplefilter("ignore")
    for name in parser.parse_args().what:
        by_name[name]()
