"""How many behaviours, and which: python -m tests.benchmarks.pooling --help"""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import pymc_cylihmm as cy
from pymc_cylihmm.data.tracks.smoothness import coarser_step
from tests import behaviours, outside
from tests.benchmarks import run
from tests.benchmarks.peers import compile_for, seconds_per_pass, timed_fit
from tests.fits import quick_fit

# The rule and its size of effect were set on seeds 0 to 4.
SEEDS = range(100, 110)
SHORT = {"chains": 2, "tune": 100, "draws": 60, "thin": 5}
VESSELS = ("creel", "netter", "pots")


def _count(designs):
    for design, cases in designs.items():
        for case, (truth, make) in cases.items():
            fits = [quick_fit(make(seed)[0], **SHORT, random_seed=seed) for seed in SEEDS]
            states, regimes = (
                [int(f(x).idxmax()) for x in fits] for f in (cy.n_states, cy.n_regimes)
            )
            print(
                f"{design}, {case}: K is right in {states.count(truth)},",
                f"the regimes in {regimes.count(truth)}: {regimes}",
                flush=True,
            )


def designs():
    _count(behaviours.DESIGNS | behaviours.HARD_DESIGNS)


def scans():
    """Short scans to five states, on the first series of each case."""
    for design, cases in behaviours.DESIGNS.items():
        options = {"chains": 1, "draws": 60, "tune": 60, "cores": 1, "progressbar": False}
        found = {
            case: (
                truth,
                cy.scan_n_states(make(SEEDS[0])[0], 5, **options, random_seed=0).suggested,
            )
            for case, (truth, make) in cases.items()
        }
        print(design, found, flush=True)


def at_a_suitable_step(data):
    step = coarser_step(data)
    return data if step is None else data.resample(step.strip('"'))


def labelled_series():
    """At the advised step, with the recorded behaviour of each entry."""
    for name in (*outside.TERNS, *VESSELS):
        data, labels = (outside.vessels if name in VESSELS else outside.tern)(name)
        by_row = pd.Series(labels, data.row if name in VESSELS else None).astype(str)
        data = at_a_suitable_step(data)
        yield name, data, by_row[data.row].to_numpy()


def real_series():
    yield from ((name, cy.load_example(name), None) for name in ("wind", "larvae"))
    yield from labelled_series()
    for name in ("haggis", "elk", "muskox", "elephant", "asos", "knmi_window"):
        yield name, getattr(outside, name)()[:5000], None
    yield from ((name, getattr(outside, name)()[0][:5000], None) for name in ("seals", "whales"))
    yield "dwd, daily", outside.dwd_hourly().resample("1D"), None
    yield "buoy, 3 hours", outside.ndbc().resample("3h"), None


def agreement(first, second):
    """The share of the rows that are alike, with the names matched one to one."""
    table = pd.crosstab(np.asarray(first), np.asarray(second)).to_numpy()
    return table[linear_sum_assignment(table, maximize=True)].sum() / table.sum()


def share_right(states, labels):
    """With each state read as its commonest label."""
    return pd.crosstab(np.asarray(states), labels).max(axis=1).sum() / len(labels)


def real():
    """Default fits on one core, from three seeds. And beside the labels, fixed numbers."""
    for name, data, labels in real_series():
        rows, in_two = [], []
        for seed in range(3):
            idata = timed_fit(data, seed)[0]
            attributes, count = idata.posterior.attrs, int(cy.n_regimes(idata).idxmax())
            in_two.append(cy.decode(cy.pool(idata, 2))["state"])
            rows.append(
                {
                    "stopped": attributes["stopped"],
                    "K": cy.n_states(idata).idxmax(),
                    "regimes": count,
                    "settled": attributes.get("regimes", [count] * 2)[1],
                }
            )
            for level in () if labels is None else (2, 3, None):
                states = cy.decode(cy.pool(idata, level))["state"]
                rows[-1][f"right, {level or 'all'}"] = round(share_right(states, labels), 3)
        lowest = min(itertools.starmap(agreement, itertools.combinations(in_two, 2)))
        print(f"{name}, {len(data)} rows: two regimes agree in {lowest:.3f}", end="; ")
        print(pd.DataFrame(rows).to_dict("list"), flush=True)


def cost():
    """One default fit of each, on a machine that does nothing else."""
    for name, data, _ in real_series():
        compile_for(data)
        before, (idata, seconds) = seconds_per_pass(), timed_fit(data)
        passes = 2 * seconds / (before + seconds_per_pass())
        print(name, idata.posterior.attrs["stopped"], f"{seconds:.0f} s, {passes:,.0f}", flush=True)


def fixed():
    for name, data, labels in labelled_series():
        fits = (timed_fit(data, n_states=k, draws=300, max_sweeps=3000)[0] for k in (2, 3))
        right = [round(share_right(cy.decode(x)["state"], labels), 3) for x in fits]
        print(
            f"{name}: commonest label {share_right(labels == '', labels):.3f};", *right, flush=True
        )


def labels():
    """Half of the trips have labels. The others are classified: in the fit, and as new tracks."""
    for name in VESSELS:
        data, truth = outside.vessels(name)
        trips, whole = pd.factorize(data.track)[0], timed_fit(data)[0]
        middle = trips.searchsorted((trips.max() + 1) // 2)
        for known, others in itertools.permutations((slice(middle), slice(middle, None))):
            given = np.full(len(data), None)
            given[known] = truth[known]
            in_the_fit = cy.decode(cy.pool(whole, labels=given))["state"].to_numpy()[others]
            pooled = cy.pool(timed_fit(data[known])[0], labels=truth[known])
            as_new = cy.decode(pooled, data[others])["state"]
            print(
                name,
                *(np.mean(x == truth[others]).round(3) for x in (in_the_fit, as_new)),
                flush=True,
            )


def prior():
    """One year of KNMI wind, under three priors on how readily states appear."""
    data = outside.knmi_window()[:365]
    for rate in (30, 5, 1):
        for seed in range(2):
            idata = timed_fit(data, seed, priors=cy.Priors(gamma_rate=rate))[0]
            means = (
                x.index.to_numpy() @ x.to_numpy() for x in (cy.n_states(idata), cy.n_regimes(idata))
            )
            print("gamma_rate {}: mean K {:.1f}, regimes {:.1f}".format(rate, *means), flush=True)


if __name__ == "__main__":
    run(__doc__, designs, scans, real, cost, fixed, labels, prior)
