"""Carry on a run of `fit`."""

import logging
import os
import warnings
from typing import Any

from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.fitting.convergence import PARAMETER_ESS
from pymc_cylihmm.fitting.fit import DEFAULT_DRAWS, check_room
from pymc_cylihmm.fitting.stages import (
    DOUBLING,
    Run,
    as_seed,
    available_cores,
    default_budget,
    next_stage,
)
from pymc_cylihmm.sampler.statistics import STATISTICS
from pymc_cylihmm.stored.checks import check_result, why_not_extensible
from pymc_cylihmm.stored.files import open_result
from pymc_cylihmm.stored.groups import groups_of, result_like
from pymc_cylihmm.stored.mixing import FEWEST_DRAWS
from pymc_cylihmm.stored.result import Result, Stored

_log = logging.getLogger("pymc_cylihmm")
_OWN_GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data")


def extend(
    idata: Result | str | os.PathLike[str],
    *,
    max_sweeps: int | None = None,
    draws: int | None = None,
    cores: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> Result:
    """Carry a run of `fit` on from its last draws: to twice its length, then until it converges.

    Earlier draws are thinned to make room for the later ones. Ctrl-C returns the draws so far.

    Parameters
    ----------
    idata : InferenceData, DataTree or path
        A result of `fit` or `extend`, or the file that holds one. It is left as it is.
    max_sweeps : int, optional
        The most further sweeps for each chain. The default is that of `fit`, or what it takes
        to double the run.
    draws : int, optional
        Stored draws per chain. The default is as many as before, or 1,000 if those are too few
        to show convergence.
    cores, random_seed, progressbar
        As in `fit`.

    Returns
    -------
    InferenceData or DataTree
        A new result, without any groups that were computed from the old draws.
    """
    stored = Stored(open_result(idata) if isinstance(idata, str | os.PathLike) else idata)
    if obstacle := why_not_extensible(stored):
        raise ValueError(obstacle)
    has_enough = stored.n_chains * stored.n_draws >= 2 * PARAMETER_ESS
    if draws is None:
        draws = stored.n_draws if has_enough else DEFAULT_DRAWS
    draws = check_count(draws, "draws", least=FEWEST_DRAWS)
    cores = available_cores() if cores is None else check_count(cores, "cores")
    budget = _budget(stored, draws, max_sweeps)
    check_room(stored.data, stored.n_slots, draws, stored.n_chains)

    run = Run(_own_groups(stored.idata), as_seed(random_seed), cores, progressbar)
    run.carry_on(draws, budget)
    for problem in check_result(run.idata):
        warnings.warn(problem, stacklevel=2)
    return run.idata


def _budget(stored: Stored, draws: int, max_sweeps: int | None) -> int:
    doubling = next_stage(stored, draws, DOUBLING, 2**62)
    assert doubling is not None
    if max_sweeps is None:
        return max(default_budget(stored), doubling.n_sweeps)
    if next_stage(stored, draws, DOUBLING, check_count(max_sweeps, "max_sweeps")) is None:
        raise ValueError(
            f"max_sweeps={max_sweeps} is too few to space {draws} draws further apart. Raise it; "
            f"{doubling.n_sweeps} would double the run."
        )
    return max_sweeps


def _own_groups(idata: Result) -> Result:
    groups = groups_of(idata)
    if stale := [name for name in groups if name not in _OWN_GROUPS]:
        _log.info("The extended result lacks %s, which went with the old draws.", ", ".join(stale))
    statistics = groups["sample_stats"]
    groups["sample_stats"] = statistics.drop_vars(set(statistics.data_vars) - set(STATISTICS))
    return result_like(idata, {name: groups[name] for name in _OWN_GROUPS})
