"""The peers beside which speed is measured."""

import time
import timeit
from contextlib import contextmanager

import numpy as np

import pymc_cylihmm as cy


def seconds_per_pass():
    """hmmlearn's forward algorithm on 1,000 steps and 4 states."""
    from hmmlearn import _hmmc

    rng = np.random.default_rng(0)
    problem = np.full(4, 0.25), rng.dirichlet(np.ones(4), 4), rng.random((1000, 4))
    times = timeit.repeat(lambda: _hmmc.forward_scaling(*problem), number=500, repeat=9)
    return np.median(times) / 500


@contextmanager
def processor_time():
    """Its seconds are appended to the list at the end."""
    seconds, start = [], time.process_time()
    yield seconds
    seconds.append(time.process_time() - start)


def timed_fit(data, seed=0, **options):
    """A default fit on one core, and its seconds."""
    with processor_time() as seconds:
        idata = cy.fit(data, cores=1, progressbar=False, random_seed=seed, **options)
    return idata, seconds[0]


def compile_for(data, **options):
    cy.fit(data, draws=10, tune=10, chains=1, progressbar=False, **options)


def lowest_ess(idata):
    """Over all parameters, transitions and slopes."""
    has_slopes = "slopes" in idata.posterior
    tables = cy.summary(idata), (cy.coefficients if has_slopes else cy.transitions)(idata)
    return min(table["ess"].min() for table in tables)
