"""Between PyMC's points, arrays of draws, and a result like that of `pm.sample`."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_constants, find_observations

from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.model.blueprint import Blueprint, blueprint_of, blueprints_in
from pymc_cylihmm.model.graphs import Point, PointFunction
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.groups import groups_of, new_result
from pymc_cylihmm.stored.result import Result, evenly_spaced

# Of each chain. All its tracks would be many times as large as the rest of a result.
_TRACKS_KEPT = 50


class Batch(NamedTuple):
    """Arrays by name, under the names of the result's groups."""

    posterior: dict[str, Any]
    sample_stats: dict[str, Any]


def stacked(batches: Sequence[Batch]) -> Batch:
    """Along a new first axis."""
    groups = zip(*batches, strict=True)
    return Batch(
        *({name: np.array([x[name] for x in each]) for name in each[0]} for each in groups)
    )


class Recorder:
    """From a point to the values that a result holds."""

    def __init__(self, model: pm.Model, blueprints: list[Blueprint]) -> None:
        self._own = [name for each in blueprints for name in each.free_names]
        # The block's own deterministic variables need no compiled function.
        self._blocks = [(x.prefix, x.path_name, step_of_row(x.data)) for x in blueprints]
        easy = {*self._own, *(x.prefix + y for x in blueprints for y in ("states", "n_states"))}
        others = [x for x in (*model.free_RVs, *model.deterministics) if x.name not in easy]
        self._names = [each.name for each in others]
        self._others = PointFunction(model, model.replace_rvs_by_values(others)) if others else None

    def __call__(self, point: Point) -> dict[str, Any]:
        values: dict[str, Any] = {name: point[name] for name in self._own}
        for prefix, path_name, steps in self._blocks:
            if path_name != prefix + "states":
                values[prefix + "states"] = point[path_name][steps]
            values[prefix + "n_states"] = np.count_nonzero(point[prefix + "beta"][:-1])
        if self._others is not None:
            values |= zip(self._names, map(np.array, self._others(point)), strict=True)
        return values


def whole_posterior(idata: Result) -> xr.Dataset:
    """With any true positions. A draw that kept none has NaN, but the last has the latest."""
    groups = groups_of(idata)
    posterior = groups["posterior"]
    for name, kept in groups.get(layout.TRACK_GROUP, xr.Dataset()).data_vars.items():
        posterior[name] = kept.reindex(draw=posterior["draw"])
        posterior[name][:, -1] = kept.values[:, -1]
    return posterior


def last_points(model: pm.Model, idata: Result) -> list[Point]:
    """Where each chain of a result ended."""
    posterior = whole_posterior(idata)
    if absent := [rv.name for rv in model.free_RVs if rv.name not in posterior]:
        raise ValueError(
            f"The result lacks the model's variables {absent}. Call extend inside the model block "
            "that made it."
        )
    transformed = [x for x in model.free_RVs if model.rvs_to_transforms[x] is not None]
    forward = [model.rvs_to_transforms[rv].forward(rv, *rv.owner.inputs) for rv in transformed]
    to_values: Any = transformed and model.compile_fn(
        forward,
        inputs=model.free_RVs,
        point_fn=False,
        on_unused_input="ignore",
        mode="FAST_COMPILE",
    )
    points = []
    for chain in range(idata.posterior.sizes["chain"]):
        values = {x: np.array(posterior[x.name].values[chain, -1], x.dtype) for x in model.free_RVs}
        values |= zip(transformed, to_values(*values.values()) if transformed else (), strict=True)
        points.append({model.rvs_to_values[rv].name: value for rv, value in values.items()})
    return points


def as_result(model: pm.Model, draws: Batch, attributes: dict[str, Any]) -> Result:
    common = {
        "created_at": datetime.datetime.now(datetime.UTC).isoformat(),
        "inference_library": "pymc",
        "inference_library_version": pm.__version__,
    }
    groups = {
        name: _dataset(model, arrays, ("chain", "draw")).assign_attrs(common | attributes)
        for name, arrays in draws._asdict().items()
    }
    if names := [x.track_names[0] for x in blueprints_in(model) if x.track_names]:
        # The draws of an earlier result that kept no positions have NaN.
        known = np.flatnonzero(~np.isnan(draws.posterior[names[0]][0, :, 0, 0]))
        kept = known[::-1][evenly_spaced(len(known), _TRACKS_KEPT)][::-1]
        groups[layout.TRACK_GROUP] = groups["posterior"][names].isel(draw=kept).drop_attrs()
        groups["posterior"] = groups["posterior"].drop_vars(names)
    for name, find in (("observed_data", find_observations), ("constant_data", find_constants)):
        groups[name] = _dataset(model, find(model), ()).assign_attrs(common)
    return new_result(groups)


def _dataset(model: pm.Model, arrays: dict[str, Any], leading: tuple[str, ...]) -> xr.Dataset:
    variables = {}
    for name, values in arrays.items():
        count = np.ndim(values) - len(leading)
        named = (*model.named_vars_to_dims.get(name, ()), *[None] * count)[:count]
        variables[name] = (*leading, *(x or f"{name}_dim_{i}" for i, x in enumerate(named))), values
    dataset = xr.Dataset(variables)
    labels = {dim: model.coords.get(dim) or range(size) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords(
        {
            dim: (dim, list(x) if isinstance(x, tuple) else np.arange(len(x)))
            for dim, x in labels.items()
        }
    )


def user_variables(model: pm.Model) -> list[str]:
    return [rv.name for rv in model.free_RVs if not blueprint_of(rv)]
