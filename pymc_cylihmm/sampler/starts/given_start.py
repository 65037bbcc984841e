"""A user's start: the states that an earlier result, or `Parameters`, see in the data."""

from typing import Any

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.steps import row_of_step, sequence_ends, start_flags
from pymc_cylihmm.given.likelihood import Densities, inference_at
from pymc_cylihmm.given.parameters import Parameters
from pymc_cylihmm.spec.description import Description
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Stored


def path_of(start: Any, model: Description) -> np.ndarray:
    """By step. States with the same name keep it, and the others go in the order of `summary`."""
    wanted = model.n_slots if model.dynamics.is_finite else None
    if isinstance(start, Parameters):
        # For a start, a smoothed track may stand for the true one.
        data = CylindricalData._from_contents(model.data._contents._replace(fixes=None))
        path, count = inference_at(start, data).smoothed().argmax(axis=1), len(start.initial)
    else:
        path, count = _of_result(Stored(start), model, wanted)
    if count != (wanted or min(count, model.n_slots)):
        raise ValueError(
            f"start has {count} states, but this model has {'' if wanted else 'at most '}"
            f"{model.n_slots}. Give one with as many, such as cy.pool(idata, {model.n_slots})."
        )
    return path


def _of_result(stored: Stored, model: Description, wanted: int | None) -> tuple[np.ndarray, int]:
    """From its last draw that has the number of states that is wanted, or else the commonest."""
    counts = stored.n_states.ravel()
    count = wanted if wanted in counts else np.bincount(counts).argmax()
    index = np.flatnonzero(counts == count)[-1]
    try:
        path, labels = _slots(stored, index, model), stored.labels
    except ValueError as error:
        raise ValueError(f"The model of start cannot be applied to these data. {error}") from None
    if stored.regimes:
        path, labels = stored.draws(layout.REGIME)[index, path], stored.regimes["names"]
        states = np.arange(len(labels))
    else:
        states = np.flatnonzero(stored.visited[index])
        magnitude = model.data.magnitude[row_of_step(model.data)]
        seen = np.bincount(path, ~np.isnan(magnitude), stored.n_slots)
        means = np.bincount(path, np.nan_to_num(magnitude), stored.n_slots) / np.maximum(seen, 1)
        states = states[np.argsort(means[states], kind="stable")]
        labels = stored.names or [labels[k] if k < len(labels) else "" for k in states]
    if model.known is not None and set(model.known.labels) == set(labels):
        states = states[[labels.index(name) for name in model.known.labels]]
    return (path[:, None] == states).argmax(axis=1), len(states)


def _slots(stored: Stored, index: int, model: Description) -> np.ndarray:
    """That draw's own if the rows are the same, and else the most probable ones under it."""
    old, new = stored.data, model.data
    if all(
        np.array_equal(getattr(old, x), getattr(new, x), equal_nan=True)
        for x in ("angle", "magnitude", "row")
    ):
        return stored.draws("states")[index, row_of_step(new)].astype(int)
    theta = np.array([stored.draws(each.name)[index] for each in stored.emission.parameters])
    slopes = design = None
    if stored.design is not None:
        slopes, design = stored.draws(layout.SLOPES)[index], stored.design.on_steps(new)
    transition = stored.draws("transition")[index, :, :-1]
    chain = stored.dynamics.chain(stored.first_chances[index], transition, slopes, design)
    table = Densities(stored.emission, new).by_step(theta)
    return chain.given(table, start_flags(sequence_ends(new))).smoothed().argmax(axis=1)
