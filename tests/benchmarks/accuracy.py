"""Accuracy beyond the paper's study: python -m tests.benchmarks.accuracy --help"""

import itertools

import numpy as np
import pandas as pd

import pymc_cylihmm as cy
from tests.benchmarks import run
from tests.benchmarks.scoring import score_fit
from tests.designs import FAMILIES, design, simulated
from tests.fits import quick_fit
from tests.outside import ndbc

SHORT = {"chains": 1, "tune": 50, "draws": 250, "thin": 6, "max_states": 16}


def compare(designs, configurations, replications):
    for (family, length, stay), (label, options) in itertools.product(
        designs, configurations.items()
    ):
        rows, truth = [], design(family, stay)
        for seed in range(1000, 1000 + replications):
            data, states = cy.simulate(truth, length, random_seed=seed)
            rows.append(
                score_fit(quick_fit(data, **SHORT, **options, random_seed=seed), truth, states)
            )
        scores = pd.DataFrame(rows)
        print(
            f"{family}, T={length}, stay {stay}, {label}: ARI {scores['ari'].median():.3f},",
            f"true K {(scores['selected'] == len(truth.mu)).mean():.0%},",
            f"coverage {scores.filter(like='covered').stack().mean():.0%}",
            flush=True,
        )


def priors():
    families = [(name, 600, 0.9) for name in FAMILIES if not name.startswith(("paper", "smooth"))]
    compare(families, {"auto": {}, "paper": {"priors": "paper"}}, 20)


def sticky():
    designs = [
        (count, length, stay) for stay in (0.95, 0.7) for count in (2, 4) for length in (100, 500)
    ]
    compare(designs, {"plain": {}, "sticky": {"sticky": True}}, 20)


def rounding():
    def to(values, width):
        return width * np.round(values / width)

    kinds = {
        "tens of degrees": lambda x, y: (to(x, np.pi / 18), y),
        "8 sectors": lambda x, y: (to(x, np.pi / 4), y),
        "16 sectors": lambda x, y: (to(x, np.pi / 8), y),
        "whole units": lambda x, y: (x, to(y, 1)),
        "whole knots in mph": lambda x, y: (x, (to(4 * y, 1) * 1.15078).round(5)),
    }
    for (kind, record), choice in itertools.product(kinds.items(), ("auto", "paper")):
        modes = []
        for seed in range(10):
            exact, _ = simulated(2, 2000, seed=seed)
            data = cy.CylindricalData(*record(exact.angle, exact.magnitude))
            idata = cy.fit(data, priors=choice, random_seed=seed, cores=1, progressbar=False)
            modes.append(int(cy.n_states(idata).idxmax()))
        print(f"{kind}, {choice}: K = {modes}", flush=True)


def spikes():
    """The share of each state's rows on its commonest speed, and the spread of its Gamma."""
    data = ndbc()
    idata = quick_fit(data, chains=1, tune=1000, draws=300, thin=1)
    states, medians = cy.decode(idata)["state"].to_numpy(), cy.summary(idata)["median"].unstack()
    speeds = pd.Series(data.magnitude).groupby(states)
    table = {"rows": speeds.size(), "speeds": speeds.nunique()}
    table["commonest"] = speeds.apply(lambda x: x.value_counts(normalize=True).max())
    print(pd.DataFrame(table | {"sd": np.sqrt(medians["shape"]) / medians["rate"]}).round(2))


def forecasts():
    """Each series is fitted once, with 50 tracks that are each forecast."""
    covered = []
    for seed, (count, stay) in enumerate(list(itertools.product((2, 4), (0.95, 0.7))) * 10):
        series = [simulated(count, 40, stay, [seed, track])[0] for track in range(50)]
        x, y = (np.array([getattr(one, name) for one in series]) for name in ("angle", "magnitude"))
        past = cy.CylindricalData(x[:, :30].ravel(), y[:, :30].ravel(), track=np.arange(1500) // 30)
        future = cy.forecast(quick_fit(past, **SHORT, random_seed=seed), 10, random_seed=seed)
        turned = np.exp(1j * future["angle"].values)
        centre = turned.mean(axis=0)
        pairs = (
            (np.angle(turned / centre), np.angle(np.exp(1j * x[:, 30:]) / centre)),
            (future["magnitude"].values, y[:, 30:]),
        )
        covered.append(
            [np.abs((draws < actual).mean(axis=0) - 0.5) < 0.45 for draws, actual in pairs]
        )
    print(
        "90% intervals (angle, magnitude) at horizons 1 and 10:\n",
        np.mean(covered, axis=(0, 2))[:, [0, 9]],
    )


if __name__ == "__main__":
    run(__doc__, priors, sticky, rounding, spikes, forecasts)
