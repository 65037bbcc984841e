"""Aligned draws in the form that ArviZ takes."""

from collections.abc import Sequence
from typing import Any

import arviz as az
import numpy as np
import xarray as xr

from pymc_cylihmm.data.report import Report, warn_caller
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.spec.description import TRANSITIONS
from pymc_cylihmm.stored.groups import new_result
from pymc_cylihmm.stored.result import Result, Stored, block_names

_FAIR_SHARE = 0.6


def relabel(
    idata: Result,
    *,
    name: str | None = None,
    n_states: int | None = None,
    var_names: Sequence[str] | None = None,
) -> Result:
    """Aligned draws, on which ArviZ's summaries and plots are right as they come.

    Only draws with the most probable number of states are kept, and chains are thinned evenly to
    the same length. `mu` is in the data's units, unwrapped about its circular mean.

    Parameters
    ----------
    idata : InferenceData or DataTree
    name : str, optional
        Which `CylindricalIHMM`, if the model had several.
    n_states : int, optional
        Keep the draws with this many states instead.
    var_names : list of str, optional
        Your own per-state variables. The default is those on the block's slot dimension,
        those that the states index, and those made from either.

    Returns
    -------
    InferenceData or DataTree
        A posterior with a `state` dimension. Your other variables come along; paths do not, and
        `decode` gives them. Nor, for a pooled result, do per-state variables.
    """
    aligned = labelled_draws(idata, name, n_states)
    stored = aligned.stored
    chains, positions = aligned.rectangle()
    if positions.size < _FAIR_SHARE * len(aligned.indices):
        warn_caller(
            f"Only {positions.size:,} of {stored.n_states.size:,} draws are kept: the chains have "
            f"{[len(each) for each in aligned.chains]} with {aligned.n_states} states, and all are "
            "thinned to one length. Run them for longer, or use cy.pool(idata), which keeps all."
        )
    variables: dict[str, tuple[Any, np.ndarray]] = {
        stored.prefix + key: (("state",), values) for key, values in aligned.parameters.items()
    }
    variables[stored.prefix + "transition"] = (
        ("state", "next_state"),
        aligned.transition()[..., :-1],
    )
    for each in stored.dynamics.parameters:
        if each.name in stored:
            variables[stored.prefix + each.name] = (), stored.draws(each.name)[aligned.indices]

    of_user, coordinates = aligned_variables(aligned, var_names), dict[Any, Any]()
    for dims, _ in of_user.values():
        coordinates |= {x: idata.posterior[x].values for x in dims if x in idata.posterior.coords}
    variables |= of_user
    for of in stored.description.designs:
        key, dims, values, terms = _coefficients(aligned, of)
        variables[stored.prefix + key], coordinates[dims[-1]] = (dims, values), terms
    states = aligned.names
    posterior = xr.Dataset(
        {
            key: (("chain", "draw", *dims), array[positions])
            for key, (dims, array) in variables.items()
        },
        coordinates
        | {"chain": chains, "draw": np.arange(positions.shape[1])}
        | {"state": states, "next_state": states},
    )
    for stream in filter(lambda each: each.is_circular, aligned.streams):
        posterior[stored.prefix + stream.prefix + "mu"].attrs["units"] = stored.data.units
    _mention_panels(posterior, aligned)
    if isinstance(idata, xr.DataTree):
        return xr.DataTree.from_dict({"posterior": posterior})
    return new_result({"posterior": posterior})


def _mention_panels(posterior: xr.Dataset, aligned: Labelled) -> None:
    most = az.rcParams["plot.max_subplots"] or np.inf
    if 2 * sum(each[0, 0].size for each in posterior.data_vars.values()) > most:
        names = [aligned.stored.prefix + x for own in aligned.headline().values() for x in own]
        Report().hint(
            f"These are too many for one of ArviZ's figures, which has up to {most} panels. Plot a "
            f"few at a time, as with az.plot_trace(aligned, var_names={names[-1:]})."
        )


def _coefficients(aligned: Labelled, of: str) -> tuple[str, tuple[str, ...], np.ndarray, list[str]]:
    """A formula's variable: its name, its dimensions, its draws, and the terms on its last axis."""
    design = aligned.stored.description.designs[of]
    if of != TRANSITIONS:
        (values, is_used), stem = aligned.effects(of), of.replace("/", "_")
        return f"{stem}_coefficients", ("state", f"{stem}_term"), values * is_used, design.terms[1:]
    values = aligned.coefficients(design)
    if values.shape[2] > 1:
        return "coefficients", ("state", "next_state", "term"), values, design.terms
    return "coefficients", ("state", "term"), values[:, :, 0], design.terms


def aligned_variables(
    aligned: Labelled, var_names: Sequence[str] | None
) -> dict[str, tuple[Any, np.ndarray]]:
    """The user's own, each with its dimensions after that of the aligned draws."""
    stored, variables = aligned.stored, {}
    for variable in _user_variables(stored, var_names):
        values = variable.values.reshape(-1, *variable.shape[2:])[aligned.indices]
        dims = list(variable.dims[2:])
        if (axis := _slot_axis(variable, stored, var_names)) is not None:
            if stored.regimes is not None:
                continue
            slots = np.expand_dims(
                aligned.slots, tuple(1 + i for i in range(len(dims)) if i != axis)
            )
            values, dims[axis] = np.take_along_axis(values, slots, axis + 1), "state"
        variables[str(variable.name)] = tuple(dims), values
    return variables


def _user_variables(stored: Stored, var_names: Sequence[str] | None) -> list[xr.DataArray]:
    """The variables that belong to no block, less those on another block's slots."""
    posterior = stored.idata.posterior
    blocks = [Stored(stored.idata, name) for name in block_names(stored.idata)]
    reserved = set().union(*(each.own_names for each in blocks))
    other_slots = {each.prefix + "slot" for each in blocks if each.prefix != stored.prefix}
    names = [name for name in posterior.data_vars if name not in reserved]
    if unknown := sorted(set(var_names or ()) - set(names)):
        raise ValueError(f"var_names has {unknown}, but your variables in the result are {names}.")
    return [posterior[name] for name in names if other_slots.isdisjoint(posterior[name].dims)]


def _slot_axis(
    variable: xr.DataArray, stored: Stored, var_names: Sequence[str] | None
) -> int | None:
    is_listed = var_names is not None and variable.name in var_names
    is_declared = stored.prefix + "slot" in variable.dims
    if var_names is not None and not (is_listed or is_declared):
        return None
    axes = stored.slot_axes(str(variable.name), is_known=is_listed)
    if not (axes or is_listed):
        return None
    blocks = (Stored(stored.idata, name) for name in block_names(stored.idata))
    is_shared = (
        not (is_listed or is_declared)
        and sum(bool(x.slot_axes(str(variable.name))) for x in blocks) > 1
    )
    if len(axes) != 1 or is_shared:
        raise ValueError(
            f"It is not clear whether, or along which axis, {variable.name!r} has a value for each "
            f"of the {stored.n_slots} slots of {stored.name!r}. Give it dims=regimes.slot_dim, or "
            "list the per-state variables in var_names."
        )
    return axes[0]
