"""The `cylihmm` command."""

import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pymc_cylihmm as cy
from pymc_cylihmm.cli.flags import new_parser, with_flags
from pymc_cylihmm.cli.inputs import pick, read, recover_file
from pymc_cylihmm.cli.output import OUTPUT_NAMES, describe, save

_FIT_OPTIONS = (
    "angle_family",
    "magnitude_family",
    "memory",
    "coupled",
    "priors",
    "sticky",
    "max_states",
    "draws",
    "tune",
    "chains",
    "cores",
    "thin",
    "random_seed",
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    given = vars(new_parser().parse_args(argv))
    recover_file(given)
    logging.getLogger("pymc").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(), _notes_with_flags():
            warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
            _fit(given)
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
    is_new = not folder.exists()
    # Made now, so that a folder that cannot be written costs no fit.
    folder.mkdir(parents=True, exist_ok=True)
    try:
        idata = cy.fit(data, progressbar="quiet" not in given, **pick(given, _FIT_OPTIONS))
        print(describe(idata))
        names = save(idata, folder)
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()
    print(f"\nSaved in {folder}: {', '.join(names)}")


def _output_folder(given: dict[str, Any]) -> Path:
    if "out" not in given:
        stem = given.get("example") or Path(given["file"]).name.split(".")[0]
        folder, number = Path(f"{stem}-fit"), 1
        while folder.exists() and "overwrite" not in given:
            number += 1
            folder = Path(f"{stem}-fit-{number}")
        return folder
    folder = given["out"]
    earlier = [name for name in OUTPUT_NAMES if (folder / name).exists()]
    if earlier and "overwrite" not in given:
        raise ValueError(
            f"{folder} already holds {', '.join(earlier)}. Choose another --out, or pass "
            "--overwrite."
        )
    return folder
