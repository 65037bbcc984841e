"""Add regimes, or the names of states, to a copy of a result."""

import json
from typing import Any

import numpy as np
import xarray as xr

from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.groups import groups_of, result_like
from pymc_cylihmm.stored.result import Result, Stored


def with_regimes(stored: Stored, regime: np.ndarray, settings: dict[str, Any]) -> Result:
    """The copy shares the original's arrays. `regime` is by draw and slot."""
    groups = groups_of(stored.idata)
    by_slot = regime.reshape(stored.n_chains, stored.n_draws, -1)
    dims = stored.variable("transition").dims[:3]
    groups["posterior"] = groups["posterior"].assign(
        {stored.prefix + layout.REGIME: (dims, by_slot)}
    )
    return _with_record(stored, groups, layout.POOLING, settings)


def with_names(stored: Stored, names: list[Any]) -> Result:
    """For the regimes, if it has any."""
    kind = layout.POOLING if stored.regimes else layout.NAMES
    return _with_record(
        stored, groups_of(stored.idata), kind, (stored.regimes or {}) | {"names": names}
    )


def _with_record(
    stored: Stored, groups: dict[str, xr.Dataset], kind: str, settings: dict[str, Any]
) -> Result:
    dim = f"{stored.prefix}{kind}_{layout.SETTINGS}"
    record = xr.DataArray([len(settings["names"])], {dim: [json.dumps(settings)]}, [dim])
    constants = groups["constant_data"].drop_dims(dim, errors="ignore")
    groups["constant_data"] = constants.assign({stored.prefix + kind: record})
    return result_like(stored.idata, groups)
