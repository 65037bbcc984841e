"""Which of the user's variables have an entry for each slot. A length alone does not tell."""

from collections.abc import Callable

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from pymc_cylihmm.model.blueprint import Blueprint, blueprint_of
from pymc_cylihmm.model.graphs import Point, PointFunction, direct_ancestors
from pymc_cylihmm.model.steps.children import find_children, probe_points, terms_by_row
from pymc_cylihmm.model.variables.symbolic import Tensor
from pymc_cylihmm.stored.layout import ANY_AXIS

_SLOTS_PROBED = 6


def slot_axes(model: pm.Model, blueprint: Blueprint, point: Callable[[], Point]) -> dict[str, int]:
    """The axis over slots of each variable that the states index; `ANY_AXIS` for their kin."""
    children = find_children(model, blueprint)
    read = set().union(*(direct_ancestors(model, child) for child in children))
    free = [rv for rv in model.free_RVs if rv in read and rv.ndim and not blueprint_of(rv)]
    axes: dict[str, int] = {}
    if free and blueprint.n_slots > 1:
        terms = PointFunction(model, terms_by_row(model, children), mode="FAST_COMPILE")
        base, other, *_ = probe_points(np.random.default_rng(0), model, point())
        for rv in free:
            name = model.rvs_to_values[rv].name
            if getattr(model.rvs_to_transforms[rv], "ndim_supp", 0) or _is_tied(rv, base[name]):
                axes[rv.name] = ANY_AXIS
            for axis in np.flatnonzero(np.equal(base[name].shape, blueprint.n_slots)).tolist():
                if _follows_the_path(terms, base, name, other[name], axis, blueprint):
                    axes[rv.name] = axis
    return dict.fromkeys(_kin(model, blueprint, list(axes)), ANY_AXIS) | axes


def _is_tied(rv: Tensor, value: np.ndarray) -> bool:
    """Whether a transform, as of a simplex, hides the variable's own entries."""
    return any(
        size not in (None, own) for size, own in zip(rv.type.shape, value.shape, strict=False)
    )


def _follows_the_path(
    terms: PointFunction, point: Point, name: str, other: np.ndarray, axis: int, block: Blueprint
) -> bool:
    """Whether, with every row in one slot, that slot's entries matter and no others do."""
    position, matters = np.indices(other.shape)[axis], False
    for slot in range(min(block.n_slots, _SLOTS_PROBED)):
        in_slot = point | {block.path_name: np.full_like(point[block.path_name], slot)}
        with np.errstate(all="ignore"):
            before, own, rest = (
                np.hstack(
                    [x.ravel() for x in terms(in_slot | {name: np.where(mask, other, point[name])})]
                )
                for mask in (False, position == slot, position != slot)
            )
        if not np.array_equal(before, rest, equal_nan=True):
            return False
        matters |= not np.array_equal(before, own, equal_nan=True)
    return matters


def _kin(model: pm.Model, blueprint: Blueprint, indexed: list[str]) -> list[str]:
    """Their parents, and whatever is made from them or from the block's own parameters."""
    own = [*blueprint.chain_names, *blueprint.emission_names]
    parents = set(ancestors([model[name] for name in indexed])) & set(model.free_RVs)
    sources = {rv for rv in parents if rv.ndim} | {model[name] for name in own}
    path, found = model[blueprint.path_name], []
    for variable in (*model.free_RVs, *model.deterministics):
        read = direct_ancestors(model, variable)
        if variable.ndim and not blueprint_of(variable) and read & sources and path not in read:
            found.append(variable.name)
    return found
