"""The log-likelihood by which ArviZ can compare models."""

import numpy as np
import xarray as xr

from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.dynamics.smoothing import predict
from pymc_cylihmm.results.passes import Passes
from pymc_cylihmm.stored.result import Result, Stored, block_names


def compute_log_likelihood(idata: Result, *, name: str | None = None) -> Result:
    """Add the group `log_likelihood`, on which `arviz.loo` and `arviz.compare` are sound.

    It holds, for every draw, each row's log density given the rows before it, with the path
    summed out. `pm.compute_log_likelihood` gives it given the path, which flatters a model with
    more states. Densities are as in `score`, and rows with nothing observed are left out.

    Parameters
    ----------
    idata : InferenceData or DataTree
    name : str, optional
        Which `CylindricalIHMM`. The default is all of them.

    Returns
    -------
    InferenceData or DataTree
        `idata` itself. Other variables in the group are kept.
    """
    names: list[str | None] = [*block_names(idata)] if name is None else [name]
    found = dict(_by_row(Stored(idata, each)) for each in names or [None])
    earlier = getattr(idata, "log_likelihood", None)
    kept = {} if earlier is None else {key: earlier[key] for key in earlier.data_vars}
    group = xr.Dataset(kept | found)
    if isinstance(idata, xr.DataTree):
        idata["log_likelihood"] = xr.DataTree(group)
    elif earlier is None:
        idata.add_groups(log_likelihood=group)
    else:
        idata.log_likelihood = group
    return idata


def _by_row(stored: Stored) -> tuple[str, xr.DataArray]:
    data = stored.data
    is_observed = stored.emission.is_observed(data)
    steps, beta = step_of_row(data)[is_observed], stored.variable("beta")
    densities = np.empty((stored.n_chains * stored.n_draws, len(steps)))
    for row, each in zip(densities, Passes(stored, None, (None, None))(most=None), strict=True):
        row[:] = predict(*each.problem)[1][steps]
    coordinates = {"chain": beta["chain"].values, "draw": beta["draw"].values}
    coordinates[stored.prefix + "row"] = data.row[is_observed]
    shape = (stored.n_chains, stored.n_draws, -1)
    return stored.observed_name, xr.DataArray(densities.reshape(shape), list(coordinates.items()))
