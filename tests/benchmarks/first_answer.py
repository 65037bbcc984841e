"""The first ten minutes on real series: python -m tests.benchmarks.first_answer --help"""

import itertools
import re
import warnings

import numpy as np
from sklearn.metrics import adjusted_rand_score

import pymc_cylihmm as cy
from pymc_cylihmm.data.tracks.smoothness import coarser_step
from pymc_cylihmm.stored.modes import describe_modes
from pymc_cylihmm.stored.result import Stored
from tests import designs, misfits, outside
from tests.benchmarks import run
from tests.benchmarks.peers import processor_time, seconds_per_pass, timed_fit

QUIET = {"cores": 1, "progressbar": False}


def real_series():
    yield from ((name, cy.load_example(name)) for name in ("wind", "larvae"))
    for name in ("asos", "haggis", "knmi_window", "elk", "creel"):
        yield name, getattr(outside, name)()
    yield from ((name, outside.tern(name)[0]) for name in outside.TERNS)
    yield from ((name, getattr(outside, name)()[0]) for name in ("whales", "seals"))
    yield from ((name, getattr(outside, name)()) for name in ("elephant", "ndbc", "dwd_hourly"))


def advice(names=()):
    """A default fit, and then the first call that its message gives."""
    for name, data in real_series():
        if names and name not in names:
            continue
        with warnings.catch_warnings(record=True, action="always") as caught:
            idata, seconds = timed_fit(data)
        work, counts = idata.posterior.attrs["total_work"], cy.n_states(idata)
        print(
            f"{name}: {idata.posterior.attrs['stopped']} after {seconds:.0f} s,",
            f"{seconds / seconds_per_pass() / 1e6:.2f} million passes",
            f"({work.sum() / 1e6:.2f} counted;",
            f"chains within {work.max() / work.min():.1f} x), K {counts.idxmax()}",
            *(f"\n  {each.message}" for each in caught),
            flush=True,
        )
        if call := re.search(
            r"cy\.(fit|scan_n_states)\(data.*?\)(?=\.( |$))",
            " ".join(str(x.message) for x in caught),
        ):
            with (
                warnings.catch_warnings(record=True, action="always") as later,
                processor_time() as seconds,
            ):
                found = eval(call[0][:-1] + ", random_seed=0, **QUIET)", globals(), {"data": data})
            outcome = (
                found.verdict
                if call[1] != "fit"
                else cy.n_states(found).round(2).nlargest(3).to_dict()
            )
            print(
                f"  then {seconds[0]:.0f} s: {outcome}",
                *(f"\n    {x.message}" for x in later),
                flush=True,
            )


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


def scans():
    """Short scans to six states."""
    cases = {kind: (lambda seed, x=kind: misfits.misfit(x, seed)[0], 2) for kind in misfits.KINDS}
    cases |= {
        f"paper {k}": (lambda seed, x=k: designs.simulated(x, 1000, seed=seed)[0], k)
        for k in (2, 4)
    }
    for name, (make, truth) in cases.items():
        found = [
            cy.scan_n_states(
                make(seed), random_seed=seed, chains=1, draws=40, tune=40, **QUIET
            ).suggested
            for seed in range(10)
        ]
        print(f"{name}: right in {found.count(truth)} of 10: {found}", flush=True)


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
    run(__doc__, advice, modes, rounding, scans, terns)
