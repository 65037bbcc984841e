"""Fits with different numbers of states, side by side."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import entr

from pymc_cylihmm.data.report import counted
from pymc_cylihmm.formulas.predictor import PLAIN, SPREAD
from pymc_cylihmm.results.labels.alignment import Aligned
from pymc_cylihmm.results.prediction.passes import Passes
from pymc_cylihmm.results.regimes.levels import Levels
from pymc_cylihmm.results.regimes.rule import MIN_EFFECT
from pymc_cylihmm.stored.messages import HIGHEST_R_HAT, label_free
from pymc_cylihmm.stored.modes import describe_modes
from pymc_cylihmm.stored.result import Result, Stored
from pymc_cylihmm.stored.rhat_and_ess import quantiles, r_hat

_DRAWS = 24


class Scan(Mapping[int, Result]):
    """What `scan_n_states` returns. ``scan[k]`` is the fit with k states.

    Attributes
    ----------
    table : DataFrame
        A row for each number of states. `loglik` is the fit; higher is better. `bic` charges for
        parameters, and `icl` also for states that overlap; lower is better. `certainty` is the mean
        probability of a row's decoded state. Then come the `smallest_share` of any state, the
        `shortest_dwell` in steps, whether the chains `converged` on one solution, and how many
        `regimes` the states make, by the rule of `n_regimes`.
    suggested : int or None
        The number of regimes in the fit with the lowest BIC. None if that is the highest number
        tried, since there may then be more.
    verdict : str
        The same in words.
    """

    def __init__(self, fits: dict[int, Result], min_effect: float = MIN_EFFECT) -> None:
        self._fits, self._aligned = fits, {k: Aligned(Stored(x)) for k, x in fits.items()}
        rows = {count: _describe(each) for count, each in self._aligned.items()}
        self.table = pd.DataFrame.from_dict(rows, "index").rename_axis("n_states")
        self.table["regimes"] = [
            Levels(each.stored, min_effect).most_probable for each in self._aligned.values()
        ]
        self.suggested, self.verdict = _judge(self.table)

    def __getitem__(self, n_states: int) -> Result:
        if n_states not in self._fits:
            raise KeyError(f"The scan has fits with {list(self)} states, not {n_states!r}.")
        return self._fits[n_states]

    def __iter__(self) -> Iterator[int]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        decimals = dict.fromkeys(self.table, 1) | {"certainty": 3, "smallest_share": 3}
        return f"{self.table.round(decimals).to_string()}\n{self.verdict}"


def _describe(aligned: Aligned) -> dict[str, float | bool]:
    stored, fits, entropies = aligned.stored, [], []
    for each in Passes(stored, None, (None, None))(most=_DRAWS):
        fits.append(each.inference.log_density.sum())
        entropies.append(entr(each.inference.smoothed()).sum())
    count, n_rows = _count_parameters(stored), stored.emission.is_observed(stored.data).sum()
    # A draw's log-likelihood lies below the highest by half a unit for each parameter.
    loglik = float(np.mean(fits)) + count / 2
    highest = max(map(r_hat, label_free(stored).values()))
    bic = count * np.log(n_rows) - 2 * loglik
    return {
        "loglik": loglik,
        "bic": bic,
        "icl": bic + 2 * float(np.mean(entropies)),
        "certainty": aligned.probabilities.max(axis=1).mean(),
        "smallest_share": np.median(aligned.sizes, axis=0).min() / len(aligned.data),
        "shortest_dwell": quantiles(aligned.mean_stays(), 0.5).min(),
        "converged": bool(highest <= HIGHEST_R_HAT and not describe_modes(stored)),
    }


def _count_parameters(stored: Stored) -> int:
    """A set of penalised terms counts as one, for its spread."""
    count, layout = stored.n_slots, stored.description.dynamics.layout
    of_moves = count * (count - 1)
    if layout:
        of_moves = layout.is_free[..., np.isin(layout.spread_of, (PLAIN, SPREAD))].sum()
    emission, shares = stored.emission, stored.emission.holds(count).shares
    for stream, each in emission.regressions.values():
        shares[emission.rows_of(stream, each)] *= np.c_[each.spread_of] < 0
    emitted = sum(shares[emission.rows_of(x)].sum() for x in emission.observed_in(stored.data))
    return round(emitted) + of_moves + count - 1


def _judge(table: pd.DataFrame) -> tuple[int | None, str]:
    """BIC takes a state for every misfit, as a learnt number does. The rule joins them again."""
    best = int(table["bic"].idxmin())
    count = int(table["regimes"][best])
    if count == table.index[-1]:
        return None, (
            f"No number stands out: all {count} states of the largest fit are different regimes, "
            "and there may be more. Raise up_to, or take the number whose states answer your "
            "question; plot_scan(scan) shows them."
        )
    reason = f"BIC is lowest at {counted(best, 'state')}, which make {counted(count, 'regime')}."
    if best == count:
        reason = "BIC is lowest there, and no two of its states are one regime."
    doubt = "" if table["converged"][count] else " Its chains do not agree yet; extend that fit."
    return count, f"The scan suggests {counted(count, 'state')}. {reason}{doubt}"
