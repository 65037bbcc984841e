"""One fit for each of many series, on any executor."""

import gc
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
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.fitting.extend import extend
from pymc_cylihmm.fitting.fit import fit, options_of
from pymc_cylihmm.fitting.progress import console
from pymc_cylihmm.fitting.sample import DEFAULT_DRAWS, available_cores, has_fixed_length
from pymc_cylihmm.numerics.interrupts import ending_on_sigterm
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.files import save_result
from pymc_cylihmm.stored.messages import find_problems, notes_on
from pymc_cylihmm.stored.result import Result, Stored

# PyTensor compiles through global state, so the threads of one process take turns.
_ONE_AT_A_TIME = threading.Lock()
_Messages = tuple[list[str], list[str]]  # warnings, and notes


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
        warnings. A fit under way is saved there every minute as `.unfinished`, and a rerun with
        the default length carries it on.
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
    messages: dict[Hashable, _Messages] = {}
    for name, data in named.items():
        seeded = options | {"random_seed": series_seed(root, name)}
        if directory is not None and isinstance(data, CylindricalData):
            paths[name] = result_path(directory, name, data, seeded)
        if name in paths and (saved := _messages_of_saved(paths[name])) is not None:
            fits.paths[name], messages[name] = paths[name], saved
            _unfinished(paths[name]).unlink(missing_ok=True)
        else:
            tasks[name] = partial(_fit_quietly, data, seeded, paths.get(name))
    outcomes = run_locally(tasks, workers) if executor is None else run_on(executor, tasks)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with (
        ending_on_sigterm(directory is not None),
        Progress(*columns, console=console(), disable=not progressbar) as progress,
        closing(outcomes),
    ):
        bar = progress.add_task("Fitting", total=len(named), completed=len(fits.paths))
        for name, outcome in outcomes:
            if isinstance(outcome, BaseException):
                fits.errors[name] = outcome
            elif name in paths:
                idata, messages[name] = outcome
                # Written here, since a cluster's workers need not see the folder.
                save_result(idata, paths[name])
                _unfinished(paths[name]).unlink(missing_ok=True)
                fits.paths[name] = paths[name]
                # A tree's nodes refer to each other, so only the collector frees their arrays.
                gc.collect()
            else:
                fits._results[name], messages[name] = outcome
            progress.advance(bar)

    for name in named:
        problems, notes = messages.get(name, ([], []))
        if (error := fits.errors.get(name)) is not None:
            problems = [f"The fit failed, so its result is None. {type(error).__name__}: {error}"]
        for problem in problems:
            warnings.warn(f"Series {name!r}: {problem}", stacklevel=2)
        for note in notes:
            Report().hint(f"Series {name!r}: {note}")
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
    if "checkpoint" in given:
        raise TypeError("fit_many keeps its own checkpoints. Give it a folder instead.")
    options = options_of(given)
    return {x: options[x] for x in options if x not in ("progressbar", "checkpoint")} | {"cores": 1}


def _messages_of_saved(path: Path) -> _Messages | None:
    """Those of an earlier run, which may have ended before it gave them. None to fit."""
    if not path.exists():
        return None
    try:
        with xr.open_datatree(path, engine="h5netcdf") as saved:
            return find_problems(Stored(saved)), notes_on(saved)
    except (OSError, ValueError) as error:
        warnings.warn(f"{path} cannot be read, so it is fitted again: {error}", stacklevel=3)
        return None


def _unfinished(path: Path) -> Path:
    return path.with_suffix(".unfinished")


def _fit_quietly(
    data: CylindricalData, options: dict[str, Any], path: Path | None
) -> tuple[Result, _Messages]:
    """The result and its messages, which nobody would see in a worker."""
    # A cluster's workers need not see the folder.
    checkpoint = _unfinished(path) if path is not None and path.parent.is_dir() else None
    is_staged = options["max_sweeps"] is None and not has_fixed_length(options)
    resumed = {name: options[name] for name in ("until", "random_seed", "cores")}
    run: dict[str, Any] = {"checkpoint": checkpoint, "progressbar": False}
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if is_staged and checkpoint is not None and checkpoint.exists():
            idata = extend(checkpoint, draws=DEFAULT_DRAWS, **resumed, **run)
        else:
            idata = fit(data, **options, **run)  # type: ignore[arg-type]
    problems = [str(each.message) for each in caught]
    stopped = idata.posterior.attrs.get(layout.STOPPED)
    # `fit` returns what it has after Ctrl-C or an error, which is no finished result.
    if stopped == layout.INTERRUPTED:
        raise InterruptedError("The fit was interrupted. Run it again.")
    if stopped == layout.FAILED:
        raise RuntimeError(next(each for each in problems if "ended in an error" in each))
    return idata, (problems, notes_on(idata))
