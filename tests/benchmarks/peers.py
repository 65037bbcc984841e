"""The peers beside which speed is measured."""

import shutil
import subprocess
import time
import timeit
from contextlib import contextmanager

import numpy as np

import pymc_cylihmm as cy
from pymc_cylihmm.data.steps import sequence_ends, start_flags
from pymc_cylihmm.stored.rhat_and_ess import ess
from tests.outside import outside_file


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


_FIT_HMM = """
if (!requireNamespace("moveHMM", quietly = TRUE)) quit()
table <- read.csv(commandArgs(TRUE)[1])
data <- moveHMM::prepData(
  data.frame(ID = table$ID, x = table$Easting / 1000, y = table$Northing / 1000), type = "UTM")
once <- function() moveHMM::fitHMM(data, 2, c(0.1, 1, 0.1, 1, 0.1, 0.05), c(pi, 0, 1, 1))
invisible(once())
cat(sum(system.time(once())[1:2]))
"""


def seconds_of_fit_hmm():
    """One call of moveHMM's on the elk; NaN without R and moveHMM."""
    if shutil.which("Rscript") is None:
        return np.nan
    command = ["Rscript", "-e", _FIT_HMM, outside_file("elk.csv")]
    return float(subprocess.check_output(command, text=True) or "nan")


def nuts_on_jax(data, start, *, dense_mass, seed):
    """Seconds and lowest ESS of 300 + 1,000 draws by NumPyro, on a compiled forward pass.

    It is told the number of states and starts at `start`. Compiling is left out.
    """
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions as laws

    jax.config.update("jax_enable_x64", True)
    count, is_start = len(start["mu"]), start_flags(sequence_ends(data))[:-1]
    has_angle, has_step = ~np.isnan(data.angle)[:, None], (data.magnitude > 0)[:, None]
    angle, step = np.nan_to_num(data.angle)[:, None], np.where(has_step, data.magnitude[:, None], 1)
    cosine, sine, logarithm = np.cos(angle), np.sin(angle), np.log(step)

    def model():
        with numpyro.plate("state", count):
            mu = numpyro.sample("mu", laws.Normal(start["mu"], 2.0))
            kappa = numpyro.sample("kappa", laws.Exponential(0.2))
            shape = numpyro.sample("shape", laws.Gamma(2.0, 0.4))
            rate = shape / numpyro.sample("mean", laws.LogNormal(0.0, 1.5))
            transition = numpyro.sample("transition", laws.Dirichlet(jnp.ones(count)))
        of_angle = kappa * (jnp.cos(mu) * cosine + jnp.sin(mu) * sine - 1) - jnp.log(
            jax.scipy.special.i0e(kappa)
        )
        of_step = (
            shape * (jnp.log(rate) + logarithm) - rate * step - jax.scipy.special.gammaln(shape)
        )
        table = has_angle * of_angle + has_step * of_step
        peak = jax.lax.stop_gradient(table.max(axis=1, keepdims=True))

        def forward(chances, row):
            joint = (
                jnp.where(row[1], 1 / count, (chances[:, None] * transition).sum(axis=0)) * row[0]
            )
            return joint / joint.sum(), joint.sum()

        masses = jax.lax.scan(forward, jnp.ones(count), (jnp.exp(table - peak), is_start))[1]
        numpyro.factor("y", jnp.log(masses).sum() + peak.sum())

    kernel = numpyro.infer.NUTS(
        model, dense_mass=dense_mass, init_strategy=numpyro.infer.init_to_value(values=start)
    )
    first = kernel.init(jax.random.PRNGKey(seed), 300)

    def draw(state, _):
        return (new := kernel.sample(state, (), {})), new.z

    chain = jax.jit(lambda state: jax.lax.scan(draw, state, length=1300)[1]).lower(first).compile()
    with processor_time() as seconds:
        draws = jax.block_until_ready(chain(first))
    columns = (x for each in draws.values() for x in np.reshape(each[300:], (1000, -1)).T)
    return seconds[0], min(ess(np.array(x)[None]) for x in columns)
