"""Cycles on hourly wind, and series that run free: python -m tests.benchmarks.generator --help"""

import numpy as np

import pymc_cylihmm as cy
from tests import outside
from tests.benchmarks import run
from tests.benchmarks.peers import processor_time, timed_fit

CYCLES = "daily() + yearly()"
SHORT = {"chains": 2, "draws": 150, "tune": 300, "thin": 2}


def cycles():
    """Fitted to the odd weeks, and scored on the even ones."""
    whole = cy.load_example("wind_hourly")
    is_odd = np.arange(len(whole)) // 168 % 2 == 1
    options = {
        "angle_resolution": 10,
        "magnitude_resolution": whole.magnitude_resolution,
        "units": "degrees",
    }
    fitted, held = (
        cy.CylindricalData(
            np.degrees(whole.angle[x]), whole.magnitude[x], time=whole.time[x], **options
        )
        for x in (is_odd, ~is_odd)
    )
    for memory in (False, True):
        for formulas in (None, {"magnitude": CYCLES}):
            idata = timed_fit(
                fitted, memory=memory, emission_formulas=formulas, **SHORT | {"thin": 4}
            )[0]
            counts = [int(np.median(x)) for x in idata.posterior["n_states"]]
            print(
                f"memory {memory}, {formulas}: K {counts}, score {cy.score(idata, held):.3f}",
                flush=True,
            )


def distances(idata):
    table = cy.check_fit(idata, draws=40)
    rose, cube, lag = (table.loc[x] for x in ("rose", ("mean cube", ""), ("autocorrelation", 24)))
    faults = table[table["outside"]].index.unique(0).tolist()
    return (
        f"rose {(rose['observed'] - rose['median']).abs().sum() / 2:.3f}, mean cube "
        f"{cube['median'] / cube['observed'] - 1:+.1%}, autocorrelation at 24 h "
        f"{lag['median']:.2f} for {lag['observed']:.2f}; outside: {faults}"
    )


MODELS = {
    "memory": {"memory": True},
    "memory and cycles": {"memory": True, "emission_formulas": {"magnitude": CYCLES}},
    "memory, coupling and cycles": {
        "memory": True,
        "coupled": True,
        "emission_formulas": {"magnitude": CYCLES},
    },
    "memory of the magnitude, and cycles": {
        "memory": "magnitude",
        "emission_formulas": {"magnitude": CYCLES},
    },
    "cycles alone": {"emission_formulas": {"magnitude": CYCLES}},
}


def free(models=MODELS):
    """The distance of the roses is their total variation over twelve sectors."""
    for name, data in (
        ("wind_hourly", cy.load_example("wind_hourly")),
        ("DWD", outside.dwd_hourly()),
    ):
        for label, options in models.items():
            idata, seconds = timed_fit(data, **SHORT | options)
            print(
                f"{name}, {label}, K {cy.n_states(idata).idxmax()}, {seconds:.0f} s:",
                distances(idata),
                flush=True,
            )
    with processor_time() as seconds:
        cy.simulate(idata, 1_000_000)
    print(f"a million steps in {seconds[0]:.1f} s")


if __name__ == "__main__":
    run(__doc__, cycles, free)
