"""The command's flags."""

import argparse
from pathlib import Path

import pymc_cylihmm as cy
from pymc_cylihmm.cli import values
from pymc_cylihmm.data import EXAMPLE_NAMES
from pymc_cylihmm.data.components import DIRECTIONS
from pymc_cylihmm.data.contents import CONVENTIONS, UNITS
from pymc_cylihmm.emissions.choosing import families_of
from pymc_cylihmm.fitting.sample import UNTIL
from pymc_cylihmm.results.regimes.rule import MIN_EFFECT

_COMMANDS = {
    "fit": "Find the regimes in a series of angles and magnitudes.",
    "scan": "Fit each small number of states, and compare them.",
    "extend": "Carry on the run of a saved result.",
    "pool": "Pool the states of a saved result into regimes.",
}
_REGIMES_HELP = 'a number of regimes to pool the states into, auto, or as in "rest=0,1;travel=2"'


def new_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="cylihmm", description=cy.__doc__)
    parser.add_argument("--version", action="version", version=cy.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    fit, scan, extend, pool = (
        commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        for name, purpose in _COMMANDS.items()
    )
    for command in (fit, scan):
        _add_data_flags(command)
        _add_model_flags(command, is_scan=command is scan)
    for command in (fit, scan, extend):
        _add_run_flags(command, is_new=command is not extend)
    for command in (extend, pool):
        command.add_argument("file", metavar="RESULT", help="a saved result, such as result.nc")
    pool.add_argument("--name", help="which model, if the result has several")
    for command, name in zip((fit, scan, extend, pool), _COMMANDS, strict=True):
        _add_regime_flags(command, is_scan=command is scan)
        add = command.add_argument_group("output").add_argument
        add("--out", metavar="DIR", type=Path, help=f"default: a new folder <name>-{name}")
        add("--overwrite", action="store_true", help="replace earlier output in --out")
    return parser


def _add_regime_flags(command: argparse.ArgumentParser, *, is_scan: bool) -> None:
    group = command.add_argument_group("regimes")
    least = f"the smallest difference between two regimes; default: {MIN_EFFECT}"
    group.add_argument("--min-effect", metavar="SIZE", type=float, help=least)
    if not is_scan:
        add = group.add_mutually_exclusive_group().add_argument
        add("--regimes", metavar="N", type=values.regimes, help=_REGIMES_HELP)
        add("--labels", metavar="COL", help="name the regimes by the rows that have a label")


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
    add("--lonlat", action=argparse.BooleanOptionalAction, help="the positions are in degrees")
    add(
        "--centre",
        dest="centres",
        metavar="NAME=X,Y",
        action=values.Pairs,
        type=values.centre,
        help="adds NAME_distance and NAME_angle",
    )
    add("--time", metavar="COL", nargs="+", help="one column, or year, month, day and so on")
    add("--track", metavar="COL", nargs="+", help="the animal or station of each row")
    add("--covariates", metavar="COL", nargs="+", action="extend", help="stored with the result")

    add = fit.add_argument_group("rows").add_argument
    add("--step", metavar="TIME", help="keep the nearest row to each step, such as 1h")
    add("--tolerance", metavar="TIME", help="how near; default: a fifth of the step")
    add("--resample", metavar="TIME", help="fit means over longer steps, such as 1D")
    add("--max-speed", metavar="SPEED", type=float, help="leave out faster fixes; per second")
    add("--keep-flagged", action="store_true", help="use the rows that Movebank marks as outliers")

    add = fit.add_argument_group("fixes with errors (these need --time and --step)").add_argument
    add("--error", metavar="SIZE", type=values.number_or_text, help="of a coordinate; or a column")
    add("--argos-class", metavar="COL", help="3, 2, 1, 0, A, B, Z, or G for GPS")
    add("--error-ellipse", metavar=("MAJOR", "MINOR", "ANGLE"), nargs=3, help="three columns")

    add = fit.add_argument_group("values").add_argument
    add("--degrees", dest="units", action="store_const", const="degrees", help="not radians")
    add("--units", choices=UNITS, help="of the angles")
    add("--convention", choices=CONVENTIONS, help="how angles are drawn")
    add("--compass-letters", metavar="NESW", help="for north, east, south and west, such as NOSW")
    add("--na-position", metavar=("X", "Y"), nargs=2, type=float, help="a failed fix, such as 0 0")
    add("--na-values", metavar="CODE", nargs="+", action="extend", help="missing-value codes")
    for name in ("angle", "magnitude"):
        add(f"--{name}-resolution", metavar="WIDTH", type=float, help="the rounding; 0 for none")
    add("--position-resolution", metavar="CELL", nargs="+", type=float, help="likewise; or X Y")

    add = fit.add_argument_group("file format (detected unless given)").add_argument
    add("--sep", help="the separator")
    add("--decimal", help="the decimal mark")
    add("--encoding")
    add("--sheet", help="the sheet of a workbook, or a file in an archive")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02 is the 1st of February")
    add("--time-format", metavar="FORMAT", help="as for strptime")
    add("--timezone", metavar="ZONE", help="of local times, such as Europe/Rome")


def _add_model_flags(fit: argparse.ArgumentParser, *, is_scan: bool) -> None:
    add = fit.add_argument_group("model").add_argument
    for name in ("angle", "magnitude"):
        add(f"--{name}-family", choices=list(families_of(name)), help="default: the first")
    add("--memory", action="store_true", help="values depend on the last ones: for smooth series")
    add("--memory-of", dest="memory", choices=("angle", "magnitude"), help="for that one alone")
    add(
        "--memory-span",
        metavar="SPAN",
        type=values.number_or_text,
        help="of a running mean: steps, or like 12h",
    )
    add("--coupled", action="store_true", help="the angle's concentration depends on the magnitude")
    add(
        "--stream",
        "--streams",
        dest="streams",
        metavar="COL=FAMILY",
        nargs="+",
        action=values.Pairs,
        type=values.stream,
        help="other columns that states emit, such as depth=gamma or hits=binomial:tries",
    )
    add(
        "--transition-formula",
        metavar="TERMS",
        action=values.Formulas,
        help='covariates, such as "slope + daily()"; or "STATE: TERMS" or "FROM>TO: TERMS"',
    )
    add(
        "--emission-formula",
        dest="emission_formulas",
        metavar="OF=TERMS",
        action=values.Formulas,
        help='such as "magnitude=temp + (1 | track)"; or "angle=STATE: TERMS"',
    )
    add("--max-stay", metavar="N", type=int, help="with stay(): where its effect ends")
    for option, metavar, examples in (
        ("fixed", "NAME=VALUE", "known values, such as mu=0, kappa=forage:0 or initial=out:1"),
        ("shared", "NAME[=STATES]", "one value for states, such as shape or shape=out,home"),
        ("ordered", "NAME=STATES", "rising along states, such as mean=rest,forage,travel"),
    ):
        add(
            f"--{option}",
            metavar=metavar,
            nargs="+",
            action=values.Pairs,
            type=getattr(values, option),
            help=examples,
        )
    add("--known-states", metavar="COL", help="labels of the rows whose state is known")
    add("--priors", choices=("auto", "paper"))
    add("--sticky", action="store_true", help="learn an extra weight on staying in a state")
    if is_scan:
        add("--up-to", metavar="K", type=int, help="the most states to try; default: 6")
        return
    add("--n-states", metavar="K", type=int, help="a fixed number of states; default: learnt")
    add("--state-names", metavar="NAMES", type=values.names, help="such as rest,forage,travel")
    add("--start", metavar="RESULT", help="begin with the states of a saved result")
    add(
        "--allowed-moves",
        metavar="MOVES",
        type=values.groups,
        help='named states, and those that each may enter: "out=feed;feed=home;home="',
    )
    add("--max-states", metavar="N", type=int, help="the most states in one draw")
    add(
        "--no-scan",
        dest="scan",
        action="store_false",
        help="make one fit only: no second with a longer step, and no scan",
    )


def _add_run_flags(command: argparse.ArgumentParser, *, is_new: bool) -> None:
    fixed = "Until it converges; --draws, --tune or --thin alone fix its length."
    add = command.add_argument_group("run", fixed if is_new else None).add_argument
    add("--until", choices=UNTIL, help="what must settle; default: the states, or else the regimes")
    add("--max-sweeps", metavar="N", type=int, help="the budget of each chain")
    add("--draws", metavar="N", type=int, help="stored draws per chain")
    add("--cores", metavar="N", type=int)
    add("--seed", metavar="N", type=int, dest="random_seed")
    add("--quiet", action="store_true", help="show no progress")
    if is_new:
        add("--tune", metavar="N", type=int, help="discarded draws per chain")
        add("--thin", metavar="N", type=int, help="sweeps per draw")
        add("--chains", metavar="N", type=int)
