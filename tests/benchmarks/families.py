"""Other families, and what each model's sweep costs: python -m tests.benchmarks.families --help"""

import time

import numpy as np
from scipy import special

import pymc_cylihmm as cy
from pymc_cylihmm.sampler.chain import new_chain
from pymc_cylihmm.sampler.tuning.schedule import PLAIN, schedule_for
from pymc_cylihmm.spec.options import Options
from pymc_cylihmm.spec.priors import resolve
from tests.benchmarks import run
from tests.designs import design
from tests.misfits import misfit


def recovery():
    """Log-normal steps and wrapped Cauchy turns, from four starts."""
    families = {"angle_family": "wrapped_cauchy", "magnitude_family": "lognormal"}
    for seed in range(100, 110):
        options = {"initial_states": [1, 2, 5, 12], "random_seed": seed, "progressbar": False}
        idata = cy.fit(misfit("families", seed)[0], **families, **options, cores=1)
        counts = idata.posterior["n_states"]
        print([int(np.bincount(chain).argmax()) for chain in counts.values], flush=True)


def four_states(angle_family="von_mises", magnitude_family="gamma", **_):
    """The paper's design in these families, since a misfit would add states to the cost."""
    paper = design(4)
    mean, rho = paper.shape / paper.rate, special.i1(paper.kappa) / special.i0(paper.kappa)
    angles = {"von_mises": {"kappa": paper.kappa}, "wrapped_cauchy": {"rho": rho}}
    magnitudes = {  # with about the same means and spreads
        "gamma": {"shape": paper.shape, "rate": paper.rate},
        "weibull": {"shape": 2.1, "scale": 1.13 * mean},
        "lognormal": {"meanlog": np.log(0.9 * mean), "sdlog": 0.47},
    }
    truth = cy.Parameters(
        angle_family=angle_family,
        magnitude_family=magnitude_family,
        transition=paper.transition,
        mu=paper.mu,
        **angles[angle_family] | magnitudes[magnitude_family],
    )
    return cy.simulate(truth, 1000, random_seed=0)


def sweeps():
    """The kernel alone at K = 4 and T = 1000, in interleaved rounds, beside the default model."""
    rng, chains = np.random.default_rng(0), {}
    models = {
        "default": {},
        "wrapped Cauchy, Weibull": {
            "angle_family": "wrapped_cauchy",
            "magnitude_family": "weibull",
        },
        "log-normal": {"magnitude_family": "lognormal"},
        "memory": {"memory": True},
        "memory, coupled": {"memory": True, "coupled": True},
        "transition formula": {"transition_formula": "x + z"},
        "formula on the magnitude": {"emission_formulas": {"magnitude": "x + z"}},
    }
    for label, options in models.items():
        (data, states), (x, z) = four_states(**options), rng.normal(size=(2, 1000))
        model = Options(**options).describe(
            cy.CylindricalData(data.angle, data.magnitude, covariates={"x": x, "z": z})
        )
        chain = chains[label] = new_chain(model, {})
        chain.set_priors(resolve("auto", model))
        chain.start(rng, states)
    # How many rounds a default sweep has depends on its tuning, so one round is what compares.
    one_round = schedule_for((0,) * 6 + (4,), 1000)._replace(boosts=np.zeros(0))
    for kind, schedule in (("plain sweep", PLAIN), ("default round", one_round)):
        times = np.empty((15, len(chains)))
        for turn, column in np.ndindex(times.shape):
            start = time.process_time()
            list(chains.values())[column].advance(rng, schedule, 200)
            times[turn, column] = time.process_time() - start
        ratios = np.median(times, axis=0) / np.median(times[:, 0])
        print(kind, dict(zip(chains, ratios.round(1).tolist(), strict=True)), flush=True)


if __name__ == "__main__":
    run(__doc__, recovery, sweeps)
