"""What a user must be told of a run before reading its result."""

import math

import numpy as np

from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.dependence import clear_autocorrelations
from pymc_cylihmm.stored.mixing import ess, r_hat
from pymc_cylihmm.stored.result import Result, Stored

HIGHEST_R_HAT = 1.05
_LOWEST_ESS, _COMFORTABLE_ESS = 100, 250
_TRY_MEMORY = "Fit again with memory=True, which needs far fewer states for a smooth series."
# A series that fills this many slots is more likely smooth than rich in regimes.
_MANY_SLOTS = 32
_EARLY_ENDS = {
    layout.BUDGET_SPENT: "The budget was spent",
    layout.INTERRUPTED: "Sampling was interrupted",
}
_PLAIN_NAMES = {"n_states": "the number of states", "emission_logp": "the fit to the data"}


def label_free(stored: Stored) -> dict[str, np.ndarray]:
    quantities = {"n_states": stored.n_states}
    if (emission_logp := stored.statistic("emission_logp")) is not None:
        quantities["emission_logp"] = emission_logp
    names = [each.name for each in stored.dynamics.parameters if each.name in stored]
    return quantities | {name: stored.variable(name).values for name in names}


def check_result(idata: Result, name: str | None = None) -> list[str]:
    """`find_problems` for the end of a run, where no failure may cost the draws."""
    try:
        return find_problems(Stored(idata, name))
    except Exception as error:
        return [explain_failed_check(error)]


def explain_failed_check(error: Exception) -> str:
    return (
        f"The draws are kept, but their convergence could not be checked ({type(error).__name__}: "
        f"{error}). Check it with cy.diagnose(idata)."
    )


def find_problems(stored: Stored) -> list[str]:
    """What the user should know before reading the result, in plain words."""
    misfits, blames_memory = _misfits(stored)
    problems = []
    quantities = label_free(stored)
    r_hats = {name: r_hat(chains) for name, chains in quantities.items()}
    sizes = {name: ess(chains) for name, chains in quantities.items()}
    worst, scarcest = max(r_hats, key=r_hats.__getitem__), min(sizes, key=sizes.__getitem__)
    remedy = _TRY_MEMORY if blames_memory else _remedy(stored, sizes[scarcest])
    if r_hats[worst] > HIGHEST_R_HAT:
        modes = [int(np.bincount(chain).argmax()) for chain in stored.n_states]
        counts = f"; their most frequent numbers of states are {modes}"
        counts *= not stored.dynamics.is_finite
        problems.append(
            f"The chains disagree on {_PLAIN_NAMES.get(worst, worst)} (R-hat {r_hats[worst]:.2f}"
            f"{counts}), so the result may depend on where they started. {remedy}"
        )
    if not sizes[scarcest] >= _LOWEST_ESS:
        size = "too few draws to tell" if np.isnan(sizes[scarcest]) else f"{sizes[scarcest]:.0f}"
        problems.append(
            f"The effective sample size (ESS) for {_PLAIN_NAMES.get(scarcest, scarcest)} is low "
            f"({size}), so probabilities and intervals are rough. {remedy}"
        )
    if not problems and (cause := _EARLY_ENDS.get(_stopped(stored))):
        problems.append(
            f"{cause} before the run had converged, though the chains roughly agree (R-hat "
            f"{r_hats[worst]:.2f}, ESS {sizes[scarcest]:.0f}; the summary has each parameter's). "
            f"{remedy}"
        )
    return [f"{stored.name}: {each}" if stored.name else each for each in misfits + problems]


def _stopped(stored: Stored) -> str:
    return stored.idata.posterior.attrs.get(layout.STOPPED, "")


def why_not_extensible(stored: Stored) -> str:
    """Empty if the result holds all that is needed to carry its chains on."""
    if stored.regimes is not None:
        return "This result is pooled. Extend the one that it was pooled from, then pool again."
    inputs = any(name in stored for name in (layout.HYPERPARAMETERS, *layout.COVARIATES))
    others = set(stored.idata.posterior.data_vars) - stored.own_names
    if stored.prefix or inputs or others or len(stored.idata.observed_data.data_vars) > 1:
        return (
            "extend takes results of fit. This one is from a model of your own, or has variables "
            "added to it, and does not say how to sample them. Run pm.sample again with a larger "
            'beam={"thin": ...}.'
        )
    if stored.statistic("sweeps") is None:
        return (
            "The result does not say how long its run was: it has lost its sample_stats, or is "
            "from before release 0.2.0. Extend it as fit returned it, or fit the series again."
        )
    return ""


def _misfits(stored: Stored) -> tuple[list[str], bool]:
    """Signs that the model does not suit the series, and whether memory is the remedy."""
    problems, could_remember = [], not stored.emission.remembers
    if correlations := clear_autocorrelations(stored) if could_remember else {}:
        found = " and ".join(f"{value:.2f} for the {name}" for name, value in correlations.items())
        problems.append(
            f"Within a state, the residuals are autocorrelated ({found}), which this model can "
            f"follow only by changing state. {_TRY_MEMORY}"
        )
    blames_memory, refused = bool(correlations), stored.statistic("refused_paths")
    is_refusing = refused is not None and refused.mean() > 0.01
    if not stored.dynamics.is_finite and (np.any(stored.n_states == stored.n_slots) or is_refusing):
        remedy = "For the unbounded one, fit again with a larger max_states (up to 127)."
        if could_remember and stored.n_slots >= _MANY_SLOTS:
            remedy, blames_memory = _TRY_MEMORY, True
        elif could_remember:
            remedy += " A smooth series needs memory=True instead."
        problems.append(
            f"The sampler reached max_states={stored.n_slots}. The draws are exact for a model "
            f"with at most that many states. {remedy}"
        )
    return problems, blames_memory


def _remedy(stored: Stored, lowest_ess: float) -> str:
    if _stopped(stored):
        return "Carry the run on with extend(idata)."
    sweeps = stored.statistic("sweeps")
    other = "" if why_not_extensible(stored) else " Or carry this run on with extend(idata)."
    if sweeps is None or np.isnan(lowest_ess):
        return f"Run longer chains: raise thin, which takes no more memory, or draws.{other}"
    thin, factor = int(sweeps.max()), max(math.ceil(_COMFORTABLE_ESS / lowest_ess), 2)
    return (
        f"Run longer chains: raise thin from {thin} to {factor * thin} or more, which takes "
        f"{factor} times as long and no more memory.{other}"
    )
