"""What the sampler reports beside each draw."""

from typing import Any

import numpy as np

from pymc_cylihmm.sampler.kernel.records import MOVES, UNSLICED, Kernel

# No such move is ever tried, but programs may read these.
_RETIRED = "birth_acceptance", "death_acceptance"
DIVERGING = "diverging"
STATISTICS = {
    "n_states": np.int64,
    "emission_logp": np.float64,
    "sweeps": np.int64,
    "unsliced_paths": np.int64,
    "refused_paths": np.int64,
    "work": np.float64,
} | dict.fromkeys((*(f"{move}_acceptance" for move in MOVES), *_RETIRED), np.float64)


def statistics_of(kernel: Kernel, n_sweeps: int) -> dict[str, Any]:
    tries = kernel.tried.tolist()
    rates = [x / y if y else np.nan for x, y in zip(kernel.accepted.tolist(), tries, strict=True)]
    rounds = round(tries[UNSLICED] / n_sweeps)
    values: Any = kernel.states.count, kernel.log_likelihood, n_sweeps, rounds, kernel.refused
    values += kernel.work, *rates, np.nan, np.nan, kernel.diverged > 0
    return dict(zip((*STATISTICS, DIVERGING), values, strict=True))
