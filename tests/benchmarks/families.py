"""Other families, and what each model's sweep costs: python -m tests.benchmarks.families --help"""

import time

import numpy as np

import pymc_cylihmm as cy
from pymc_cylihmm.dynamics import DYNAMICS
from pymc_cylihmm.families import choose_emission
from pymc_cylihmm.model.priors import resolve
from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.schedule import PLAIN, schedule_for
from pymc_cylihmm.sampler.structures import new_model
from tests.benchmarks import run
from tests.designs import simulated
from tests.misfits import misfit


def recovery():
    """Log-normal steps and wrapped Cauchy turns, from four starts."""
    families = {"angle_family": "wrapped_cauchy", "magnitude_family": "lognormal"}
    for seed in range(100, 110):
        options = {"initial_states": [1, 2, 5, 12], "random_seed": seed, "progressbar": False}
        idata = cy.fit(misfit("families", seed)[0], **families, **options, cores=1)
        counts = idata.posterior["n_states"]
        print([int(np.bincount(chain).argmax()) for chain in counts.values], flush=True)


def sweeps():
    """The kernel alone at K = 4 and T = 1000, in interleaved rounds, beside the default model."""
    (data, states), rng, chains = simulated(4, 1000), np.random.default_rng(0), {}
    models = {
        "default": ({}, "hdp"),
        "wrapped Cauchy, Weibull": (
            {"angle_family": "wrapped_cauchy", "magnitude_family": "weibull"},
            "hdp",
        ),
        "log-normal": ({"magnitude_family": "lognormal"}, "hdp"),
        "memory": ({"memory": True}, "hdp"),
        "memory, coupled": ({"memory": True, "coupled": True}, "hdp"),
    } | {name: ({}, name) for name in DYNAMICS if name != "hdp"}
    for label, (options, name) in models.items():
        emission, dynamics = choose_emission(**options), DYNAMICS[name]()
        model = new_model(emission, dynamics, resolve(cy.Priors(), data, emission, dynamics))
        design = np.c_[np.ones(1000), rng.normal(size=(1000, 2))][:, : 3 * dynamics.is_varying]
        chain = chains[label] = Chain(
            np.array([1000]), 4 if dynamics.is_finite else 32, model, design
        )
        chain.observe(data.angle, data.magnitude)
        chain.start(rng, states)
    for kind, schedule in (("plain", PLAIN), ("default", schedule_for((0,) * 6 + (4,), 1000))):
        times = np.empty((15, len(chains)))
        for turn, column in np.ndindex(times.shape):
            start = time.process_time()
            list(chains.values())[column].advance(rng, schedule, 200)
            times[turn, column] = time.process_time() - start
        ratios = np.median(times, axis=0) / np.median(times[:, 0])
        print(kind, dict(zip(chains, ratios.round(1).tolist(), strict=True)), flush=True)


if __name__ == "__main__":
    run(__doc__, recovery, sweeps)
