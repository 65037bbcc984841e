"""The `cylihmm` command."""

import argparse
import logging
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pymc_cylihmm as cy
from pymc_cylihmm.data import EXAMPLE_NAMES
from pymc_cylihmm.report import OUTPUT_NAMES, describe, save

_FILE_OPTIONS = (
    "time",
    "track",
    "na_values",
    "sep",
    "decimal",
    "encoding",
    "sheet",
    "dayfirst",
    "time_format",
    "timezone",
    "angle_resolution",
    "magnitude_resolution",
)
_SERIES_OPTIONS = ("angle", "magnitude", "units", "convention")
_POSITION_OPTIONS = ("x", "y", "lonlat")
_FIT_OPTIONS = (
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
# The library's messages name keyword arguments; these say the same with flags.
_AS_FLAGS = (
    (r'units="degrees"', "--degrees"),
    (r"dayfirst=True", "--dayfirst"),
    (r"dayfirst=False", "--no-dayfirst"),
    (r"lonlat=True", "--lonlat"),
    (r"na_values=\[([^\]]*)\]", lambda match: "--na-values " + match[1].replace(",", "")),
    (r"\b(sep|decimal|encoding|sheet|timezone|track|time)=", r"--\1 "),
    (
        r"\b(na_values|time_format|max_states|(?:angle|magnitude)_resolution)\b(=?)",
        lambda match: "--" + match[1].replace("_", "-") + " " * len(match[2]),
    ),
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="cylihmm", description=cy.__doc__)
    parser.add_argument("--version", action="version", version=cy.__version__)
    fit = parser.add_subparsers(dest="command", required=True).add_parser(
        "fit",
        help="find the regimes in a series",
        description="Find the regimes in a series of angles and magnitudes.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    fit.add_argument("file", nargs="?", metavar="FILE", help="delimited text, .gz or .xlsx")
    fit.add_argument("--example", choices=EXAMPLE_NAMES, help="fit an example instead of a file")

    add = fit.add_argument_group("columns").add_argument
    add("--angle", metavar="COL", help="directions: numbers or compass points")
    add("--magnitude", metavar="COL", help="speeds or step lengths")
    add("--x", metavar="COL", help="eastings or longitudes, instead of --angle and --magnitude")
    add("--y", metavar="COL", help="northings or latitudes")
    add("--lonlat", action="store_true", help="the positions are in degrees")
    add("--time", metavar="COL", nargs="+", help="one column, or year, month, day and so on")
    add("--track", metavar="COL", help="the animal or station of each row")

    add = fit.add_argument_group("values").add_argument
    add("--degrees", dest="units", action="store_const", const="degrees", help="not radians")
    add("--convention", choices=("math", "compass", "turning"), help="how angles are drawn")
    add("--na-values", metavar="CODE", nargs="+", action="extend", help="missing-value codes")
    for name in ("angle", "magnitude"):
        add(f"--{name}-resolution", metavar="WIDTH", type=float, help="the rounding; 0 for none")

    add = fit.add_argument_group("file format (detected unless given)").add_argument
    add("--sep", help="the separator")
    add("--decimal", help="the decimal mark")
    add("--encoding")
    add("--sheet", help="the sheet of a workbook")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02 is the 1st of February")
    add("--time-format", metavar="FORMAT", help="as for strptime")
    add("--timezone", metavar="ZONE", help="of local times, such as Europe/Rome")

    add = fit.add_argument_group("model and run").add_argument
    add("--priors", choices=("auto", "paper"))
    add("--sticky", action="store_true", help="learn an extra weight on staying in a state")
    add("--max-states", metavar="N", type=int, help="the most states in one draw")
    add("--draws", metavar="N", type=int, help="stored draws per chain")
    add("--tune", metavar="N", type=int, help="discarded draws per chain")
    add("--thin", metavar="N", type=int, help="sweeps per draw")
    add("--chains", metavar="N", type=int)
    add("--cores", metavar="N", type=int)
    add("--seed", metavar="N", type=int, dest="random_seed")

    add = fit.add_argument_group("output").add_argument
    add("--out", metavar="DIR", type=Path, help="default: a new folder <name>-fit")
    add("--overwrite", action="store_true", help="replace earlier output in --out")
    add("--quiet", action="store_true", help="show no progress")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    given = vars(_parser().parse_args(argv))
    logging.getLogger("pymc").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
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
    text = str(message)
    for pattern, flag in _AS_FLAGS:
        text = re.sub(pattern, flag, text)  # type: ignore[call-overload]
    print(f"cylihmm: {kind}: {text}", file=sys.stderr)


def _fit(given: dict[str, Any]) -> None:
    data = _read(given)
    folder = _output_folder(given)
    print(data, flush=True)
    is_new = not folder.exists()
    # Made now, so that a folder that cannot be written costs no fit.
    folder.mkdir(parents=True, exist_ok=True)
    try:
        idata = cy.fit(data, progressbar="quiet" not in given, **_pick(given, _FIT_OPTIONS))
        print(describe(idata))
        save(idata, folder)
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()
    print(f"\nSaved in {folder}: {', '.join(OUTPUT_NAMES)}")


def _pick(given: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}


def _read(given: dict[str, Any]) -> cy.CylindricalData:
    options = _pick(given, _FILE_OPTIONS)
    series, positions = _pick(given, _SERIES_OPTIONS), _pick(given, _POSITION_OPTIONS)
    if ("file" in given) == ("example" in given):
        raise ValueError("Give either a FILE or --example.")
    if "example" in given:
        if options or series or positions:
            raise ValueError(
                "An example is already read; leave out the flags for columns and values."
            )
        return cy.load_example(given["example"])
    if len(options.get("time", ())) == 1:
        options["time"] = options["time"][0]
    if {"angle", "magnitude"} <= set(series) and not positions:
        return cy.read_csv(given["file"], **series, **options)
    if {"x", "y"} <= set(positions) and not series:
        return cy.read_positions(given["file"], **positions, **options)
    raise ValueError(
        "Name the columns, either with --angle and --magnitude (and perhaps --degrees and "
        "--convention), or with --x and --y (and perhaps --lonlat)."
    )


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
