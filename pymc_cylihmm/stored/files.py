"""Open results, and write them so that a file is either whole or absent."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import arviz as az
import xarray as xr

from pymc_cylihmm.stored.result import Result


def open_result(path: str | os.PathLike[str]) -> Result:
    """Wholly in memory, so that the file can be replaced."""
    remedy = "Name the result.nc of an earlier fit."
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no file {path}. {remedy}")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            tree.load()
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} is not a saved result ({error}). {remedy}") from None
    return tree if int(az.__version__.split(".")[0]) >= 1 else az.from_datatree(tree)


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A hidden path beside `path`, which takes its place if the block succeeds."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")
    try:
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_netcdf(idata: Result, path: Path) -> None:
    """Compressed, since most slots of a draw are zeros."""
    tree = idata if isinstance(idata, xr.DataTree) else idata.to_datatree()
    encoding = {
        node.path: {
            name: {"zlib": True, "complevel": 1}
            for name, variable in node.data_vars.items()
            if variable.ndim and variable.dtype.kind in "biuf"
        }
        for node in tree.children.values()
    }
    tree.to_netcdf(path, engine="h5netcdf", encoding=encoding)
