"""Say so when free runs leave the range of the record by far."""

import numpy as np

from pymc_cylihmm.data.report import warn_caller
from pymc_cylihmm.emissions.families.supports import POSITIVE
from pymc_cylihmm.emissions.stream import MAGNITUDE, Stream
from pymc_cylihmm.stored.result import Stored

# Times the record's largest value. Without memory, a long run rightly finds rarer ones.
_WITH_MEMORY, _WITHOUT = 2.5, 10.0
_FEW_RUNS = 0.005


def warn_of_runaways(stored: Stored, runs: dict[str, np.ndarray], has_new_states: bool) -> None:
    """Each stream's values have the runs on their first axis."""
    columns = stored.emission.read(stored.data)
    for stream in stored.emission.observed_in(stored.data):
        record = np.nanmax(columns[stream.name].values, initial=0.0)
        peaks = np.nanmax(
            runs[stream.name].reshape(len(runs[stream.name]), -1), axis=1, initial=0.0
        )
        is_far = peaks > record * (_WITH_MEMORY if stream.remembers else _WITHOUT)
        if stream.support is POSITIVE and record > 0 and is_far.mean() > _FEW_RUNS:
            which = f"In {is_far.mean():.1%} of the futures, the" if len(peaks) > 1 else "The"
            warn_caller(
                f"{which} simulated {stream.label_in(stored.data)} runs away: it reaches "
                f"{peaks.max():.3g}, where the record's largest is {record:.3g}. "
                + _cause(stored, stream, has_new_states)
            )


def _cause(stored: Stored, stream: Stream, has_new_states: bool) -> str:
    if stream.remembers and not stream.slow_memory:
        remedy = "with memory_span=" if stream.name == MAGNITUDE else "without this stream's memory"
        return (
            "Under plain memory the spread grows with the last value, so a state whose weight is "
            f"near 1 has a very heavy tail. Fit again {remedy}."
        )
    if stream.regressions:
        return "Its formula may be far from the fitted covariates or individuals. Check those."
    if has_new_states and stored.learns_count:
        return "States that the fit never saw come from the prior. Narrow that, or fix n_states."
    return "A state has a very heavy tail, or hardly any rows. Look at cy.summary(idata)."
