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
        label_free = [
            variable
            for variable in model.free_RVs
            if variable.name in posterior
            and variable not in tagged
            and slot_counts.isdisjoint(posterior[variable.name].shape[2:])
        ]
        view = SimpleNamespace(free_RVs=label_free, deterministics=model.deterministics)
        found = stock_checks(idata, view) if label_free else warn_divergences(idata)
        for name in block_names(idata):
            for problem in find_problems(Stored(idata, name)):
                found.append(SamplerWarning(WarningType.CONVERGENCE, problem, "warn"))
        return found

    mcmc.run_convergence_checks = run_convergence_checks
