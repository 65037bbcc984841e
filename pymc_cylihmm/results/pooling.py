"""From a result's states to the regimes that people report."""

import logging
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.labels import Name, check_names, name_states
from pymc_cylihmm.data.report import listing
from pymc_cylihmm.results.alignment import Aligned
from pymc_cylihmm.results.diagnostics import judge_regimes
from pymc_cylihmm.results.matching import overlaps
from pymc_cylihmm.results.merging import Group, clear_count, cut_tree, grow_tree
from pymc_cylihmm.results.regimes import Regimes
from pymc_cylihmm.stored.pooled import with_regimes
from pymc_cylihmm.stored.result import Result, Stored

_log = logging.getLogger("pymc_cylihmm")


def pool(
    idata: Result,
    groups: int | Mapping[Any, Any] | None = None,
    *,
    name: str | None = None,
    n_states: int | None = None,
) -> Result:
    """A result in which regimes, each a set of states, take the place of states.

    The groups are made of the states of `summary`. In every draw, whatever its number of states,
    each state then joins the regime with which it shares most rows. Warns if the chains disagree
    on the regimes.

    Parameters
    ----------
    idata : InferenceData or DataTree
        It is not changed. If it is pooled already, its states are pooled afresh.
    groups : int or mapping, optional
        A number of regimes, or each regime's name and its list of states. By default the number
        is chosen; if none stands out, a warning says so and each state is its own regime.
    name, n_states
        As in `summary`.

    Returns
    -------
    InferenceData or DataTree
        For every function that takes a result. `summary` gives each regime's `mu`; the
        `concentration` of its angles, a mean resultant length from 0 to 1; its `mean`, `p_zero`,
        `share` and `dwell`. Regimes without names count from 0 by rising mean magnitude.
    """
    aligned = Aligned(Stored(idata, name), n_states)
    if isinstance(groups, Mapping):
        names, members = check_names(groups, "groups"), _as_positions(groups, aligned)
    else:
        members = _from_the_tree(aligned, groups)
        names = _names_of(members, aligned)
    settings = {"names": names, "n_states": aligned.n_states, "states": members}
    regime = _assign(aligned, members, keeps_matches=isinstance(groups, Mapping))
    pooled = with_regimes(aligned.stored, regime, settings)
    is_sound, verdict = judge_regimes(Regimes(Stored(pooled, name)))
    if not is_sound:
        warnings.warn(verdict, stacklevel=2)
    elif verdict:
        _log.info(verdict)
    return pooled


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


def _from_the_tree(aligned: Aligned, count: int | None) -> list[Group]:
    if count is not None and check_count(count, "groups") > aligned.n_states:
        raise ValueError(
            f"{count} regimes cannot be made of {aligned.n_states} states. Ask for fewer, or fit "
            f"again with n_states={count}."
        )
    merges = grow_tree(aligned)
    if count is None and (count := clear_count(merges)) is not None:
        count = max(count, len(aligned.stored.labels))
    if count is None:
        warnings.warn(
            f"No number of regimes stands out among the {aligned.n_states} states, so each is its "
            "own regime. Look at plot_merges(idata), and give the number that suits your question.",
            stacklevel=3,
        )
    weights = aligned.sizes.mean(axis=0) + 1e-9
    return sorted(
        cut_tree(merges, count or aligned.n_states),
        key=lambda group: np.average(aligned.ranked_by[list(group)], weights=weights[list(group)]),
    )


def _names_of(members: list[Group], aligned: Aligned) -> list[Name]:
    """A regime with one known label among its states takes it."""
    labels = [
        [x for k in group if (x := aligned.names[k]) in aligned.stored.labels] for group in members
    ]
    return name_states({k: x[0] for k, x in enumerate(labels) if len(x) == 1}, len(members))


def _assign(aligned: Aligned, members: list[Group], keeps_matches: bool) -> np.ndarray:
    """The regime of each slot in each draw; -1 where there is no state."""
    stored, of_state = aligned.stored, np.empty(aligned.n_states, int)
    for position, group in enumerate(members):
        of_state[list(group)] = position
    pivot = (aligned.probabilities @ np.eye(len(members))[of_state]).argmax(axis=1)
    paths = stored.paths(np.arange(len(stored.visited)))
    shared = overlaps(paths, pivot, (len(members), stored.n_slots))
    regime = np.array([each.argmax(axis=0) for each in shared], np.int8)
    # A regime that is nowhere the most probable shares no rows, but its states are known here.
    if keeps_matches or len(np.unique(pivot)) < len(members) or stored.dynamics.is_finite:
        regime[aligned.indices[:, None], aligned.slots] = of_state
    return np.where(stored.visited, regime, -1)
