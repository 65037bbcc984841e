"""The `cylihmm` command."""

import gc
import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import pymc_cylihmm as cy
from pymc_cylihmm.cli.flags import new_parser
from pymc_cylihmm.cli.inputs import pick, read, recover_file
from pymc_cylihmm.cli.output import OUTPUT_NAMES, Output
from pymc_cylihmm.cli.printing import describe
from pymc_cylihmm.cli.wording import with_flags
from pymc_cylihmm.data.report import quietly
from pymc_cylihmm.data.smoothness import coarser_step
from pymc_cylihmm.fitting.saving import ending_on_sigterm
from pymc_cylihmm.model.options import Options
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.checks import is_unsettled
from pymc_cylihmm.stored.files import open_result
from pymc_cylihmm.stored.result import Result, Stored

_FIT_OPTIONS = (*Options._fields, "priors", "tune", "chains", "thin")
_RUN_OPTIONS = ("max_sweeps", "draws", "cores", "random_seed")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if argv is None:
        gc.freeze()  # as a program, it would search the imported libraries for garbage in vain
    given = vars(new_parser().parse_args(argv))
    recover_file(given)
    logging.getLogger("pymc").setLevel(logging.ERROR)
    for console in (sys.stdout, sys.stderr):
        if hasattr(console, "reconfigure"):
            console.reconfigure(errors="backslashreplace")  # a label may have any letters
    commands, output = {"fit": _fit, "scan": _scan, "extend": _extend, "pool": _pool}, None
    try:
        with warnings.catch_warnings(), _notes_with_flags(), ending_on_sigterm():
            warn_once = cache(partial(_complain, "warning"))
            warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
            with Output(_output_folder(given)) as output:
                commands[given["command"]](given, output)
    except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
        _complain("error", error)
        return 1
    except KeyboardInterrupt:
        _complain(
            "error",
            "Interrupted." if output and output.saved else "Interrupted; nothing was saved.",
        )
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


def _fit(given: dict[str, Any], output: Output) -> None:
    print(data := read(given), flush=True)
    idata = _run(partial(cy.fit, data, **pick(given, _FIT_OPTIONS)), given, output)
    if given.get("scan", True) and is_unsettled(Stored(idata)):
        print("\nThe number of states did not settle, so small numbers are now compared.")
        if (step := coarser_step(data)) is not None:
            print(
                f"The fixes are too close together for that; one is kept for each step of {step}."
            )
            data = data.resample(step.strip('"'))
        given = {k: v for k, v in given.items() if k not in ("max_states", "regimes")}
        with Output(output.folder / "scan") as inner:
            _scan_and_save(data, given, inner)


def _scan(given: dict[str, Any], output: Output) -> None:
    print(data := read(given), flush=True)
    _scan_and_save(data, given, output)


def _scan_and_save(data: cy.CylindricalData, given: dict[str, Any], output: Output) -> None:
    options = pick(given, ("up_to", *_FIT_OPTIONS, *_RUN_OPTIONS))
    with quietly():
        scan = cy.scan_n_states(data, progressbar="quiet" not in given, **options)
    # One state is nothing to decode, and two are the simplest answer.
    shown = scan.suggested or min(max(min(scan), 2), max(scan))
    output.save_scan(scan, scan[shown])
    print(f"\n{scan!r}".replace("plot_scan(scan)", "scan.png"))
    print(
        f"\nThe tables and figures are of {shown} states. The other fits are in result-<number>.nc."
    )
    print(describe(scan[shown]))
    output.save_views(scan[shown], None)


def _extend(given: dict[str, Any], output: Output) -> None:
    _run(partial(cy.extend, open_result(given["file"])), given, output)


def _run(run: Callable[..., Result], given: dict[str, Any], output: Output) -> Result:
    options = pick(given, _RUN_OPTIONS) | {"checkpoint": output.checkpoint}
    idata, pooled = run(progressbar="quiet" not in given, **options), None
    output.save_result(idata)
    if is_unsettled(Stored(idata)):  # the run's own message has said more
        warnings.filterwarnings("ignore", "Chains .* seldom or never")
    print(describe(idata))
    try:
        if "regimes" in given:
            print(describe(pooled := cy.pool(idata, given["regimes"])))
    finally:  # a number of regimes that does not suit must not cost the rest
        output.save_views(idata, pooled)
    if idata.posterior.attrs.get(layout.STOPPED) == layout.INTERRUPTED:
        given["scan"] = False
    return idata


def _pool(given: dict[str, Any], output: Output) -> None:
    idata, name = open_result(given["file"]), given.get("name")
    pooled = cy.pool(idata, given.get("regimes"), name=name)
    print(describe(pooled, name))
    output.save_views(idata, pooled, name, with_states=False)


def _output_folder(given: dict[str, Any]) -> Path:
    if "out" not in given:
        stem = given.get("example") or Path(given.get("file", "")).name.split(".")[0]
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
