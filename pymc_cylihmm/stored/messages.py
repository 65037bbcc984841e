"""What a user must be told of a run before reading its result."""

import math

import numpy as np

from pymc_cylihmm.stored import advice, layout
from pymc_cylihmm.stored.cautions import empty_states, steps_within_the_error, unseen_streams
from pymc_cylihmm.stored.dependence import clear_autocorrelations
from pymc_cylihmm.stored.modes import describe_modes
from pymc_cylihmm.stored.result import Result, Stored, block_names
from pymc_cylihmm.stored.rhat_and_ess import ess, r_hat

# Above the first, chains disagree. Above the second, a run some times as long will not mend that.
HIGHEST_R_HAT, HOPELESS_R_HAT = 1.05, 1.15
_LOWEST_ESS, _COMFORTABLE_ESS = 100, 250
_MOST_LENGTHENING = 10
# In passes. A run with less than the first does not show whether its states would take long.
SHORT_TRIAL, _FAIR_TRIAL, _LONG_TRIAL = 1e5, 1e6, 4e6
_MOST_DIVERGENT = 0.05
# A series that fills this many slots is more likely smooth than rich in regimes.
_MANY_SLOTS = 32
_EARLY_ENDS = {
    layout.BUDGET_SPENT: "The budget was spent",
    layout.INTERRUPTED: "Sampling was interrupted",
    layout.FAILED: "Sampling failed",
}
_PLAIN_NAMES = {
    "n_states": "the number of states",
    "emission_logp": "the fit to the data",
    "alpha": "how the states follow each other (alpha)",
    "gamma": "how readily states appear (gamma)",
}


def label_free(stored: Stored) -> dict[str, np.ndarray]:
    quantities = {"n_states": stored.n_states}
    if (emission_logp := stored.statistic("emission_logp")) is not None:
        quantities["emission_logp"] = emission_logp
    names = [each.name for each in stored.dynamics.parameters if each.name in stored]
    return quantities | {name: stored.variable(name).values for name in names}


def check_result(idata: Result, name: str | None = None) -> list[str]:
    """`find_problems` for the end of a run, where no failure may cost the draws."""
    try:
        stored = Stored(idata, name)
        return find_problems(stored) + _as_message(
            stored, empty_states(stored) + unseen_streams(stored) + steps_within_the_error(stored)
        )
    except Exception as error:
        return [explain_failed_check(error)]


def explain_failed_check(error: Exception) -> str:
    return (
        f"The draws are kept, but their convergence could not be checked ({type(error).__name__}: "
        f"{error}). Check it with cy.diagnose(idata)."
    )


def find_problems(stored: Stored) -> list[str]:
    """What the user should know before reading the result, and what to do next: one message."""
    quantities, is_learnt = label_free(stored), stored.learns_count
    if _stopped(stored) == layout.REGIMES and not _needs_more_slots(stored):
        return []
    r_hats = {name: r_hat(chains) for name, chains in quantities.items()}
    sizes = {name: ess(chains) for name, chains in quantities.items()}
    worst, scarcest = max(r_hats, key=r_hats.__getitem__), min(sizes, key=sizes.__getitem__)
    highest, lowest = r_hats[worst], sizes[scarcest]
    finding, remedy = "", _lengthen(stored, lowest)
    if highest > HIGHEST_R_HAT:
        name = "n_states" if r_hats["n_states"] > HIGHEST_R_HAT else worst
        fewest, most = np.quantile(stored.n_states, [0.025, 0.975], method="nearest")
        counts = f"; they hold {fewest} to {most} states" * bool(most > fewest)
        finding = (
            f"The chains disagree on {_PLAIN_NAMES.get(name, name)} (R-hat {r_hats[name]:.2f}"
            f"{counts}), so the result depends on where they started."
        )
        if stored.n_chains == 1:
            finding = (
                f"The chain's two halves differ on {_PLAIN_NAMES.get(name, name)} (R-hat "
                f"{r_hats[name]:.2f}{counts}), so it has not settled."
            )
    elif not lowest >= _LOWEST_ESS:
        size = "too few draws to tell" if np.isnan(lowest) else f"{lowest:.0f}"
        finding = (
            f"The effective sample size (ESS) for {_PLAIN_NAMES.get(scarcest, scarcest)} is low "
            f"({size}), so probabilities and intervals are rough."
        )
    elif cause := _EARLY_ENDS.get(_stopped(stored)):
        finding = (
            f"{cause} before the run had converged, though the "
            f"{'chains' if stored.n_chains > 1 else 'halves of the chain'} roughly agree (R-hat "
            f"{highest:.2f}, ESS {lowest:.0f}; the summary has each parameter's)."
        )
    is_stuck = _is_stuck(stored, highest)
    if is_learnt:
        parts = _of_learnt(stored, finding, remedy, is_stuck)
    elif finding and (modes := describe_modes(stored)):
        parts = [modes, advice.next_call(stored, {})]
    else:
        parts = (
            [finding, remedy, advice.next_call(stored, {}) * is_stuck]
            if finding
            else _divergences(stored)
        )
    return _as_message(stored, parts)


def _as_message(stored: Stored, parts: list[str]) -> list[str]:
    message = " ".join(filter(None, parts))
    return [f"{stored.name}: {message}" if stored.name else message] * bool(message)


def judged_regimes(stored: Stored) -> tuple[int, int] | None:
    """Their most probable number and the most that had settled, if the run ended by asking."""
    found = stored.idata.posterior.attrs.get(stored.prefix + layout.REGIMES)
    return None if found is None else (int(found[0]), int(found[1]))


def notes_on(idata: Result) -> list[str]:
    """For a run that made do with the regimes: what they are, and how to get them."""
    if idata.posterior.attrs.get(layout.STOPPED) != layout.REGIMES:
        return []
    blocks = [Stored(idata, name) for name in block_names(idata)]
    return [note for each in blocks for note in _as_message(each, _on_regimes(each))]


def _on_regimes(stored: Stored) -> list[str]:
    judged, name = judged_regimes(stored), f", name={stored.name!r}" * bool(stored.name)
    assert judged is not None
    found, settled = judged
    regimes = f"The regimes have settled: there {'is' if found == 1 else 'are'} {found}."
    if settled < found:
        regimes = (
            f"There are about {found} regimes, and the chains agree on a level with {settled}."
        )
    call = f"cy.pool(idata{f', {settled}' * (settled < found)}{name})"
    fewest, most = np.quantile(stored.n_states, [0.025, 0.975], method="nearest")
    states = f"The {fewest}{f' to {most}' * bool(most > fewest)} states behind them"
    if _is_full(stored):
        states += f" reached max_states={stored.n_slots}, and"
    is_near = max(map(r_hat, label_free(stored).values())) <= HOPELESS_R_HAT
    correlations = {} if stored.emission.memory else clear_autocorrelations(stored)
    return [
        f"{regimes} Get them with regimes = {call}.",
        f"cy.plot_levels(idata{name}) shows the levels." * (found > 2),
        f"{states} have not converged, so report the regimes.",
        f"Do you need the states? {_carry_on(stored, 'states')}" * is_near,
        advice.next_call(stored, correlations),
    ]


def _is_stuck(stored: Stored, highest: float) -> bool:
    work = np.sum(stored.idata.posterior.attrs.get(layout.TOTAL_WORK, 0.0))
    bound = (
        HIGHEST_R_HAT if work > _LONG_TRIAL else HOPELESS_R_HAT if work > _FAIR_TRIAL else np.inf
    )
    # A run that has spent its work without settled regimes has had a fair trial too.
    is_spent = judged_regimes(stored) is not None and work > SHORT_TRIAL
    return _stopped(stored) == layout.UNSETTLED or highest > (
        min(bound, HOPELESS_R_HAT) if is_spent else bound
    )


def _is_full(stored: Stored) -> bool:
    refused = stored.statistic("refused_paths")
    is_refusing = refused is not None and refused.mean() > 0.01
    is_reached = np.any(stored.n_states == stored.n_slots) or is_refusing
    return bool(is_reached and stored.learns_count)


def _needs_more_slots(stored: Stored) -> bool:
    return _is_full(stored) and stored.n_slots < _MANY_SLOTS


def is_unsettled(stored: Stored) -> bool:
    """Whether a learnt number of states has had its chance, and the fit is no answer."""
    if not stored.learns_count or _stopped(stored) in ("", layout.REGIMES):
        return False
    is_crowded = _is_full(stored) and stored.n_slots >= _MANY_SLOTS
    return is_crowded or _is_stuck(stored, max(map(r_hat, label_free(stored).values())))


def _of_learnt(stored: Stored, finding: str, remedy: str, is_stuck: bool) -> list[str]:
    is_full = _is_full(stored)
    bound = (
        f"The sampler reached max_states={stored.n_slots}, and the draws are exact only "
        "under that bound."
    )
    if _needs_more_slots(stored):
        larger = "Fit again with a larger max_states (up to 127)."
        return [bound, larger, finding, remedy * bool(finding)]
    correlations = {} if stored.emission.memory else clear_autocorrelations(stored)
    if is_stuck or is_full:
        verdict = "The number of states has not settled, so do not report these states."
        regimes = "Their regimes may have, which cy.pool(idata) gives. Or"
        if judged_regimes(stored):
            regimes = f"Nor have their regimes. {_carry_on(stored, layout.REGIMES)} Or"
        return [finding, bound * is_full, verdict, regimes, advice.scan(stored, correlations)]
    return [
        finding,
        remedy * bool(finding),
        advice.next_call(stored, correlations) * bool(correlations),
    ]


def _divergences(stored: Stored) -> list[str]:
    statistics = getattr(stored.idata, "sample_stats", {})
    if stored.prefix or "diverging" not in statistics:
        return []
    share = statistics["diverging"].values.sum() / statistics["sweeps"].values.sum()
    return [
        f"{share:.0%} of the Hamiltonian moves diverged. The other moves keep the draws exact, but "
        "a state may be nearly empty, or collapsed onto a few values. Look at cy.summary(idata), "
        "and try one state fewer."
    ] * bool(share > _MOST_DIVERGENT)


def _stopped(stored: Stored) -> str:
    return stored.idata.posterior.attrs.get(layout.STOPPED, "")


def why_not_extensible(stored: Stored, has_model: bool = False) -> str:
    """Empty if all is there that is needed to carry the chains on."""
    if stored.regimes is not None:
        return "This result is pooled. Extend the one that it was pooled from, then pool again."
    if not (has_model or stored.is_of_fit):
        return (
            "This result is from a model of your own, or has variables added to it, and does not "
            "say how to sample them. Call extend inside that model's block: with model: "
            "idata = cy.extend(idata)."
        )
    if stored.statistic("sweeps") is None:
        return (
            "The result does not say how long its run was: it has lost its sample_stats, or is "
            "from before release 0.2.0. Extend it as fit returned it, or fit the series again."
        )
    return ""


def _carry_on(stored: Stored, until: str) -> str:
    where = "" if stored.is_of_fit else ", inside the model block"
    argument = f', until="{until}"' * bool(until and judged_regimes(stored))
    return f"Carry the run on with idata = cy.extend(idata{argument}){where}."


def _lengthen(stored: Stored, lowest_ess: float) -> str:
    sweeps = stored.statistic("sweeps")
    where = "" if stored.is_of_fit else ", inside the model block"
    if _stopped(stored):
        return _carry_on(stored, "states" if stored.learns_count else "")
    other = (
        "" if why_not_extensible(stored, True) else f" Or carry it on with cy.extend(idata){where}."
    )
    if sweeps is None or np.isnan(lowest_ess):
        return f"Run longer chains: raise thin, which takes no more memory, or draws.{other}"
    thin, factor = int(sweeps.max()), max(math.ceil(_COMFORTABLE_ESS / lowest_ess), 2)
    if factor > _MOST_LENGTHENING:
        call = "cy.fit(data)" if stored.is_of_fit else "cy.sample()"
        return (
            f"This run had a fixed length. {call}, without draws, tune and thin, goes on "
            f"for as long as it helps.{other}"
        )
    return (
        f"Run longer chains: raise thin from {thin} to {factor * thin}, which takes no more "
        f"memory.{other}"
    )
