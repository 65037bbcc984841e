"""Whether a fit can be trusted."""

import itertools

import numpy as np
import pandas as pd

from pymc_cylihmm.results.alignment import Aligned
from pymc_cylihmm.results.mixing import FEWEST_FOR_GEWEKE, autocorr_time, geweke
from pymc_cylihmm.results.regimes import Regimes
from pymc_cylihmm.stored.checks import HIGHEST_R_HAT, label_free
from pymc_cylihmm.stored.mixing import ess, r_hat
from pymc_cylihmm.stored.result import Result, Stored

_LEAST_AGREEMENT = 0.9
# On a long series, R-hat notices differences in share that nobody would report.
_SLIGHT_SHARE = 0.01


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
        report["agreement"] = _agreement(regimes)
    return pd.Series(report, name="diagnostic")


def _shares(regimes: Regimes) -> dict[str, np.ndarray]:
    by_chain = regimes.sizes.T.reshape(regimes.n_states, regimes.stored.n_chains, -1)
    return {f"share_{name}": x for name, x in zip(regimes.names, by_chain, strict=True)}


def _agreement(regimes: Regimes) -> float:
    pairs = itertools.combinations(regimes.counts_by_chain.argmax(axis=-1), 2)
    return min((float(np.mean(first == second)) for first, second in pairs), default=np.nan)


def judge_regimes(regimes: Regimes) -> tuple[bool, str]:
    """Whether the chains agree on the regimes, and anything to tell the user about it."""
    shares, agreement = list(_shares(regimes).values()), _agreement(regimes)
    worst = max(map(r_hat, shares))
    spread = np.ptp(np.mean(shares, axis=2), axis=1).max() / len(regimes.data)
    figures = f"their shares differ by up to {spread:.1%} of the rows (R-hat {worst:.2f})"
    if not np.isnan(agreement):
        figures += f", and any two chains give at least {agreement:.0%} of the rows the same regime"
    if (worst > HIGHEST_R_HAT and spread > _SLIGHT_SHARE) or agreement < _LEAST_AGREEMENT:
        return False, (
            f"The chains disagree on the regimes: {figures}. Pool into fewer, or run longer "
            "chains, as with extend(idata)."
        )
    if (of_count := r_hat(regimes.stored.n_states)) > HIGHEST_R_HAT:
        return True, (
            f"The chains differ on the number of states (R-hat {of_count:.2f}), but agree on the "
            f"regimes: {figures}."
        )
    return True, ""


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
