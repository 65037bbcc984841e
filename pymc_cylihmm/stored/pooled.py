"""Add regimes to a copy of a result."""

import json
from typing import Any

import numpy as np
import xarray as xr

from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.groups import groups_of, result_like
from pymc_cylihmm.stored.result import Result, Stored


def with_regimes(stored: Stored, regime: np.ndarray, settings: dict[str, Any]) -> Result:
    """The copy shares the original's arrays. `regime` is by draw and slot."""
    idata, name = stored.idata, stored.prefix + layout.POOLING
    groups = groups_of(idata)
    by_slot = (
        stored.variable("transition").dims[:3],
        regime.reshape(stored.n_chains, stored.n_draws, -1),
    )
    groups["posterior"] = groups["posterior"].assign({stored.prefix + layout.REGIME: by_slot})
    dim = name + "_" + layout.SETTINGS
    record = xr.DataArray([len(settings["names"])], {dim: [json.dumps(settings)]}, [dim])
    constants = groups["constant_data"].drop_dims(dim, errors="ignore")
    groups["constant_data"] = constants.assign({name: record})
    return result_like(idata, groups)
