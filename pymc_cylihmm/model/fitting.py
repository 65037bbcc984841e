"""The whole analysis in one call."""

import os
import warnings
from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np
import pymc as pm

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count, check_data
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.families import DEFAULT_ANGLE, DEFAULT_MAGNITUDE, choose_emission
from pymc_cylihmm.model.beam_step import BeamStep, starting_clusters
from pymc_cylihmm.model.block import CylindricalIHMM
from pymc_cylihmm.model.chain_options import DEFAULT_SLOTS, ChainOptions
from pymc_cylihmm.model.memory import check_memory
from pymc_cylihmm.model.priors import Priors, as_priors
from pymc_cylihmm.stored.checks import check_result
from pymc_cylihmm.stored.result import Result


def fit(
    data: CylindricalData,
    *,
    angle_family: str = DEFAULT_ANGLE,
    magnitude_family: str = DEFAULT_MAGNITUDE,
    memory: bool = False,
    coupled: bool = False,
    n_states: int | None = None,
    transition_formula: str | None = None,
    known_states: Any = None,
    priors: Priors | str = "auto",
    sticky: bool = False,
    max_states: int = DEFAULT_SLOTS,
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
    angle_family, magnitude_family, memory, coupled
        What states emit, as in `CylindricalIHMM`.
    n_states, transition_formula, known_states, priors, sticky, max_states
        The rest of the model, as there.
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
    check_options(locals())
    cores = min(available_cores() if cores is None else cores, chains)
    if not (random_seed is None or isinstance(random_seed, int | np.integer)):
        # Chains are numbered by their place among the children of a fresh seed.
        random_seed = int(np.random.default_rng(random_seed).integers(2**62))
    # `pm.sample` checks this too, but only after the sampler is compiled.
    check_memory(data, n_states or max_states, draws, tune, chains)

    with pm.Model(model=None):
        CylindricalIHMM(
            "",
            observed=data,
            angle_family=angle_family,
            magnitude_family=magnitude_family,
            memory=memory,
            coupled=coupled,
            n_states=n_states,
            transition_formula=transition_formula,
            known_states=known_states,
            priors=priors,
            sticky=sticky,
            max_states=max_states,
        )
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
    for problem in check_result(idata):
        warnings.warn(problem, stacklevel=2)
    return idata


def check_options(options: Mapping[str, Any]) -> None:
    """Those of `fit`, as far as they do not depend on the data."""
    for name, least in (("draws", 1), ("chains", 1), ("tune", 0), ("cores", 1), ("thin", 1)):
        if options[name] is not None or name not in ("cores", "thin"):
            check_count(options[name], name, least=least)
    dynamics_of(options)
    as_priors(options["priors"])
    choose_emission(options["angle_family"], options["magnitude_family"])
    starts, chains = options["initial_states"], options["chains"]
    starting_clusters(starts)
    if isinstance(starts, Sized) and len(starts) != chains:
        raise ValueError(
            f"initial_states has {len(starts)} entries for {chains} chains. Give one number, or "
            "one for each chain."
        )


def dynamics_of(options: Mapping[str, Any]) -> Dynamics:
    return ChainOptions(*(options[name] for name in ChainOptions._fields)).dynamics()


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
