"""The command's flags, and the library's messages reworded with them."""

import argparse
import re
from pathlib import Path

import pymc_cylihmm as cy
from pymc_cylihmm.data import EXAMPLE_NAMES
from pymc_cylihmm.data.components import DIRECTIONS
from pymc_cylihmm.data.contents import CONVENTIONS, UNITS
from pymc_cylihmm.families.choosing import families_of

_COMMANDS = {
    "fit": "Find the regimes in a series of angles and magnitudes.",
    "extend": "Carry on the run of a saved result.",
    "pool": "Pool the states of a saved result into regimes.",
}
_REGIMES_HELP = 'a number of regimes to pool the states into, auto, or as in "rest=0,1;travel=2"'
# The library's messages name keyword arguments; these say the same with flags.
_AS_FLAGS = (
    (r'units="degrees"', "--degrees"),
    (r"dayfirst=True", "--dayfirst"),
    (r"dayfirst=False", "--no-dayfirst"),
    (r"\b(lonlat|memory|coupled|sticky)=True", r"--\1"),
    (r"plot_merges\(idata\)", "merges.png"),
    (r"\bextend\(idata\)", "`cylihmm extend` on the saved result.nc"),
    (r"^groups\b", "--regimes"),
    (r"keep_flagged=True", "--keep-flagged"),
    (r"na_position=\((\S+), (\S+)\)", r"--na-position \1 \2"),
    (r"\b(step|tolerance|convention|units)=[\"']?([\w.]*\w)[\"']?", r"--\1 \2"),
    (r"Set step and tolerance", "Set --step and --tolerance"),
    (r"na_values=\[([^\]]*)\]", lambda match: "--na-values " + match[1].replace(",", "")),
    (r"\b(sep|decimal|encoding|sheet|timezone|track|time)=", r"--\1 "),
    (
        r"\b(na_values|time_format|compass_letters|max_states|max_sweeps|n_states|known_states|transition_formula|(?:angle|magnitude)_resolution)\b(=?)",
        lambda match: "--" + match[1].replace("_", "-") + " " * len(match[2]),
    ),
)


def new_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="cylihmm", description=cy.__doc__)
    parser.add_argument("--version", action="version", version=cy.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    fit, extend, pool = (
        commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        for name, purpose in _COMMANDS.items()
    )
    _add_data_flags(fit)
    _add_model_flags(fit)
    _add_run_flags(fit, extend)
    for command in (extend, pool):
        command.add_argument("file", metavar="RESULT", help="a saved result, such as result.nc")
    pool.add_argument("--name", help="which model, if the result has several")
    for command, name in zip((fit, extend, pool), _COMMANDS, strict=True):
        add = command.add_argument_group("output").add_argument
        add("--regimes", metavar="N", type=_regimes, help=_REGIMES_HELP)
        add("--out", metavar="DIR", type=Path, help=f"default: a new folder <name>-{name}")
        add("--overwrite", action="store_true", help="replace earlier output in --out")
    return parser


def _regimes(text: str) -> int | dict[str, list[str]] | None:
    if text == "auto":
        return None
    if text.isdecimal() and int(text) > 0:
        return int(text)
    pairs = [part.rpartition("=") for part in text.split(";")]
    groups = {name.strip(): [x.strip() for x in states.split(",")] for name, _, states in pairs}
    if "" in groups or len(groups) < len(pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not one of these: {_REGIMES_HELP}")
    return groups


def _add_data_flags(fit: argparse.ArgumentParser) -> None:
    fit.add_argument("file", nargs="?", metavar="FILE", help="delimited text, .gz, .zip or .xlsx")
    fit.add_argument("--example", choices=EXAMPLE_NAMES, help="fit an example instead of a file")

    add = fit.add_argument_group("columns (by name, or by position from 0)").add_argument
    add("--angle", metavar="COL", help="directions: numbers or compass points")
    add("--magnitude", metavar="COL", help="speeds or step lengths")
    add("--u", metavar="COL", help="eastward components, instead of --angle and --magnitude")
    add("--v", metavar="COL", help="northward components")
    add("--direction", choices=DIRECTIONS, help="from for wind (the default), to for currents")
    add("--x", metavar="COL", help="eastings or longitudes, instead of --angle and --magnitude")
    add("--y", metavar="COL", help="northings or latitudes")
    add("--lonlat", action="store_true", help="the positions are in degrees")
    add("--time", metavar="COL", nargs="+", help="one column, or year, month, day and so on")
    add("--track", metavar="COL", nargs="+", help="the animal or station of each row")
    add("--covariates", metavar="COL", nargs="+", action="extend", help="stored with the result")

    add = fit.add_argument_group("rows").add_argument
    add("--step", metavar="TIME", help="keep the nearest row to each step, such as 1h")
    add("--tolerance", metavar="TIME", help="how near; default: a fifth of the step")
    add("--resample", metavar="TIME", help="fit means over longer steps, such as 1D")
    add("--keep-flagged", action="store_true", help="use the rows that Movebank marks as outliers")

    add = fit.add_argument_group("values").add_argument
    add("--degrees", dest="units", action="store_const", const="degrees", help="not radians")
    add("--units", choices=UNITS, help="of the angles")
    add("--convention", choices=CONVENTIONS, help="how angles are drawn")
    add("--compass-letters", metavar="NESW", help="for north, east, south and west, such as NOSW")
    add("--na-position", metavar=("X", "Y"), nargs=2, type=float, help="a failed fix, such as 0 0")
    add("--na-values", metavar="CODE", nargs="+", action="extend", help="missing-value codes")
    for name in ("angle", "magnitude"):
        add(f"--{name}-resolution", metavar="WIDTH", type=float, help="the rounding; 0 for none")

    add = fit.add_argument_group("file format (detected unless given)").add_argument
    add("--sep", help="the separator")
    add("--decimal", help="the decimal mark")
    add("--encoding")
    add("--sheet", help="the sheet of a workbook, or a file in an archive")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02 is the 1st of February")
    add("--time-format", metavar="FORMAT", help="as for strptime")
    add("--timezone", metavar="ZONE", help="of local times, such as Europe/Rome")


def _add_model_flags(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("model").add_argument
    for name in ("angle", "magnitude"):
        add(f"--{name}-family", choices=list(families_of(name)), help="default: the first")
    add("--memory", action="store_true", help="values depend on the last ones: for smooth series")
    add("--coupled", action="store_true", help="the angle's concentration depends on the magnitude")
    add("--n-states", metavar="K", type=int, help="a fixed number of states; default: learnt")
    add("--transition-formula", metavar="TERMS", help='covariates, such as "slope + daily()"')
    add("--known-states", metavar="COL", help="labels of the rows whose state is known")
    add("--priors", choices=("auto", "paper"))
    add("--sticky", action="store_true", help="learn an extra weight on staying in a state")
    add("--max-states", metavar="N", type=int, help="the most states in one draw")


def _add_run_flags(fit: argparse.ArgumentParser, extend: argparse.ArgumentParser) -> None:
    fixed = "Until it converges; --draws, --tune or --thin without --max-sweeps fix its length."
    of_fit, of_extend = fit.add_argument_group("run", fixed), extend.add_argument_group("run")
    for add in (of_fit.add_argument, of_extend.add_argument):
        add("--max-sweeps", metavar="N", type=int, help="the budget of each chain")
        add("--draws", metavar="N", type=int, help="stored draws per chain")
        add("--cores", metavar="N", type=int)
        add("--seed", metavar="N", type=int, dest="random_seed")
        add("--quiet", action="store_true", help="show no progress")
    of_fit.add_argument("--tune", metavar="N", type=int, help="discarded draws per chain")
    of_fit.add_argument("--thin", metavar="N", type=int, help="sweeps per draw")
    of_fit.add_argument("--chains", metavar="N", type=int)


def with_flags(text: str) -> str:
    for pattern, flag in _AS_FLAGS:
        text = re.sub(pattern, flag, text)  # type: ignore[call-overload]
    return text
