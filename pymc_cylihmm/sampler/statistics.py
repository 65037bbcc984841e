"""What the sampler reports beside each draw."""

from typing import Any

import numpy as np

from pymc_cylihmm.sampler.structures import MOVES, UNSLICED, Tally

# No such move is ever tried, but programs may read these.
_RETIRED = dict.fromkeys(("birth_acceptance", "death_acceptance"), np.nan)
STATISTICS = {
    "n_states": np.int64,
    "emission_logp": np.float64,
    "sweeps": np.int64,
    "unsliced_paths": np.int64,
    "refused_paths": np.int64,
} | dict.fromkeys((*(f"{move}_acceptance" for move in MOVES), *_RETIRED), np.float64)


def statistics_of(n_states: int, tally: Tally, n_sweeps: int) -> dict[str, Any]:
    tries = tally["tried"].tolist()
    counts = zip(tally["accepted"].tolist(), tries, strict=True)
    rates = [accepted / tried if tried else np.nan for accepted, tried in counts]
    rounds = round(tries[UNSLICED] / n_sweeps)
    values = n_states, tally["log_likelihood"], n_sweeps, rounds, tally["refused"], *rates
    return dict(zip(STATISTICS, values, strict=False)) | _RETIRED
