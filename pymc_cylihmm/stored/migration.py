"""Bring an earlier result to the present format, so that a model of today can carry it on."""

import xarray as xr

from pymc_cylihmm.stored.groups import groups_of, result_like
from pymc_cylihmm.stored.result import Result, Stored, block_names


def with_level_vectors(idata: Result) -> Result:
    """Up to format 3, each level of ``(1 | column)`` on a stream had a variable of its own."""
    for stored in [Stored(idata, name) for name in block_names(idata)]:
        for each in stored.emission.variables:
            names = [stored.prefix + stored.emission.parameters[row].name for row in each.rows]
            if each.is_levels and names[0] in idata.posterior:
                groups, name = groups_of(idata), stored.prefix + each.name
                old = groups["posterior"]
                levels = xr.concat([old[x] for x in names], f"{name}_level")
                groups["posterior"] = old.drop_vars(names).assign(
                    {name: levels.transpose(..., f"{name}_level")}
                )
                idata = result_like(idata, groups)
    return idata
