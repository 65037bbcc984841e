"""Take a result apart and make another like it, under either major version of ArviZ."""

from typing import Any

import arviz as az
import xarray as xr

from pymc_cylihmm.stored.result import Result


def groups_of(idata: Result) -> dict[str, xr.Dataset]:
    """They share the result's arrays."""
    if isinstance(idata, xr.DataTree):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name].copy() for name in idata.groups()}


def new_result(groups: dict[str, xr.Dataset]) -> Result:
    is_tree = int(az.__version__.split(".")[0]) >= 1
    return xr.DataTree.from_dict(groups) if is_tree else az.InferenceData(**groups)


def result_like(idata: Result, groups: dict[str, xr.Dataset]) -> Result:
    is_tree = isinstance(idata, xr.DataTree)
    result = xr.DataTree.from_dict(groups) if is_tree else type(idata)(**groups)
    result.attrs = dict(idata.attrs)
    return result


def with_variables(idata: Any, group: str, variables: dict[str, xr.DataArray]) -> Any:
    """The result itself, with these added to one of its groups."""
    earlier = getattr(idata, group, None)
    kept = {} if earlier is None else {key: earlier[key] for key in earlier.data_vars}
    dataset = xr.Dataset(kept | variables)
    if isinstance(idata, xr.DataTree):
        idata[group] = xr.DataTree(dataset)
    elif earlier is None:
        idata.add_groups({group: dataset})
    else:
        setattr(idata, group, dataset)
    return idata
