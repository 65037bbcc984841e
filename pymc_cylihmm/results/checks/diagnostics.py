"""Whether a fit can be trusted."""

import numpy as np
import pandas as pd

from pymc_cylihmm.results.checks.geweke import FEWEST_FOR_GEWEKE, autocorr_time, geweke
from pymc_cylihmm.results.labels.alignment import Aligned
from pymc_cylihmm.results.labels.pooled_draws import Regimes
from pymc_cylihmm.results.regimes.grouping import agreement_of, compared_draws
from pymc_cylihmm.stored.layout import REGIME
from pymc_cylihmm.stored.messages import label_free
from pymc_cylihmm.stored.result import Result, Stored
from pymc_cylihmm.stored.rhat_and_ess import ess, r_hat


def diagnose(idata: Result, *, name: str | None = None) -> pd.Series:
    """Convergence diagnostics that suit this model.

    Parameters
    ----------
    idata : InferenceData or DataTree
    name : str, optional
        Which `CylindricalIHMM`, if the model had several.

    Returns
    -------
    Series
        ``geweke_success_rate``, the share of Geweke scores within [-2, 2], and ``median_act``,
        the median autocorrelation time in stored draws: both over the families' parameters
        and the mean of every state, in every chain with 100 such draws. Then ``r_hat_<x>`` and
        ``ess_<x>``, over all draws, for each quantity x that needs no labels. A pooled result
        also has them for each regime's share, as ``share_<name>``, and ``agreement``: the lowest
        share of rows to which two chains give the same regime.
    """
    stored = Stored(idata, name)
    report = paper_diagnostics(Aligned(stored))
    regimes = None if stored.regimes is None else Regimes(stored)
    for quantity, chains in (label_free(stored) | (_shares(regimes) if regimes else {})).items():
        report |= {f"r_hat_{quantity}": r_hat(chains), f"ess_{quantity}": ess(chains)}
    if regimes:
        report["agreement"] = agreement_of(
            stored, stored.draws(REGIME)[compared_draws(stored)]
        ).lowest
    return pd.Series(report, name="diagnostic")


def _shares(regimes: Regimes) -> dict[str, np.ndarray]:
    by_chain = regimes.sizes.T.reshape(regimes.n_states, regimes.stored.n_chains, -1)
    return {f"share_{name}": x for name, x in zip(regimes.names, by_chain, strict=True)}


def paper_diagnostics(aligned: Aligned) -> dict[str, float]:
    traces = [
        trace
        for positions in aligned.chains
        if len(positions) >= FEWEST_FOR_GEWEKE
        for draws in aligned.family_parameters.values()
        for trace in draws[positions].T
    ]
    report = {"geweke_success_rate": np.nan, "median_act": np.nan}
    if traces:
        report["geweke_success_rate"] = float(np.mean([abs(geweke(x)) <= 2 for x in traces]))
        report["median_act"] = float(np.median([autocorr_time(x) for x in traces]))
    return report
