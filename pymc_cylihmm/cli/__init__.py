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
from pymc_cylihmm.cli import shown_regimes
from pymc_cylihmm.cli.flags import new_parser
from pymc_cylihmm.cli.inputs import pick, read, recover_file
from pymc_cylihmm.cli.output import OUTPUT_NAMES, Output
from pymc_cylihmm.cli.printing import describe, describe_regimes
from pymc_cylihmm.cli.wording import with_flags
from pymc_cylihmm.data.report import quietly
from pymc_cylihmm.data.tracks.smoothness import coarser_step
from pymc_cylihmm.numerics.interrupts import ending_on_sigterm
from pymc_cylihmm.spec.options import Options
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.files import open_result
from pymc_cylihmm.stored.messages import is_unsettled
from pymc_cylihmm.stored.result import Result, Stored

_FIT_OPTIONS = (*Options._fields, "priors", "tune", "chains", "thin")
_RUN_OPTIONS = ("until", "max_sweeps", "draws", "cores", "random_seed")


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
    shown_regimes.check_flags(given, data)
    start = open_result(given["start"]) if "start" in given else None
    fit, may_go_on = (
        partial(cy.fit, **pick(given, _FIT_OPTIONS), start=start),
        given.get("scan", True) and not data._contents.has_errors,
    )
    idata = _run(partial(fit, data), given, output)
    step = None if {"step", "resample"} & set(given) else coarser_step(data)
    if may_go_on and step is not None and start is None and _lacks_states(idata):
        step = step.strip('"')
        print(f"\nSo the track is now fitted again, with one fix for each step of {step}.")
        output.set_aside()
        print(data := data.resample(step), flush=True)
        idata = _run(partial(fit, data), given, output)
    _show(idata, given, output)
    if may_go_on and is_unsettled(Stored(idata)) and _stopped(idata) != layout.INTERRUPTED:
        print("\nNothing has settled, so small numbers of states are now compared.")
        given = {k: v for k, v in given.items() if k not in ("max_states", "until")}
        with Output(output.folder / "scan") as inner:
            _scan_and_save(data, given, inner)


def _stopped(idata: Result) -> str | None:
    return idata.posterior.attrs.get(layout.STOPPED)


def _lacks_states(idata: Result) -> bool:
    """Whether a run that was left to end by itself has no learnt states to report."""
    stored, stopped = Stored(idata), _stopped(idata)
    is_no_answer = stopped == layout.REGIMES or is_unsettled(stored)
    return is_no_answer and stored.learns_count and stopped != layout.INTERRUPTED


def _scan(given: dict[str, Any], output: Output) -> None:
    print(data := read(given), flush=True)
    _scan_and_save(data, given, output)


def _scan_and_save(data: cy.CylindricalData, given: dict[str, Any], output: Output) -> None:
    options = pick(given, ("up_to", "min_effect", *_FIT_OPTIONS, *_RUN_OPTIONS))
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
    _show(_run(partial(cy.extend, open_result(given["file"])), given, output), given, output)


def _run(run: Callable[..., Result], given: dict[str, Any], output: Output) -> Result:
    options = pick(given, _RUN_OPTIONS) | {"checkpoint": output.checkpoint}
    output.save_result(idata := run(progressbar="quiet" not in given, **options))
    return idata


def _show(idata: Result, given: dict[str, Any], output: Output) -> None:
    """The regimes first. A fixed number of states is pooled only on request."""
    pooled, lacks_states = None, _lacks_states(idata)
    if lacks_states:  # the run's own message has said more
        warnings.filterwarnings("ignore", "Chains .* seldom or never")
    try:
        if pick(given, shown_regimes.FLAGS) or Stored(idata).learns_count:
            print(describe_regimes(pooled := shown_regimes.pool_as_asked(idata, given)))
    finally:  # regimes that do not suit must not cost the rest
        if not lacks_states:
            print(describe(idata))
        output.save_views(idata, pooled)


def _pool(given: dict[str, Any], output: Output) -> None:
    idata = open_result(given["file"])
    print(describe_regimes(pooled := shown_regimes.pool_as_asked(idata, {"regimes": None} | given)))
    output.save_views(idata, pooled, given.get("name"), with_states=False)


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
