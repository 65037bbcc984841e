"""Add later draws to a result, and thin the earlier ones so that it keeps its size."""

import math
from typing import Any

import numpy as np

from pymc_cylihmm.fitting.chains import Batch
from pymc_cylihmm.stored.groups import groups_of, result_like
from pymc_cylihmm.stored.result import Result, evenly_spaced

# For each new sweep, this much of an early one is dropped, so that the start fades from the result.
DISCARDED = 0.1


def spliced(idata: Result, batches: list[Batch], n_draws: int, **attributes: Any) -> Result:
    """A copy with at most `n_draws` for each chain, of which the batches are the last."""
    groups, sweeps = groups_of(idata), idata.sample_stats["sweeps"].values
    added = np.concatenate([batch.sample_stats["sweeps"][0] for batch in batches])
    n_old = sweeps.shape[1]
    first = min(math.ceil(DISCARDED * added.sum() / sweeps.mean()), len(added), n_old)
    kept = first + evenly_spaced(n_old - first, n_draws - len(added))
    for name in Batch._fields:
        group, variables = groups[name], {}
        for key, old in group.data_vars.items():
            earlier = old.values[:, kept]
            if key == "sweeps":
                earlier = np.diff(sweeps[:, first:].cumsum(axis=1)[:, kept - first], prepend=0)
            later = (getattr(batch, name)[key] for batch in batches)
            variables[key] = old.dims, np.concatenate([earlier, *later], axis=1, dtype=old.dtype)
        shell = group.drop_dims("draw").assign_coords(draw=np.arange(len(kept) + len(added)))
        groups[name] = shell.assign(variables).assign_attrs(attributes)
    return result_like(idata, groups)
