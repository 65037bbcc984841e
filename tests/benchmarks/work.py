"""Time taken, over work counted: python -m tests.benchmarks.work ratios"""

import pymc_cylihmm as cy
from tests import outside
from tests.benchmarks import run
from tests.benchmarks.peers import compile_for, seconds_per_pass, timed_fit
from tests.designs import simulated


def cases():
    hourly = cy.load_example("wind_hourly")
    whales, streams = outside.whales()
    seals, of_seals = outside.seals()
    tern = outside.tern("Coquet_Common_CR")[0]
    return {
        "four states": (simulated(4, 1000)[0], {"thin": 10}),
        "wind": (cy.load_example("wind"), {"thin": 10}),
        "elk": (outside.elk(), {"thin": 5}),
        "hourly wind": (hourly, {}),
        "hourly wind, memory": (hourly, {"memory": True}),
        "hourly wind, daily()": (hourly[:3000], {"transition_formula": "daily()"}),
        "tern": (tern, {}),
        "whales": (whales, {"streams": streams}),
        "elk, 2": (outside.elk(), {"n_states": 2, "thin": 5}),
        "elk, 6": (outside.elk(), {"n_states": 6, "thin": 5}),
        "tern, 3": (tern, {"n_states": 3, "thin": 3}),
        "hourly wind, memory, 4": (hourly, {"n_states": 4, "memory": True}),
        "whales, 4": (whales, {"streams": streams, "n_states": 4, "thin": 3}),
        "elephant, 2": (
            outside.elephant(),
            {"n_states": 2, "transition_formula": outside.ELEPHANT_CYCLE},
        ),
        "seals": (seals, of_seals),
    }


def ratios():
    for name, (data, options) in cases().items():
        compile_for(data, **options | {"thin": 1})
        idata, seconds = timed_fit(
            data, **{"draws": 100, "tune": 100, "chains": 2, "thin": 1} | options
        )
        counted, passes = idata.posterior.attrs["total_work"], seconds / seconds_per_pass()
        print(
            f"{name}: {passes:,.0f} passes, {passes / counted.sum():.2f} of those counted",
            counted.round(),
            flush=True,
        )


if __name__ == "__main__":
    run(__doc__, ratios)
