"""Individuals and constraints: python -m tests.benchmarks.constraints --help"""

import json

import numpy as np

import pymc_cylihmm as cy
from tests import behaviours, outside
from tests.benchmarks import run
from tests.benchmarks.peers import timed_fit

LEVELS = "(1 | track)"
DISTANCE, ELAPSED = (2539e3, 1021e3), (0.0, 75.0)


def levels():
    """Fits of 5,000 rows, with an effect of each animal on the steps and on the moves."""
    options = {
        "n_states": 2,
        "emission_formulas": {"magnitude": LEVELS},
        "transition_formula": LEVELS,
    }
    timed_fit(behaviours.herd(0, 2, 100)[0], **options, draws=10, tune=10)
    for count in (10, 100, 1000):
        data = behaviours.herd(0, count)[0]
        for lengths in ({"tune": 100, "draws": 100}, {"tune": 300, "draws": 1000}, {}):
            idata, seconds = timed_fit(data, **options, **lengths)
            facts = idata.posterior.attrs
            print(
                f"{count} animals, {lengths}: {seconds:.1f} s, {facts['total_sweeps']} sweeps,",
                facts["stopped"],
                flush=True,
            )


def herds():
    """25 animals whose steps differ by a factor, under a learnt number of states."""
    for seed in range(5):
        data, effects = behaviours.herd(seed)
        idata, seconds = timed_fit(data, emission_formulas={"magnitude": f"shared{LEVELS}"})
        spread = cy.coefficients(idata, of="magnitude").iloc[0, :3].astype(float).round(2).tolist()
        print(
            f"{seconds:.0f} s, P(K = 2) {cy.n_states(idata).get(2, 0):.2f}, spread {spread} for "
            f"{effects.std(ddof=1):.2f}",
            flush=True,
        )


def speed():
    """Default fits of the elk, with two states."""
    data, names = outside.elk(), {"state_names": ["slow", "fast"]}
    cases = (
        {},
        {"fixed": {"mu": {"slow": np.pi, "fast": 0}}},
        {"shared": {"shape": True}},
        {"ordered": {"mean": ["slow", "fast"]}},
    )
    # In turns, since a machine's speed drifts.
    times = [[timed_fit(data, **names, **x, seed=seed)[1] for x in cases] for seed in range(8)][1:]
    for options, own in zip(cases, np.transpose(times), strict=True):
        print(f"{options}: {np.median(own / np.transpose(times)[0]):.2f} times as long", flush=True)


def published_seals():
    return json.loads(outside.outside_file("momentuhmm_fits.json").read_text())["elephant_seals"][
        "estimates"
    ]


def seal_draws(idata):
    """Ours, under the published names and on their scales."""
    draws, found = cy.relabel(idata).posterior, {}
    for state in draws["state"].values:
        own = draws.sel(state=state)
        for name, ours, of in (
            ("log mean step", "mean", "magnitude"),
            ("log sd of step", "sd", "sd"),
            ("log kappa", "kappa", "concentration"),
        ):
            with np.errstate(divide="ignore"):
                found[f"{name}, {state}"] = np.log(own[ours] / (1 if ours == "kappa" else 1000))
            found[f"{name}, {state}, distance"] = DISTANCE[1] * own[f"{of}_coefficients"]
        found[f"pull, {state}"] = own["angle_coefficients"]
        for target in draws["state"].values:
            intercept, distance, elapsed = (
                own["coefficients"].sel(next_state=target).transpose("term", ...)
            )
            move = f"{state} to {target}"
            found[move] = intercept + DISTANCE[0] * distance
            found[f"{move}, distance"], found[f"{move}, time"] = (
                DISTANCE[1] * distance,
                ELAPSED[1] * elapsed,
            )
    return found


def seals():
    """The published model of the elephant seals, with each estimate beside our interval."""
    data, options = outside.seals()
    idata, seconds = timed_fit(data, **options)
    draws = seal_draws(idata)
    print(f"{seconds:.0f} s, {idata.posterior.attrs['stopped']}")
    for name, (estimate, low, _) in published_seals().items():
        if low is not None:
            ours = np.quantile(draws[name], [0.025, 0.5, 0.975])
            print(
                f"{name}: {estimate:.3f}, "
                f"{ours.round(3)}{'' if ours[0] < estimate < ours[2] else ' MISSED'}"
            )


if __name__ == "__main__":
    run(__doc__, levels, herds, speed, seals)
