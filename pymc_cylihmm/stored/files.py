"""Open results, and write them so that a file is either whole or absent."""

import io
import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import arviz as az
import xarray as xr

from pymc_cylihmm.stored.result import Result, Stored, block_names


def open_result(path: str | os.PathLike[str]) -> Result:
    """Wholly in memory, so that the file can be replaced."""
    remedy = "Name the result.nc of an earlier fit."
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no file {path}. {remedy}")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            tree.load()
    except Exception as error:  # HDF5 fails in many ways on a damaged file
        raise ValueError(
            f"{path} is damaged, or is not a saved result ({error}). {remedy}"
        ) from None
    idata = tree if int(az.__version__.split(".")[0]) >= 1 else az.from_datatree(tree)
    try:
        for name in block_names(idata):
            Stored(idata, name).check_whole()
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return idata


def check_writable(path: Path) -> None:
    """Before the work whose outcome is to go there."""
    try:
        if path.is_dir():
            raise IsADirectoryError("it is a folder")
        # Not `tempfile`, which on Windows tries name after name in a folder that denies writing.
        trial = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            trial.write_bytes(b"0")
        finally:
            trial.unlink(missing_ok=True)
    except OSError as error:
        cause = error.strerror or error
        raise OSError(f"{path} cannot be written: {cause}. Choose another place.") from None


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A hidden path beside `path`, which takes its place if the block succeeds."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())  # or a power cut could leave the new name on no content
        os.replace(partial, path)
    except OSError as error:
        raise OSError(f"{path} could not be written: {error.strerror or error}.") from None
    finally:
        partial.unlink(missing_ok=True)


def save_result(idata: Result, path: Path) -> None:
    content = as_netcdf(idata)
    with atomically(path) as partial:
        partial.write_bytes(content)


def _with_plain_labels(group: xr.Dataset) -> xr.Dataset:
    """NetCDF holds no dates, periods or zoned times, so such labels become text."""
    odd = [
        x
        for x in group.coords.values()
        if x.ndim == 1 and (x.dtype.kind == "O" or hasattr(x.dtype, "tz"))
    ]
    return group.assign_coords({x.name: (x.dims, list(map(str, x.to_index()))) for x in odd})


def as_netcdf(idata: Result) -> memoryview:
    """Compressed, since most slots of a draw are zeros."""
    tree = idata if isinstance(idata, xr.DataTree) else idata.to_datatree()
    tree = tree.map_over_datasets(_with_plain_labels)
    encoding = {
        node.path: {
            name: {"zlib": True, "complevel": 1}
            for name, variable in node.data_vars.items()
            if variable.ndim and variable.dtype.kind in "biuf"
        }
        for node in tree.children.values()
    }
    # HDF5 crashes the process on a full disk, so it writes to memory only.
    content = io.BytesIO()
    # Beside a Dask client, xarray would ask its cluster for a lock on that memory.
    dask = sys.modules.get("dask.config")
    with dask.set(scheduler="synchronous") if dask else nullcontext():
        tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)
    return content.getbuffer()
