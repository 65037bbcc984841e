"""Which regimes the command line shows."""

from typing import Any, NamedTuple

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.known_states import read_known
from pymc_cylihmm.results.regimes.levels import Levels
from pymc_cylihmm.results.regimes.pooling import levels_of, pool, pool_to_level
from pymc_cylihmm.results.regimes.rule import MIN_EFFECT, check_effect_size
from pymc_cylihmm.stored.result import Result

FLAGS = ("regimes", "labels", "min_effect")
_MOST_TO_NAME = 6


class Pooled(NamedTuple):
    result: Result
    levels: Levels


def check_flags(given: dict[str, Any], data: CylindricalData) -> None:
    """Before the fit, which a slip here should not hold up."""
    check_effect_size(given.get("min_effect", MIN_EFFECT))
    if "labels" in given:
        read_known(given["labels"], data, "--labels")


def pool_as_asked(idata: Result, given: dict[str, Any]) -> Pooled:
    name, groups = given.get("name"), given.get("regimes")
    levels = levels_of(idata, name, given.get("min_effect", MIN_EFFECT))
    if "labels" in given or isinstance(groups, dict):
        return Pooled(pool(idata, groups, labels=given.get("labels"), name=name), levels)
    count = groups if "regimes" in given else _level_to_show(levels)
    return Pooled(pool_to_level(levels, count), levels)


def _level_to_show(levels: Levels) -> int:
    """The finest that has settled. If those are too many to name, that before the steepest fall."""
    count = levels.finest_settled() or levels.most_probable
    if count <= _MOST_TO_NAME:
        return count
    table = levels.table(_MOST_TO_NAME + 1)
    falls = (table["effect"] / table["effect"].shift(-1))[table["settled"]].dropna()
    return int(falls.idxmax()) if len(falls) else count
