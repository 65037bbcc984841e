"""Make the checks at the end of `pm.sample` suit a model whose labels mean nothing.

PyMC computes R-hat for every free variable. On paths and slots that takes many seconds and always
reports a problem.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import pymc as pm
from pymc.stats.convergence import (
    SamplerWarning,
    WarningType,
    run_convergence_checks,
    warn_divergences,
)

from pymc_cylihmm.model.blueprint import blueprint_of, blueprints_in
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.messages import check_result, explain_failed_check
from pymc_cylihmm.stored.result import Stored, block_names

# A mistuned slot makes most later draws diverge. A few divergences have other causes.
_MOST_DIVERGENT = 0.1

Checks = Callable[..., list[SamplerWarning]]


def check_convergence(stock: Checks, *arguments: Any, **options: Any) -> list[SamplerWarning]:
    is_usual = len(arguments) == 2 and not options and hasattr(arguments[1], "free_RVs")
    if not (is_usual and blueprints_in(arguments[1])):
        return stock(*arguments, **options)
    try:
        found, problems = _check_blocks(stock, *arguments)
    except Exception as error:  # no failure of a check may cost the draws
        found, problems = [], [explain_failed_check(error)]
    return found + [SamplerWarning(WarningType.CONVERGENCE, each, "warn") for each in problems]


def problems_of(idata: Any, model: pm.Model) -> list[str]:
    """The same for a run that `pm.sample` did not make. Only the user's variables need PyMC."""
    if all(map(blueprint_of, model.free_RVs)):
        return [problem for name in block_names(idata) for problem in check_result(idata, name)]
    found = check_convergence(run_convergence_checks, idata, model)
    return [each.message for each in found if each.level in ("warn", "error")]


def _check_blocks(stock: Checks, idata: Any, model: pm.Model) -> tuple[list[Any], list[str]]:
    posterior = getattr(idata, "posterior", {})
    kept = getattr(idata, layout.TRACK_GROUP, {})
    if any(
        x.name not in posterior and x.name not in kept for x in model.free_RVs if blueprint_of(x)
    ):
        return stock(idata, model), []
    blocks = [Stored(idata, name) for name in block_names(idata)]
    others = [rv for rv in model.free_RVs if rv.name in posterior and not blueprint_of(rv)]
    label_free = [rv for rv in others if not any(each.slot_axes(rv.name) for each in blocks)]
    view = SimpleNamespace(free_RVs=label_free, deterministics=model.deterministics)
    found = stock(idata, view) if label_free else warn_divergences(idata)
    problems = _mistuned_slots(idata, [rv.name for rv in others if rv not in label_free])
    return found, problems + [x for each in blocks for x in check_result(idata, each.name)]


def _mistuned_slots(idata: Any, per_state: list[str]) -> list[str]:
    """A cause of divergences that PyMC's own advice does not name."""
    statistics = getattr(idata, "sample_stats", {})
    if not per_state or "diverging" not in statistics:
        return []
    by_chain = enumerate(statistics["diverging"].values)
    if not (chains := [chain for chain, draws in by_chain if draws.mean() > _MOST_DIVERGENT]):
        return []
    return [
        f"NUTS diverged often in chains {chains}. A likely cause is a state that appeared, or "
        "moved to another slot, after tuning. Give the per-state variables a step that needs no "
        f"tuning: pm.sample(step=pm.Slice([{', '.join(per_state)}]))."
    ]
