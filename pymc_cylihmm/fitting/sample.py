"""Run a model until it has converged."""

import math
import os
import secrets
from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np

from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.contents import check_choice
from pymc_cylihmm.data.report import Report, warn_caller
from pymc_cylihmm.fitting.budget import Budget, with_budget
from pymc_cylihmm.fitting.progress import Bar
from pymc_cylihmm.fitting.saving import Checkpoint
from pymc_cylihmm.fitting.stages import Plan, Run
from pymc_cylihmm.model.running.chains import Chains
from pymc_cylihmm.model.running.final_checks import problems_of
from pymc_cylihmm.model.running.models import Model, enclosing_model
from pymc_cylihmm.model.running.result_size import check_room
from pymc_cylihmm.model.steps.beam_step import starting_clusters
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.messages import notes_on
from pymc_cylihmm.stored.result import Result
from pymc_cylihmm.stored.rhat_and_ess import FEWEST_DRAWS

DEFAULT_DRAWS, DEFAULT_TUNE = 1000, 300
UNTIL = layout.REGIMES, "states"


def sample(
    *,
    until: str | None = None,
    max_sweeps: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    thin: int | None = None,
    initial_states: int | Sequence[int] | None = None,
    extra_moves: bool = True,
    start: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
    step: Any = None,
    nuts: Mapping[str, Any] | None = None,
    model: Model | None = None,
) -> Result:
    """Inside a model block with a `CylindricalIHMM`: sample until the chains have converged.

    It does for your own model what `fit` does. Your other variables get NUTS, or whatever else
    PyMC would assign, and they must converge too. `extend`, inside the same block, carries it on.

    Parameters
    ----------
    until, max_sweeps, draws, tune, chains, cores, thin, initial_states, extra_moves
        As in `fit`.
    start, checkpoint, random_seed, progressbar
        The same.
    step, nuts : optional
        Step methods for your own variables, and options for NUTS, as in `pm.sample`.
    model : pymc.Model, optional
        The default is that of the `with` block.

    Returns
    -------
    InferenceData or DataTree
    """
    options = dict(locals())
    if (model := enclosing_model(model)) is None:
        raise ValueError(
            "sample needs a model with a CylindricalIHMM. Call it inside `with pm.Model():`, after "
            "the block, or use fit(data)."
        )
    check_run(options)
    return warned(run(model, options), model)


def run(
    model: Model, options: Mapping[str, Any], budget: Budget | None = None, is_staged: bool = False
) -> Result:
    """`options` are those of `sample`."""
    draws, tune = lengths_of(options)
    n_chains, max_sweeps = options["chains"], options["max_sweeps"]
    is_staged |= not has_fixed_length(options)
    check_room(model, draws, draws, n_chains)
    checkpoint = Checkpoint(options["checkpoint"])
    of_beam = {name: options[name] for name in ("thin", "initial_states", "extra_moves", "start")}
    of_steps = {"beam": of_beam} | {x: options[x] for x in ("step", "nuts") if options.get(x)}
    seed, cores = as_seed(options["random_seed"]), options["cores"] or available_cores()
    chains = Chains(model, n_chains, [seed], cores, of_steps)
    # A run gives up for the sake of its states, which the regimes need not share.
    until = options["until"]
    plan = Plan(
        draws,
        tune,
        None if is_staged else chains.thin,
        until=until,
        may_give_up=until != layout.REGIMES,
    )
    if is_staged:
        plan = with_budget(plan, model, max_sweeps, budget)
    attributes = {"tuning_steps": tune, layout.EXTRA_MOVES: int(bool(options["extra_moves"]))}
    return Run(model, chains, plan, Bar(options["progressbar"]), checkpoint, attributes).carry_on()


def warned(idata: Result, model: Model) -> Result:
    for problem in problems_of(idata, model):
        warn_caller(problem)
    for note in notes_on(idata):
        Report().hint(note)
    return idata


def has_fixed_length(options: Mapping[str, Any]) -> bool:
    lengths = options["draws"], options["tune"], options["thin"]
    grows = options["max_sweeps"] is not None or options["until"] is not None
    return not grows and any(each is not None for each in lengths)


def lengths_of(options: Mapping[str, Any]) -> tuple[int, int]:
    """Stored and discarded draws."""
    draws, tune = options["draws"], options["tune"]
    return DEFAULT_DRAWS if draws is None else draws, DEFAULT_TUNE if tune is None else tune


def available_cores() -> int:
    # PyMC's default is half of them, on the guess that the others are hyperthreads.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_seed(random_seed: Any) -> int:
    """A whole number, since chains are numbered by their place among a fresh seed's children."""
    if random_seed is None:
        return secrets.randbits(62)
    if isinstance(random_seed, int | np.integer):
        return int(random_seed)
    return int(np.random.default_rng(random_seed).integers(2**62))


def check_until(until: str | None) -> None:
    if until is not None:
        check_choice("until", until, UNTIL)


def check_run(options: Mapping[str, Any]) -> None:
    check_count(options["chains"], "chains")
    for name in ("draws", "tune", "cores", "thin", "max_sweeps"):
        if options[name] is not None:
            check_count(options[name], name, least=int(name != "tune"))
    starts, chains = options["initial_states"], options["chains"]
    starting_clusters(starts)
    if isinstance(starts, Sized) and len(starts) != chains:
        raise ValueError(
            f"initial_states has {len(starts)} entries for {chains} chains. Give one number, or "
            "one for each chain."
        )
    check_until(options["until"])
    if not (given := [name for name in ("max_sweeps", "until") if options[name] is not None]):
        return
    if options["thin"] is not None:
        raise ValueError(
            f"thin fixes the length of the run, and {given[0]} is for one that grows as it needs "
            "to. Give only one of them."
        )
    draws, tune = lengths_of(options)
    check_count(draws, "draws", least=FEWEST_DRAWS)
    if (options["max_sweeps"] or math.inf) < tune + draws:
        raise ValueError(
            f"max_sweeps={options['max_sweeps']} is less than the first stage, of {tune} sweeps "
            f"for tuning and {draws} draws. Raise it, or lower draws or tune."
        )
