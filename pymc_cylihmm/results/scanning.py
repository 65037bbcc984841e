"""Fits with different numbers of states, side by side."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import entr

from pymc_cylihmm.data.design import PLAIN, SPREAD
from pymc_cylihmm.dynamics.smoothing import predict, smooth
from pymc_cylihmm.results.alignment import Aligned
from pymc_cylihmm.results.passes import Passes
from pymc_cylihmm.stored.checks import HIGHEST_R_HAT, label_free
from pymc_cylihmm.stored.mixing import quantiles, r_hat
from pymc_cylihmm.stored.modes import describe_modes
from pymc_cylihmm.stored.result import Result, Stored

_DRAWS = 24
# A number stands out if its ICL is this much below that of all others.
_MARGIN = 4.0
# A state with less than this share of the rows holds outliers, and is not counted.
_RARE = 0.025


class Scan(Mapping[int, Result]):
    """What `scan_n_states` returns. ``scan[k]`` is the fit with k states.

    Attributes
    ----------
    table : DataFrame
        A row for each number of states. `loglik` is the fit; higher is better. `bic` charges for
        parameters, and `icl` also for states that overlap; lower is better. `certainty` is the mean
        probability of a row's decoded state. Then come the `smallest_share` of any state, the
        `shortest_dwell` in steps, and whether the chains `converged` on one solution.
    suggested : int or None
        The number with clearly the lowest ICL, unless that is the highest one tried. A state with
        under 2.5% of the rows is not counted. One state must have the lowest BIC too.
    verdict : str
        The same in words.
    """

    def __init__(self, fits: dict[int, Result]) -> None:
        self._fits, self._aligned = fits, {k: Aligned(Stored(x)) for k, x in fits.items()}
        rows = {count: _describe(each) for count, each in self._aligned.items()}
        self.table = pd.DataFrame.from_dict(rows, "index").rename_axis("n_states")
        shares = {k: np.median(x.sizes, axis=0) / len(x.data) for k, x in self._aligned.items()}
        self.suggested, self.verdict = _judge(
            self.table, {k: int(np.sum(x < _RARE)) for k, x in shares.items()}
        )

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
        fits.append(predict(*each.problem)[1].sum())
        entropies.append(entr(smooth(*each.problem)).sum())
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
    penalised = sum(at >= 0 for _, x in stored.emission.regressions.values() for at in x.spread_of)
    streams = stored.emission.observed_in(stored.data)
    return count * (sum(len(x.parameters) for x in streams) - penalised) + of_moves + count - 1


def _judge(table: pd.DataFrame, n_rare: dict[int, int]) -> tuple[int | None, str]:
    # One state has no overlap to be charged for, so ICL alone would favour it on any noisy series.
    icl = (
        table["icl"].drop([] if table["bic"].idxmin() == 1 else [1], errors="ignore").sort_values()
    )
    lowest, close = int(icl.index[0]), icl.index[icl < icl.iloc[0] + _MARGIN]
    best, *others = sorted({max(int(k) - n_rare[k], int(table.index[0])) for k in close})
    choose = "Take the number whose states answer your question; plot_scan(scan) shows them."
    if lowest == table.index[-1]:
        return None, f"No number stands out: ICL still falls at {lowest} states. {choose}"
    if others:
        tied = " and ".join(map(str, [best, *others]))
        return None, f"No number stands out: {tied} states are about as good by ICL. {choose}"
    doubt = "" if table["converged"][best] else " Its chains do not agree yet; extend that fit."
    if table["icl"].idxmin() != lowest:
        doubt += " One state has a lower ICL, since the states overlap, but it fits clearly worse."
    if lowest > best:
        doubt += f" ICL is lowest at {lowest}, where the others hold only a few rows."
    return best, (
        f"ICL suggests {best} state{'s' * (best > 1)}. Any more add little, or cannot be "
        f"told apart. That is a guide, not a proof.{doubt}"
    )
