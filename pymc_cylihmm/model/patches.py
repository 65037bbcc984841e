"""The two functions of `pm.sample` that are wrapped, since PyMC has no hooks for them.

Models without a block pass straight through. If a function is absent, sampling goes on without it.
"""

import functools
from collections.abc import Callable
from typing import Any

from pymc.sampling import mcmc

from pymc_cylihmm.model.blueprint import blueprints_in
from pymc_cylihmm.model.convergence import check_convergence
from pymc_cylihmm.model.memory import check_memory


def guard_sampling() -> None:
    wrappers = {"init_traces": _init_traces, "run_convergence_checks": check_convergence}
    for name, wrapper in wrappers.items():
        stock = getattr(mcmc, name, None)
        if stock is not None and getattr(stock, "func", None) is not wrapper:
            setattr(mcmc, name, functools.wraps(stock)(functools.partial(wrapper, stock)))


def _init_traces(stock: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The last call before sampling, and the only one that knows both the steps and the length."""
    if {"model", "step", "chains", "expected_length"} <= set(options):
        steps, tune = _flatten(options["step"]), options.get("tune", 0)
        sampled = {var.name for step in steps if step.name == "beam" for var in step.vars}
        for block in blueprints_in(options["model"]):
            if block.path_name not in sampled:
                raise ValueError(
                    f"Only BeamStep can sample {block.observed_name!r}: other steps cannot add "
                    "states, and would report one. Leave out step=, or give each step only your "
                    "own variables, as in step=pm.Metropolis([effect])."
                )
            # Another backend, or a choice of variables, may store much less.
            if options.get("backend") is None and options.get("trace_vars") is None:
                draws = options["expected_length"] - tune
                check_memory(block.data, block.n_slots, draws, tune, options["chains"])
    return stock(*arguments, **options)


def _flatten(step: Any) -> list[Any]:
    if not hasattr(step, "methods"):
        return [step] if hasattr(step, "name") else []
    return [each for part in step.methods for each in _flatten(part)]
