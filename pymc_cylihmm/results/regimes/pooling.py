"""From a result's states to the regimes that people report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.known_states import Name, check_names, name_states
from pymc_cylihmm.data.report import Report, listing, warn_caller
from pymc_cylihmm.results.labels.alignment import Aligned
from pymc_cylihmm.results.prediction.passes import warn_of_children
from pymc_cylihmm.results.regimes.classifying import classify
from pymc_cylihmm.results.regimes.grouping import NO_STATE, Grouping, agreement_of, compared_draws
from pymc_cylihmm.results.regimes.levels import Levels
from pymc_cylihmm.results.regimes.rule import MIN_EFFECT, Group, positions_in
from pymc_cylihmm.stored.messages import HIGHEST_R_HAT, judged_regimes
from pymc_cylihmm.stored.pooled import with_regimes
from pymc_cylihmm.stored.result import Result, Stored
from pymc_cylihmm.stored.rhat_and_ess import r_hat


def n_regimes(
    idata: Result, *, name: str | None = None, min_effect: float = MIN_EFFECT
) -> pd.Series:
    """The probability of each number of regimes: sets of states that are one behaviour.

    Two sets are different behaviours if their rows look different, and also come at different
    times. The probabilities are shares of 28 to 100 draws, taken evenly from all chains.

    Parameters
    ----------
    idata, name
        As in `n_states`.
    min_effect : float
        The smallest difference that counts, in nats a row. A higher one gives fewer regimes.
        `regime_levels` lists the effect of each split.
    """
    return levels_of(idata, name, min_effect).probabilities


def regime_levels(
    idata: Result,
    *,
    up_to: int | None = None,
    name: str | None = None,
    min_effect: float = MIN_EFFECT,
) -> pd.DataFrame:
    """From coarse behaviours to fine ones: a row for each n that `pool(idata, n)` takes.

    Parameters
    ----------
    idata, name, min_effect
        As in `n_regimes`.
    up_to : int, optional
        The most regimes to list. The default is one more than the most probable number.

    Returns
    -------
    DataFrame
        `probability` is that of `n_regimes`. The regime `splits` of the level above becomes those
        under `into`, and `effect` is how much that matters. `agreement` is the share of rows to
        which two chains give the same regime: on average, and for the two that differ most. A level
        has `settled` if that average is 90% or more, and no chain lacks a regime. It is `tied` if
        a different grouping is as good.
    """
    return levels_of(idata, name, min_effect).table(up_to)


def levels_of(
    idata: Result, name: str | None, min_effect: float = MIN_EFFECT, n_states: int | None = None
) -> Levels:
    warn_of_children(stored := Stored(idata, name))
    return Levels(stored, min_effect, n_states)


def pool(
    idata: Result,
    groups: int | Mapping[Any, Any] | None = None,
    *,
    labels: Any = None,
    name: str | None = None,
    n_states: int | None = None,
    min_effect: float = MIN_EFFECT,
) -> Result:
    """A result in which regimes, each a set of states, take the place of states.

    All draws are used, whatever their number of states. Warns if the chains disagree on the
    regimes.

    Parameters
    ----------
    idata : InferenceData or DataTree
        It is not changed. If it is pooled already, its states are pooled afresh.
    groups : int or mapping, optional
        A number of regimes, or each regime's name and its list of the states of `summary`. The
        default is the most probable number by `n_regimes`.
    labels : str or array_like, optional
        In place of `groups`: a covariate's name, or a label or None for each entry. Each state
        joins the label that its labelled rows bear most. So `decode` classifies the other rows,
        and new tracks.
    name, n_states
        As in `summary`.
    min_effect
        As in `n_regimes`.

    Returns
    -------
    InferenceData or DataTree
        For every function that takes a result. `summary` gives each regime's `mu`; the
        `concentration` of its angles, a mean resultant length from 0 to 1; its `mean`, `p_zero`,
        `share` and `dwell`. Regimes without names count from 0 by rising mean magnitude.
    """
    stored = Stored(idata, name)
    if labels is not None:
        if groups is not None:
            raise ValueError("groups and labels each say what the regimes are. Give only one.")
        names, regime = classify(stored, labels)
        aligned = Aligned(stored, n_states)
        of_state = Grouping(stored, np.arange(len(regime)), regime).of_states(aligned)
        return _pooled(aligned, names, of_state, regime)
    if isinstance(groups, Mapping):
        aligned = Aligned(stored, n_states)
        names, of_state = (
            check_names(groups, "groups"),
            positions_in(_as_positions(groups, aligned)),
        )
        return _pooled(aligned, names, of_state, _from_states(aligned, of_state))
    levels = levels_of(idata, name, min_effect, n_states)
    pooled = pool_to_level(levels, groups)
    if levels[count := levels.most_probable if groups is None else groups].is_tied:
        Report().hint(
            f"Another grouping into {count} regimes is as good as this one. "
            "cy.plot_levels(idata) shows what they are made of."
        )
    return pooled


def pool_to_level(levels: Levels, count: int | None) -> Result:
    count = levels.most_probable if count is None else check_count(count, "groups")
    if count > levels.finest:
        raise ValueError(
            f"{count} regimes cannot be made of {levels.finest} states. Ask for fewer, or fit "
            f"again with n_states={count}."
        )
    grouping, stored = levels[count].grouping, levels.stored
    counts = stored.n_states.ravel()[grouping.indices]
    aligned = Aligned(stored, int(np.bincount(counts[counts >= count]).argmax()))
    of_state = grouping.of_states(aligned)
    # If all draws have the same states, one that is empty in a draw goes by the others.
    if len(aligned.indices) == len(stored.visited):
        regime = _from_states(aligned, of_state)
    else:
        regime = grouping.of_draws(np.arange(len(stored.visited)))
    return _pooled(aligned, _names_of(of_state, aligned), of_state, regime, levels)


def _from_states(aligned: Aligned, of_state: np.ndarray) -> np.ndarray:
    """The regime of each slot in each draw."""
    stored = aligned.stored
    regime = np.full((len(aligned.indices), stored.n_slots), NO_STATE, np.int8)
    np.put_along_axis(regime, aligned.slots, of_state[None], axis=1)
    return Grouping(stored, aligned.indices, regime).of_draws(np.arange(len(stored.visited)))


def _pooled(
    aligned: Aligned,
    names: list[Name],
    of_state: np.ndarray,
    regime: np.ndarray,
    levels: Levels | None = None,
) -> Result:
    stored = aligned.stored
    members = [np.flatnonzero(of_state == k).tolist() for k in range(len(names))]
    agreement = agreement_of(stored, regime[compared_draws(stored)])
    figure = f"on average, two give {agreement.mean:.0%} of the rows the same regime"
    if np.isnan(agreement.mean):
        warn_caller("One draw cannot show whether the regimes have settled. Pool the whole result.")
    elif not agreement.is_settled:
        settled = levels.finest_settled(len(names) - 1) if levels else 0
        warn_caller(
            f"The chains disagree on the regimes: {figure}"
            f"{'' if agreement.has_all else ', but some lack a regime that others have'}. "
            + (
                f"They agree on {settled}, which cy.pool(idata, {settled}) gives. Or run"
                if settled
                else "Run"
            )
            + ' longer chains, with cy.extend(idata, until="regimes").'
        )
    elif not judged_regimes(stored) and (of_count := r_hat(stored.n_states)) > HIGHEST_R_HAT:
        Report().hint(
            f"The chains differ on the number of states (R-hat {of_count:.2f}), but agree on the "
            f"regimes: {figure}."
        )
    settings = {"names": names, "n_states": aligned.n_states, "states": members}
    return with_regimes(stored, regime, settings)


def _as_positions(groups: Mapping[Any, Any], aligned: Aligned) -> list[Group]:
    lists = [
        list(states) if np.ndim(states) or isinstance(states, set) else [states]
        for states in groups.values()
    ]
    listed = [str(state) for states in lists for state in states]
    names = list(map(str, aligned.names))
    problems = {
        "which are unknown": [x for x in listed if x not in names],
        "more than once": [x for x in names if listed.count(x) > 1],
        "in no regime": [x for x in names if x not in listed],
    }
    for problem, states in problems.items():
        if states:
            raise ValueError(
                f"groups has the states {', '.join(states)} {problem}. List each of those in "
                f"summary, {', '.join(names)}, exactly once."
            )
    if empty := [regime for regime, states in zip(groups, lists, strict=True) if not states]:
        raise ValueError(
            f"groups gives no state to {listing(empty)}. Give it one, or leave it out."
        )
    return [tuple(names.index(str(state)) for state in states) for states in lists]


def _names_of(of_state: np.ndarray, aligned: Aligned) -> list[Name]:
    """A regime with one known label among its states takes it."""
    labels = [
        [
            x
            for k in np.flatnonzero(of_state == regime)
            if (x := aligned.names[k]) in aligned.stored.labels
        ]
        for regime in range(of_state.max() + 1)
    ]
    return name_states({k: x[0] for k, x in enumerate(labels) if len(x) == 1}, len(labels))
