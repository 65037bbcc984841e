"""Add regimes to a copy of a result."""

import json
from typing import Any

import numpy as np
import xarray as xr

from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Result, Stored


def with_regimes(stored: Stored, regime: np.ndarray, settings: dict[str, Any]) -> Result:
    """The copy shares the original's arrays. `regime` is by draw and slot."""
    idata, name = stored.idata, stored.prefix + layout.POOLING
    is_tree = isinstance(idata, xr.DataTree)
    groups = {
        key: idata[key].to_dataset() if is_tree else idata[key].copy()
        for key in (idata.children if is_tree else idata.groups())
    }
    by_slot = (
        stored.variable("transition").dims[:3],
        regime.reshape(stored.n_chains, stored.n_draws, -1),
    )
    groups["posterior"] = groups["posterior"].assign({stored.prefix + layout.REGIME: by_slot})
    dim = name + "_" + layout.SETTINGS
    record = xr.DataArray([len(settings["names"])], {dim: [json.dumps(settings)]}, [dim])
    constants = groups["constant_data"].drop_dims(dim, errors="ignore")
    groups["constant_data"] = constants.assign({name: record})
    pooled = xr.DataTree.from_dict(groups) if is_tree else type(idata)(**groups)
    pooled.attrs = dict(idata.attrs)
    return pooled
