"""One fit for each of many series, on any executor."""

import gc
import inspect
import threading
import warnings
from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr
from rich.progress import MofNCompleteColumn, Progress

from pymc_cylihmm.batch.collection import Fits
from pymc_cylihmm.batch.naming import result_path, root_seed, series_seed
from pymc_cylihmm.batch.scheduling import Tasks, run_locally, run_on
from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.families import choose_emission
from pymc_cylihmm.fitting.fit import check_options, dynamics_of, fit, lengths_of, without_pymc_notes
from pymc_cylihmm.fitting.stages import available_cores
from pymc_cylihmm.sampler.chain import compile_sampler
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.checks import find_problems
from pymc_cylihmm.stored.files import atomically, write_netcdf
from pymc_cylihmm.stored.result import Result, Stored

# PyTensor compiles through global state, so the threads of one process take turns.
_ONE_AT_A_TIME = threading.Lock()


def fit_many(
    datasets: Mapping[Any, CylindricalData] | Iterable[CylindricalData],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    folder: str | PathLike[str] | None = None,
    random_seed: int | None = None,
    progressbar: bool = True,
    **fit_options: Any,
) -> Fits:
    """Fit each series by itself, in parallel. A series that fails is reported and loses no other.

    In a script, call it under ``if __name__ == "__main__":``.

    Parameters
    ----------
    datasets : dict or list of CylindricalData
    executor : concurrent.futures.Executor, optional
        Such as ``client.get_executor()`` of a Dask cluster. The default is local processes.
    workers : int, optional
        The number of local processes. The default is one for each core.
    folder : path, optional
        Save each result there as it finishes, and keep none in memory. A rerun skips the series
        whose file was made from the same data, options, seed and version, and repeats their
        warnings.
    random_seed : int, optional
        Each series' seed derives from this one and its name, whatever the executor. A folder
        remembers the one that it drew for None.
    progressbar : bool
    **fit_options
        As in `fit`. Each fit runs its chains in one process.

    Returns
    -------
    Fits
    """
    named = _by_name(datasets)
    if executor is not None:
        _check_executor(executor, workers)
    workers = available_cores() if workers is None else check_count(workers, "workers")
    options = _fit_options(fit_options)
    directory = None if folder is None else Path(folder)
    root = root_seed(random_seed, directory)

    fits, paths = Fits(list(named)), {}
    tasks: Tasks = {}
    notes: dict[Hashable, list[str]] = {}
    for name, data in named.items():
        seeded = options | {"random_seed": series_seed(root, name)}
        if directory is not None and isinstance(data, CylindricalData):
            paths[name] = result_path(directory, name, data, seeded)
        if name in paths and (problems := _problems_of_saved(paths[name])) is not None:
            fits.paths[name], notes[name] = paths[name], problems
        else:
            tasks[name] = partial(_fit_quietly, data, seeded)
    if tasks and executor is None:
        emission = choose_emission(**{name: options[name] for name in choose_emission().choices})
        compile_sampler(emission, dynamics_of(options))

    outcomes = run_locally(tasks, workers) if executor is None else run_on(executor, tasks)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, disable=not progressbar) as progress, closing(outcomes):
        bar = progress.add_task("Fitting", total=len(named), completed=len(fits.paths))
        for name, outcome in outcomes:
            if isinstance(outcome, BaseException):
                fits.errors[name] = outcome
            elif name in paths:
                idata, notes[name] = outcome
                # Written here, since a cluster's workers need not see the folder.
                with atomically(paths[name]) as unfinished:
                    write_netcdf(idata, unfinished)
                fits.paths[name] = paths[name]
                # A tree's nodes refer to each other, so only the collector frees their arrays.
                gc.collect()
            else:
                fits._results[name], notes[name] = outcome
            progress.advance(bar)

    for name in named:
        if (error := fits.errors.get(name)) is not None:
            notes[name] = [
                f"The fit failed, so its result is None. {type(error).__name__}: {error}"
            ]
        for note in notes.get(name, ()):
            warnings.warn(f"Series {name!r}: {note}", stacklevel=2)
    return fits


def _by_name(datasets: Any) -> dict[Hashable, Any]:
    if isinstance(datasets, CylindricalData | str | PathLike):
        raise TypeError(
            f"datasets must be a dict or a list of CylindricalData, not one "
            f"{type(datasets).__name__}. To fit each track of a series by itself, pass "
            "{track: data.select(track) for track in dict.fromkeys(data.track)}."
        )
    return dict(datasets) if isinstance(datasets, Mapping) else dict(enumerate(datasets))


def _check_executor(executor: Any, workers: int | None) -> None:
    # A Dask client has `submit` too, but its futures are not those of `concurrent.futures`.
    if not hasattr(executor, "submit") or hasattr(executor, "get_executor"):
        raise TypeError(
            f"executor must be a concurrent.futures executor, not a {type(executor).__name__}. "
            "For Dask, pass client.get_executor(); for local processes, leave it out."
        )
    if workers is not None:
        raise ValueError("workers is the number of local processes. Leave it out with an executor.")


def _fit_options(given: dict[str, Any]) -> dict[str, Any]:
    """All options that shape a result, so that spelling out a default changes no fingerprint."""
    arguments = inspect.signature(fit).bind(None, **given)
    arguments.apply_defaults()
    check_options(arguments.kwargs)
    options = {name: value for name, value in arguments.kwargs.items() if name != "progressbar"}
    return options | {"cores": 1}


def _problems_of_saved(path: Path) -> list[str] | None:
    """The warnings of an earlier run, which may have ended before it gave them. None to fit."""
    if not path.exists():
        return None
    try:
        with xr.open_datatree(path, engine="h5netcdf") as saved:
            return find_problems(Stored(saved))
    except (OSError, ValueError) as error:
        warnings.warn(f"{path} cannot be read, so it is fitted again: {error}", stacklevel=3)
        return None


def _fit_quietly(data: CylindricalData, options: dict[str, Any]) -> tuple[Result, list[str]]:
    """The result and its warnings, which nobody would see in a worker."""
    with _ONE_AT_A_TIME, without_pymc_notes(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        idata = fit(data, **options, progressbar=False)
    sizes, stopped = idata.posterior.sizes, idata.posterior.attrs.get(layout.STOPPED)
    is_whole = (sizes["chain"], sizes["draw"]) == (options["chains"], lengths_of(options)[0])
    if stopped == layout.INTERRUPTED or not is_whole:
        # `fit` returns what it has after Ctrl-C, which must not be saved as a finished result.
        raise InterruptedError("The fit was interrupted. Run it again.")
    return idata, [str(warning.message) for warning in caught]
