"""From the command's flags to the data."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pymc_cylihmm as cy
from pymc_cylihmm.data.reading.table import FileOptions
from pymc_cylihmm.formulas.columns_read import ELAPSED
from pymc_cylihmm.formulas.design import parse

_RESOLUTIONS = ("angle_resolution", "magnitude_resolution")
_COMMON = ("time", "track", "step", "tolerance", "covariates", "na_values", *FileOptions._fields)
_SERIES = ("angle", "magnitude", "units", "convention", "compass_letters")
_COMPONENTS = ("u", "v", "direction")
_POSITIONS = (
    "x",
    "y",
    "lonlat",
    "na_position",
    "position_resolution",
    "centres",
    "max_speed",
    "error",
    "argos_class",
    "error_ellipse",
)


def pick(given: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}


def recover_file(given: dict[str, Any]) -> None:
    """In ``--track ID FILE``, the file is not one more column."""
    track = given.get("track", [])
    if "file" not in given and len(track) > 1 and Path(track[-1]).exists():
        given["file"] = track.pop()


def read(given: dict[str, Any]) -> cy.CylindricalData:
    data = _read_rows(given)
    return data.resample(given["resample"]) if "resample" in given else data


def _columns_of_the_model(given: dict[str, Any]) -> list[str]:
    formulas = given.get("transition_formula", {}), *given.get("emission_formulas", {}).values()
    columns = [
        x for each in formulas for formula in parse(each, "A formula") for x in formula.columns
    ]
    made = [f"{name}_{kind}" for name in given.get("centres", ()) for kind in ("distance", "angle")]
    own = (*pick(given, ("time", "track")), ELAPSED, *made)
    others = *given.get("streams", ()), *pick(given, ["known_states", "labels"]).values()
    trials = [x["trials"] for x in given.get("streams", {}).values() if isinstance(x, dict)]
    return [
        *(x for x in columns if x not in own),
        *others,
        *(x for x in trials if isinstance(x, str)),
    ]


def _read_rows(given: dict[str, Any]) -> cy.CylindricalData:
    options = pick(given, (*_COMMON, *_RESOLUTIONS))
    if "file" in given and (needed := _columns_of_the_model(given)):
        options["covariates"] = list(dict.fromkeys([*options.get("covariates", ()), *needed]))
    series, components, positions = (pick(given, x) for x in (_SERIES, _COMPONENTS, _POSITIONS))
    if len(cell := positions.get("position_resolution", ())) == 1:
        positions["position_resolution"] = cell[0]
    kinds = sum(map(bool, (series, components, positions)))
    if ("file" in given) == ("example" in given):
        raise ValueError("Give either a FILE or --example.")
    if "example" in given:
        if options or kinds:
            raise ValueError(
                "An example is already read; leave out the flags for columns and values."
            )
        return cy.load_example(given["example"])
    if kinds == 1 and ({"angle", "magnitude"} & set(series) or {"u", "v"} <= set(components)):
        return cy.read_csv(given["file"], **series, **components, **options)
    if "streams" in given and not (components or positions):
        return cy.read_csv(given["file"], **series, **options)
    if kinds == 1 and {"x", "y"} <= set(positions):
        return cy.read_positions(given["file"], **positions, **options)
    raise ValueError(
        "Name the columns, either with --angle and --magnitude (and perhaps --degrees and "
        "--convention), with --u and --v, or with --x and --y (and perhaps --lonlat)."
    )
