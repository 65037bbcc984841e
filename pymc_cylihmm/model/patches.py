"""The functions of PyMC that are wrapped, since it has no hooks for them.

Models without a block pass straight through. If a function is absent, PyMC goes on without it.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
from pymc.sampling import mcmc
from pymc.smc import sampling as smc
from pymc.stats import log_density
from pymc.tuning import starting
from pytensor.graph.traversal import ancestors

from pymc_cylihmm.data.report import warn_caller
from pymc_cylihmm.model.blueprint import blueprints_in
from pymc_cylihmm.model.running.final_checks import check_convergence
from pymc_cylihmm.model.running.result_size import check_room


def guard_sampling() -> None:
    """Each is looked up in its module at the time of the call, however its caller was imported."""
    for owner, name, wrapper in (
        (mcmc, "init_traces", _init_traces),
        (mcmc, "run_convergence_checks", check_convergence),
        (starting, "modelcontext", _refuse_map),
        (smc, "modelcontext", _refuse_smc),
        (log_density, "modelcontext", _warn_of_comparison),
        (pm.Model, "set_data", _refuse_new_rows),
    ):
        stock = getattr(owner, name, None)
        if stock is not None and getattr(stock, "func", None) is not wrapper:
            setattr(owner, name, _wrapped(stock, wrapper))


def _wrapped(stock: Callable[..., Any], wrapper: Callable[..., Any]) -> Any:
    """A plain function, so that it can also be a method."""
    function: Any = functools.wraps(stock)(lambda *given, **named: wrapper(stock, *given, **named))
    function.func = wrapper
    return function


def _refuse_new_rows(
    stock: Callable[..., Any], model: pm.Model, name: str, values: Any, *rest: Any, **options: Any
) -> Any:
    variable = model.named_vars.get(name)
    old = np.shape(variable.get_value(borrow=True))[:1] if hasattr(variable, "get_value") else ()
    for block in blueprints_in(model):
        if old == (len(block.data),) and np.shape(values)[:1] != old:
            readers = (
                set(ancestors([x]))
                for x in (*model.basic_RVs, *model.deterministics, *model.potentials)
            )
            if any({variable, model[block.path_name]} <= each for each in readers):
                raise ValueError(
                    f"{name!r} goes with the {old[0]:,} rows of {block.observed_name!r}, whose "
                    "states were sampled for just those rows, so its length cannot change. For "
                    "later rows, use cy.forecast(idata, horizon); for other data, cy.decode(idata, "
                    "data)."
                )
    return stock(model, name, values, *rest, **options)


def _refusal(method: str) -> Callable[..., Any]:
    def refuse(stock: Callable[..., Any], model: pm.Model | None) -> Any:
        if blueprints_in(stock(model)):
            raise ValueError(
                f"pm.{method} cannot fit a CylindricalIHMM: it cannot add states, and would report "
                "one. Use pm.sample(), and compare models with cy.compute_log_likelihood."
            )
        return stock(model)

    return refuse


_refuse_map, _refuse_smc = _refusal("find_MAP"), _refusal("sample_smc")


def _warn_of_comparison(stock: Callable[..., Any], model: pm.Model | None) -> Any:
    if blueprints_in(stock(model)):
        warn_caller(
            "PyMC's log-likelihood of a CylindricalIHMM is given the path, so az.loo and "
            "az.compare would favour too many states. For those, use "
            "cy.compute_log_likelihood(idata), which sums the path out. Its log prior counts the "
            "path too, so for az.psense_summary use cy.compute_log_prior(idata)."
        )
    return stock(model)


def _init_traces(stock: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The last call before sampling, and the only one that knows both the steps and the length."""
    if {"model", "step", "chains", "expected_length"} <= set(options):
        steps, tune = flatten_steps(options["step"]), options.get("tune", 0)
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
            check_room(options["model"], options["expected_length"] - tune, tune, options["chains"])
    return stock(*arguments, **options)


def flatten_steps(step: Any) -> list[Any]:
    if not hasattr(step, "methods"):
        return [step] if hasattr(step, "name") else []
    return [each for part in step.methods for each in flatten_steps(part)]
