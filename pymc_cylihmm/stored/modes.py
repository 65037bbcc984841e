"""Chains with a fixed number of states that have settled on different solutions."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Stored, evenly_spaced

_DRAWS = 60
# Chains share a mode if they give the same state to this share of the rows that both are sure of.
_SAME, _SURE = 0.97, 0.8
# And to this share of all rows.
_ALIKE = 0.85


def describe_modes(stored: Stored) -> str:
    """Empty if all chains are in one, or if slots hold different states from draw to draw."""
    if stored.learns_count:
        return ""
    paths = stored.variable("states").values[:, evenly_spaced(stored.n_draws, _DRAWS)]
    chances = np.stack([np.mean(paths == k, axis=1) for k in range(stored.n_slots)], axis=-1)
    groups: list[list[int]] = []
    for chain, own in enumerate(chances):
        group = next((x for x in groups if _agree(own, chances[x[0]])), None)
        groups.append([chain]) if group is None else group.append(chain)
    if len(groups) == 1:
        return ""
    fits = np.ravel(stored.idata.posterior.attrs.get(layout.LOG_LIKELIHOODS, ()))
    is_compared = len(fits) == stored.n_chains
    lines = [
        f"  chains {group}{f', log-likelihood {fits[group].mean():,.0f}' if is_compared else ''}: "
        + _describe_states(stored, chances[group[0]])
        for group in groups
    ]
    verdict = "that fit about equally well" if is_compared else "of which one may fit far better"
    remedy = f"Take the one that suits your question, as by idata.sel(chain={groups[0]}), or use"
    # With errors, the true positions cannot be summed out of the likelihood.
    if not (is_compared or stored.data._contents.has_errors):
        remedy = "cy.fit and cy.sample compare them. Or use"
    return (
        f"The chains disagree: they found {len(groups)} different solutions {verdict}.\n"
        + "\n".join(lines)
        + f"\n{remedy} fewer states."
    )


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    order = linear_sum_assignment(first.T @ second, maximize=True)[1]
    is_same = first.argmax(axis=1) == second[:, order].argmax(axis=1)
    is_sure = np.minimum(first.max(axis=1), second.max(axis=1)) >= _SURE
    return not is_sure.any() or (is_same[is_sure].mean() >= _SAME and is_same.mean() >= _ALIKE)


def _describe_states(stored: Stored, chances: np.ndarray) -> str:
    data, states = stored.data, []
    for weights in chances.T:
        facts = [f"{weights.mean():.0%} of the rows"]
        if (seen := weights @ ~np.isnan(data.magnitude)) > 0:
            facts.append(
                f"mean {data.magnitude_name} {weights @ np.nan_to_num(data.magnitude) / seen:.3g}"
            )
        if (seen := weights @ ~np.isnan(data.angle)) > 0:
            vector = weights @ np.nan_to_num(np.exp(1j * data.angle)) / seen
            direction = np.angle(vector, data.units == "degrees")
            facts.append(f"direction {direction:.3g}, concentration {abs(vector):.2f}")
        states.append((-weights.mean(), ", ".join(facts)))
    return "; ".join(text for _, text in sorted(states))
