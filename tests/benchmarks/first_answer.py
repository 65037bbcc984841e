"""The first ten minutes on real series: python -m tests.benchmarks.first_answer --help"""

import itertools

import numpy as np
from sklearn.metrics import adjusted_rand_score

import pymc_cylihmm as cy
from pymc_cylihmm.data.tracks.smoothness import coarser_step
from pymc_cylihmm.stored.modes import describe_modes
from pymc_cylihmm.stored.result import Stored
from tests import misfits, outside
from tests.benchmarks import run
from tests.benchmarks.peers import timed_fit

QUIET = {"cores": 1, "progressbar": False}


def modes(names=()):
    """The lowest ARI between the decodings of ten seeds, in short runs but for the wind."""
    short = {"draws": 100, "tune": 60, "thin": 1}
    cases = [(name, outside.tern(name)[0], k, short) for name in outside.TERNS for k in (2, 3)]
    cases += [("creel", outside.creel(), k, short) for k in (2, 3, 4)]
    cases += [("wind_hourly", cy.load_example("wind_hourly"), 4, {"memory": True})]
    for name, data, count, options in cases:
        if names and name not in names:
            continue
        fits = [timed_fit(data, x, n_states=count, **options)[0] for x in range(10)]
        paths = [cy.decode(each)["state"] for each in fits]
        scores = list(itertools.starmap(adjusted_rand_score, itertools.combinations(paths, 2)))
        best = [each.posterior.attrs["chain_log_likelihoods"].max() for each in fits]
        print(
            f"{name}, {count} states: ARI from {min(scores):.3f}, median {np.median(scores):.3f};",
            f"log-likelihoods within {np.ptp(best):.0f};",
            f"{sum(bool(describe_modes(Stored(x))) for x in fits)} fits report two solutions",
            flush=True,
        )


def rounded_track(cell, seed, length=2000):
    truth = cy.Parameters(
        mu=misfits.MU,
        kappa=misfits.KAPPA,
        shape=misfits.SHAPE,
        rate=misfits.SHAPE / misfits.MEAN,
        transition=[[0.9, 0.1], [0.1, 0.9]],
    )
    data = cy.simulate(truth, length, random_seed=seed)[0]
    path = np.cumsum(data.magnitude * np.exp(1j * np.cumsum(data.angle)))
    return cy.from_positions(*(cell * np.round(x / cell) for x in (path.real, path.imag)))


def rounding():
    """Two states with mean steps of 0.5 and 4, whose positions are rounded."""
    truth = np.array([misfits.MEAN, misfits.SHAPE, misfits.KAPPA, [10, 10]]).T
    for cell in (0.08, 0.25, 0.5, 1.0):
        counts, covers = [], []
        for seed in range(10):
            idata = timed_fit(
                rounded_track(cell, seed), seed, chains=2, draws=400, tune=400, thin=4
            )[0]
            counts.append(cy.n_states(idata).idxmax())
            if counts[-1] == 2:
                table = (
                    cy.summary(idata)
                    .unstack()
                    .loc[:, (slice(None), ["mean", "shape", "kappa", "dwell"])]
                )
                covers.append((table["lower"] < truth) & (truth < table["upper"]))
        print(f"cell {cell}: K {counts}; intervals that cover\n{sum(covers)}", flush=True)


def terns():
    """Two states against the observers, with the states matched to their labels."""
    rows = []
    for name, published in outside.TERNS.items():
        fine, is_foraging = outside.tern(name)
        row, step = [published, max(is_foraging.mean(), 1 - is_foraging.mean())], coarser_step(fine)
        for data, options in ((fine, {"draws": 200, "tune": 100}), (fine.resample(step), {})):
            states = cy.decode(timed_fit(data, n_states=2, **options)[0])["state"]
            agreement = np.mean(states == is_foraging[states.index])
            row.append(max(agreement, 1 - agreement))
        rows.append(row)
        print(name, f"advised step {step}:", np.round(row, 3), flush=True)
    print("published, the commoner label, one second, the advised step:", np.mean(rows, 0).round(3))


if __name__ == "__main__":
    run(__doc__, modes, rounding, terns)
