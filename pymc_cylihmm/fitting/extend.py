"""Carry on a run."""

import logging
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.fitting.budget import with_budget
from pymc_cylihmm.fitting.convergence import PARAMETER_ESS
from pymc_cylihmm.fitting.progress import Bar
from pymc_cylihmm.fitting.sample import (
    DEFAULT_DRAWS,
    DEFAULT_TUNE,
    as_seed,
    available_cores,
    check_until,
    warned,
)
from pymc_cylihmm.fitting.saving import Checkpoint
from pymc_cylihmm.fitting.splicing import next_stage, sweeps_of
from pymc_cylihmm.fitting.stages import DOUBLING, Plan, Run
from pymc_cylihmm.model.running.chains import Chains
from pymc_cylihmm.model.running.models import Model, check_same_blocks, enclosing_model, model_alone
from pymc_cylihmm.model.running.result_size import check_room
from pymc_cylihmm.model.running.traces import Batch, whole_posterior
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.files import open_result
from pymc_cylihmm.stored.groups import groups_of
from pymc_cylihmm.stored.messages import why_not_extensible
from pymc_cylihmm.stored.migration import with_level_vectors
from pymc_cylihmm.stored.result import Result, Stored, block_names
from pymc_cylihmm.stored.rhat_and_ess import FEWEST_DRAWS

_log = logging.getLogger("pymc_cylihmm")
_OWN_GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data")


def extend(
    idata: Result | str | os.PathLike[str],
    *,
    until: str | None = None,
    max_sweeps: int | None = None,
    draws: int | None = None,
    cores: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
    step: Any = None,
    nuts: Mapping[str, Any] | None = None,
    model: Model | None = None,
) -> Result:
    """Carry a run on from its last draws: to twice its length, then until it converges.

    Earlier draws are thinned to make room for the later ones. Ctrl-C returns the draws so far.

    Parameters
    ----------
    idata : InferenceData, DataTree or path
        A result of `fit` or `extend`, or the file that holds one. It is left as it is. For a
        result of your own model, call `extend` inside that model's block.
    until : {"regimes", "states"}, optional
        As in `fit`.
    max_sweeps : int, optional
        The most further sweeps for each chain. The default is the budget of `fit`, or what it
        takes to double the run.
    draws : int, optional
        Stored draws per chain. The default is as many as before, or 1,000 if those are too few
        to show convergence.
    cores, checkpoint, random_seed, progressbar, step, nuts, model
        As in `fit` and `sample`.

    Returns
    -------
    InferenceData or DataTree
        A new result, without any groups that were computed from the old draws.
    """
    check_until(until)
    idata = open_result(idata) if isinstance(idata, str | os.PathLike) else idata
    idata = with_level_vectors(idata)
    stored = Stored(idata, next(iter(block_names(idata)), None))
    model = _model_of(stored, model)
    if draws is None:
        has_enough = stored.n_chains * stored.n_draws >= 2 * PARAMETER_ESS
        draws = stored.n_draws if has_enough else DEFAULT_DRAWS
    draws = check_count(draws, "draws", least=FEWEST_DRAWS)
    cores = available_cores() if cores is None else check_count(cores, "cores")
    check_room(model, draws, draws, stored.n_chains)
    earlier, attributes, saving = _draws_of(idata), _attributes_of(stored), Checkpoint(checkpoint)
    sweeps = sweeps_of(earlier)
    doubling = next_stage(sweeps, draws, DOUBLING, math.inf)
    assert doubling is not None
    if max_sweeps is not None and not next_stage(
        sweeps, draws, DOUBLING, check_count(max_sweeps, "max_sweeps")
    ):
        raise ValueError(
            f"max_sweeps={max_sweeps} is too few to space {draws} draws further apart. Raise it; "
            f"{doubling.n_sweeps} would double the run."
        )
    options = {"beam": {"extra_moves": attributes[layout.EXTRA_MOVES]}}
    options |= {name: given for name, given in (("step", step), ("nuts", nuts)) if given}  # type: ignore[misc]
    # With the length in the seed, the same one can be given again and again.
    seed = [as_seed(random_seed), attributes[layout.TOTAL_SWEEPS] + 1]
    chains = Chains(model, stored.n_chains, seed, cores, options, idata)
    tune = 0 if chains.resume_as_they_were else DEFAULT_TUNE
    if max_sweeps is not None:
        tune, max_sweeps = min(tune, max_sweeps), max_sweeps + min(tune, max_sweeps)
    before = 1.5 * float(np.sum(attributes.get(layout.TOTAL_WORK, 0.0)))
    plan = Plan(draws, tune, may_give_up=False, until=until)
    plan = with_budget(plan, model, max_sweeps, None, before)
    run = Run(model, chains, plan, Bar(progressbar), saving, attributes, earlier)
    return warned(run.carry_on(), model)


def _model_of(stored: Stored, given: Model | None) -> Model:
    model = enclosing_model(given)
    if obstacle := why_not_extensible(stored, has_model=model is not None):
        raise ValueError(obstacle)
    if model is None or (stored.is_of_fit and given is None):
        return model_alone(stored.description, stored.hyperparameters(0))
    check_same_blocks(model, stored.idata)
    return model


def _draws_of(idata: Result) -> Batch:
    groups = groups_of(idata) | {"posterior": whole_posterior(idata)}
    if stale := [name for name in groups if name not in (*_OWN_GROUPS, layout.TRACK_GROUP)]:
        _log.info("The extended result lacks %s, which went with the old draws.", ", ".join(stale))
    return Batch(
        *({str(k): v.values for k, v in groups[x].data_vars.items()} for x in Batch._fields)
    )


def _attributes_of(stored: Stored) -> dict[str, Any]:
    """Results of release 0.3.0 and of `pm.sample` say less."""
    old, sweeps = stored.idata.posterior.attrs, stored.statistic("sweeps")
    assert sweeps is not None
    rounds = stored.statistic("unsliced_paths")
    is_plain = stored.learns_count and rounds is not None and not rounds.any()
    kept = layout.TOTAL_WORK, layout.EXTRA_MOVES, "sampling_time", "tuning_steps"
    total = old.get(
        layout.TOTAL_SWEEPS, sweeps[0, 0] * old.get("tuning_steps", 0) + sweeps[0].sum()
    )
    attributes = {layout.EXTRA_MOVES: int(not is_plain)} | {x: old[x] for x in kept if x in old}
    if np.size(attributes.get(layout.TOTAL_WORK, ())) != stored.n_chains:
        attributes.pop(layout.TOTAL_WORK, None)
    return attributes | {layout.TOTAL_SWEEPS: int(total)}
