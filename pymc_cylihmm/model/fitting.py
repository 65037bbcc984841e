"""The whole analysis in one call."""

import os
import warnings
from collections.abc import Sequence, Sized
from typing import Any

import numpy as np
import pymc as pm

from pymc_cylihmm.arguments import check_count, check_data
from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.model.beam_step import BeamStep
from pymc_cylihmm.model.block import CylindricalIHMM
from pymc_cylihmm.model.memory import check_memory
from pymc_cylihmm.priors import Priors
from pymc_cylihmm.results.diagnostics import find_problems
from pymc_cylihmm.results.stored import Result, Stored


def fit(
    data: CylindricalData,
    *,
    priors: Priors | str = "auto",
    sticky: bool = False,
    max_states: int = 32,
    draws: int = 1000,
    tune: int = 300,
    chains: int = 4,
    cores: int | None = None,
    thin: int | None = None,
    initial_states: int | Sequence[int] | None = None,
    extra_moves: bool = True,
    random_seed: Any = None,
    progressbar: bool = True,
) -> Result:
    """Build the model and call `pm.sample`. Warns if chains disagree or `max_states` binds.

    Ctrl-C stops sampling and returns the draws so far.

    Parameters
    ----------
    data : CylindricalData
    priors, sticky, max_states
        As in `CylindricalIHMM`.
    draws, tune : int
        Stored and discarded draws per chain, each `thin` sweeps long.
    chains, cores : int
        As in `pm.sample`. The draws do not depend on `cores`.
    thin, initial_states, extra_moves
        As in `BeamStep`.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool

    Returns
    -------
    InferenceData or DataTree
        What `pm.sample` returns, with unprefixed names.

    Raises
    ------
    MemoryError
        At once, if the result cannot fit in memory.
    """
    check_data(data, "data")
    draws, chains = check_count(draws, "draws"), check_count(chains, "chains")
    tune = check_count(tune, "tune", least=0)
    cores = min(available_cores() if cores is None else check_count(cores, "cores"), chains)
    if isinstance(initial_states, Sized) and len(initial_states) != chains:
        raise ValueError(
            f"initial_states has {len(initial_states)} entries for {chains} chains. Give one "
            "number, or one for each chain."
        )
    if not (random_seed is None or isinstance(random_seed, int | np.integer)):
        # Chains are numbered by their place among the children of a fresh seed.
        random_seed = int(np.random.default_rng(random_seed).integers(2**62))
    # `pm.sample` checks this too, but only after the sampler is compiled.
    check_memory(data, check_count(max_states, "max_states"), draws, tune, chains)

    with pm.Model():
        CylindricalIHMM("", observed=data, priors=priors, sticky=sticky, max_states=max_states)
        step = BeamStep(thin=thin, initial_states=initial_states, extra_moves=extra_moves)
        try:
            idata = pm.sample(
                draws,
                tune=tune,
                chains=chains,
                cores=cores,
                step=step,
                random_seed=random_seed,
                progressbar=progressbar,
                compute_convergence_checks=False,
                callback=_InterruptWatch(tune + draws) if cores == 1 else None,
            )
        except ValueError as error:
            if "Not enough samples" in str(error):
                raise KeyboardInterrupt("Stopped while tuning, before the first draw.") from None
            raise
    for problem in find_problems(Stored(idata)):
        warnings.warn(problem, stacklevel=2)
    return idata


def available_cores() -> int:
    # PyMC's default is half of them, on the guess that the others are hyperthreads.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _InterruptWatch:
    """In one process, PyMC answers Ctrl-C by starting the next chain. This stops those too."""

    def __init__(self, length: int) -> None:
        self._length, self._expected = length, 0

    def __call__(self, trace: Any, draw: Any) -> None:
        if draw.chain * self._length + draw.draw_idx != self._expected:
            raise KeyboardInterrupt
        self._expected += 1
