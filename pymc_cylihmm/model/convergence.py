"""Make the checks at the end of `pm.sample` suit a model whose labels mean nothing.

PyMC computes R-hat for every free variable. On paths and slots that takes many seconds and always
reports a problem. It offers no hook, so its check is wrapped; other models pass straight through.
"""

import functools
from types import SimpleNamespace
from typing import Any

import pymc as pm
from pymc.sampling import mcmc
from pymc.stats.convergence import SamplerWarning, WarningType, warn_divergences

from pymc_cylihmm.results.diagnostics import find_problems
from pymc_cylihmm.results.stored import Stored, block_names

# A mistuned slot makes most later draws diverge. A few divergences have other causes.
_MOST_DIVERGENT = 0.1


@functools.cache
def adapt_convergence_checks() -> None:
    stock_checks = mcmc.run_convergence_checks

    @functools.wraps(stock_checks)
    def run_convergence_checks(idata: Any, model: pm.Model) -> list[SamplerWarning]:
        tagged = [variable for variable in model.free_RVs if hasattr(variable.tag, "ihmm")]
        posterior = getattr(idata, "posterior", {})
        if not tagged or any(variable.name not in posterior for variable in tagged):
            return stock_checks(idata, model)
        slot_counts = {variable.tag.ihmm.n_slots for variable in tagged}
        others = [v for v in model.free_RVs if v.name in posterior and v not in tagged]
        label_free = [v for v in others if slot_counts.isdisjoint(posterior[v.name].shape[2:])]
        view = SimpleNamespace(free_RVs=label_free, deterministics=model.deterministics)
        found = stock_checks(idata, view) if label_free else warn_divergences(idata)
        problems = _mistuned_slots(idata, [v.name for v in others if v not in label_free])
        for name in block_names(idata):
            problems += find_problems(Stored(idata, name))
        return found + [SamplerWarning(WarningType.CONVERGENCE, each, "warn") for each in problems]

    mcmc.run_convergence_checks = run_convergence_checks


def _mistuned_slots(idata: Any, per_state: list[str]) -> list[str]:
    """A cause of divergences that PyMC's own advice does not name."""
    statistics = getattr(idata, "sample_stats", {})
    if not per_state or "diverging" not in statistics:
        return []
    by_chain = enumerate(statistics["diverging"].values)
    if not (chains := [chain for chain, draws in by_chain if draws.mean() > _MOST_DIVERGENT]):
        return []
    return [
        f"NUTS diverged often in chains {chains}. A likely cause is that a state moved, after "
        "tuning, to a slot whose step was tuned while it was empty. Give the per-state variables "
        f"a step that needs no tuning: pm.sample(step=pm.Slice([{', '.join(per_state)}]))."
    ]
