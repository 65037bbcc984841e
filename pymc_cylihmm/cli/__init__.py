"""The `cylihmm` command."""

import gc
import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pymc_cylihmm as cy
from pymc_cylihmm.cli.flags import new_parser, with_flags
from pymc_cylihmm.cli.inputs import pick, read, recover_file
from pymc_cylihmm.cli.output import OUTPUT_NAMES, save
from pymc_cylihmm.cli.printing import describe
from pymc_cylihmm.stored.files import open_result
from pymc_cylihmm.stored.result import Result

_FIT_OPTIONS = (
    "angle_family",
    "magnitude_family",
    "memory",
    "coupled",
    "n_states",
    "transition_formula",
    "known_states",
    "priors",
    "sticky",
    "max_states",
    "tune",
    "chains",
    "thin",
)
_RUN_OPTIONS = ("max_sweeps", "draws", "cores", "random_seed")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if argv is None:
        gc.freeze()  # as a program, it would search the imported libraries for garbage in vain
    given = vars(new_parser().parse_args(argv))
    recover_file(given)
    logging.getLogger("pymc").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(), _notes_with_flags():
            warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
            {"fit": _fit, "extend": _extend, "pool": _pool}[given["command"]](given)
    except (ValueError, OSError, MemoryError, ImportError) as error:
        _complain("error", error)
        return 1
    except KeyboardInterrupt:
        _complain("error", "Interrupted; nothing was saved.")
        return 130
    return 0


def _complain(kind: str, message: object) -> None:
    print(f"cylihmm: {kind}: {with_flags(str(message))}", file=sys.stderr)


@contextmanager
def _notes_with_flags() -> Iterator[None]:
    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = with_flags(record.getMessage()), None
        return True

    logger = logging.getLogger("pymc_cylihmm")
    logger.addFilter(reword)
    try:
        yield
    finally:
        logger.removeFilter(reword)


def _fit(given: dict[str, Any]) -> None:
    data = read(given)
    folder = _output_folder(given)
    print(data, flush=True)
    _run_and_save(partial(cy.fit, data, **pick(given, _FIT_OPTIONS)), given, folder)


def _extend(given: dict[str, Any]) -> None:
    _run_and_save(partial(cy.extend, open_result(given["file"])), given, _output_folder(given))


def _run_and_save(run: Callable[..., Result], given: dict[str, Any], folder: Path) -> None:
    is_new = not folder.exists()
    # Made now, so that a folder that cannot be written costs no fit.
    folder.mkdir(parents=True, exist_ok=True)
    try:
        idata = run(progressbar="quiet" not in given, **pick(given, _RUN_OPTIONS))
        print(describe(idata))
        pooled = None
        try:
            if "regimes" in given:
                pooled = cy.pool(idata, given["regimes"])
                print(describe(pooled))
        finally:  # a number of regimes that does not suit must not cost the fit
            print(f"\nSaved in {folder}: {', '.join(save(folder, idata, pooled))}")
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


def _pool(given: dict[str, Any]) -> None:
    idata, folder, name = open_result(given["file"]), _output_folder(given), given.get("name")
    pooled = cy.pool(idata, given.get("regimes"), name=name)
    print(describe(pooled, name))
    folder.mkdir(parents=True, exist_ok=True)
    print(f"\nSaved in {folder}: {', '.join(save(folder, idata, pooled, name, with_states=False))}")


def _output_folder(given: dict[str, Any]) -> Path:
    if "out" not in given:
        stem = given.get("example") or Path(given["file"]).name.split(".")[0]
        folder, number = Path(f"{stem}-{given['command']}"), 1
        while folder.exists() and "overwrite" not in given:
            number += 1
            folder = Path(f"{stem}-{given['command']}-{number}")
        return folder
    folder = given["out"]
    earlier = [name for name in OUTPUT_NAMES[given["command"]] if (folder / name).exists()]
    if earlier and "overwrite" not in given:
        raise ValueError(
            f"{folder} already holds {', '.join(earlier)}. Choose another --out, or pass "
            "--overwrite."
        )
    return folder
