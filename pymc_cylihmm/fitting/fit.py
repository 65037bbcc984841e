"""The whole analysis in one call."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from typing import Any

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count, check_data
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.families import DEFAULT_ANGLE, DEFAULT_MAGNITUDE, choose_emission
from pymc_cylihmm.fitting.stages import Run, as_seed, available_cores, default_budget
from pymc_cylihmm.model.beam_step import starting_clusters
from pymc_cylihmm.model.chain_options import DEFAULT_SLOTS, ChainOptions
from pymc_cylihmm.model.memory import check_memory
from pymc_cylihmm.model.priors import Priors, as_priors
from pymc_cylihmm.model.sampling import NO_DRAWS, sample_alone
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.checks import check_result
from pymc_cylihmm.stored.mixing import FEWEST_DRAWS
from pymc_cylihmm.stored.result import Result, Stored

DEFAULT_DRAWS, DEFAULT_TUNE = 1000, 300
_OF_BLOCK = "angle_family", "magnitude_family", "memory", "coupled", "priors", *ChainOptions._fields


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
    max_sweeps: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    thin: int | None = None,
    initial_states: int | Sequence[int] | None = None,
    extra_moves: bool = True,
    random_seed: Any = None,
    progressbar: bool = True,
) -> Result:
    """Build the model, and sample until the chains have converged. Warns if they have not.

    The run grows in stages until R-hat is at most 1.02 and the ESS at least 200 for the quantities
    that need no labels, and the ESS at least 400 for the parameters of large states. Given `draws`,
    `tune` or `thin`, and no `max_sweeps`, it has that length instead. Ctrl-C returns the draws so
    far, and `extend` carries any run on.

    Parameters
    ----------
    data : CylindricalData
    angle_family, magnitude_family, memory, coupled
        What states emit, as in `CylindricalIHMM`.
    n_states, transition_formula, known_states, priors, sticky, max_states
        The rest of the model, as there.
    max_sweeps : int, optional
        The budget of each chain, with its tuning. The default is 60 million over the number of
        steps, and at most 100,000; or 30,000 with memory, coupling, a formula, or a wrapped
        Cauchy or Weibull family.
    draws, tune : int, optional
        Stored and discarded draws per chain, each `thin` sweeps long; by default 1,000 and 300.
    chains, cores : int
        As in `pm.sample`. The draws do not depend on `cores`.
    thin, initial_states, extra_moves
        As in `BeamStep`.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool

    Returns
    -------
    InferenceData or DataTree
        As `pm.sample` returns, with unprefixed names.

    Raises
    ------
    MemoryError
        At once, if the result cannot fit in memory.
    """
    options = dict(locals())
    check_data(data, "data")
    check_options(options)
    draws, tune = lengths_of(options)
    cores = min(available_cores() if cores is None else cores, chains)
    of_block = {name: options[name] for name in _OF_BLOCK}
    of_step = {"thin": thin, "initial_states": initial_states, "extra_moves": extra_moves}
    seed = as_seed(random_seed)
    if is_staged(options):
        check_room(data, n_states or max_states, draws, chains)
        start = _first_draws(data, of_block, of_step, chains, seed)
        start.posterior.attrs.update({layout.TOTAL_SWEEPS: 0, "tuning_steps": tune})
        budget = max_sweeps or max(default_budget(Stored(start)), tune + draws)
        run = Run(start, seed, cores, progressbar, extra_moves)
        run.carry_on(draws, budget, tune=tune)
        idata = run.idata
    else:
        # `pm.sample` checks this too, but only after the sampler is compiled.
        check_memory(data, n_states or max_states, draws, tune, chains)
        lengths = {"draws": draws, "tune": tune, "chains": chains, "cores": cores}
        idata = sample_alone(
            data, of_block, of_step, **lengths, random_seed=seed, progressbar=progressbar
        )
    for problem in check_result(idata):
        warnings.warn(problem, stacklevel=2)
    return idata


def _first_draws(
    data: CylindricalData, of_block: dict[str, Any], of_step: dict[str, Any], chains: int, seed: int
) -> Result:
    """One sweep from each chain's start."""
    run = {"draws": 1, "tune": 0, "chains": chains, "cores": 1, "random_seed": seed}
    with without_pymc_notes(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "More chains|Found chain dimension")
        start = sample_alone(data, of_block, of_step | {"thin": 1}, **run, progressbar=False)
    if start.posterior.sizes["chain"] < chains:
        raise KeyboardInterrupt(NO_DRAWS)
    return start


@contextmanager
def without_pymc_notes() -> Iterator[None]:
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def check_room(data: CylindricalData, n_slots: int, draws: int, chains: int) -> None:
    """A stage holds the old draws, as many new ones at most, and the two spliced."""
    check_memory(data, n_slots, draws, draws, chains)


def is_staged(options: Mapping[str, Any]) -> bool:
    has_length = any(options[name] is not None for name in ("draws", "tune", "thin"))
    return options["max_sweeps"] is not None or not has_length


def lengths_of(options: Mapping[str, Any]) -> tuple[int, int]:
    """Stored and discarded draws."""
    draws, tune = options["draws"], options["tune"]
    return DEFAULT_DRAWS if draws is None else draws, DEFAULT_TUNE if tune is None else tune


def check_options(options: Mapping[str, Any]) -> None:
    """Those of `fit`, as far as they do not depend on the data."""
    check_count(options["chains"], "chains")
    for name in ("draws", "tune", "cores", "thin", "max_sweeps"):
        if options[name] is not None:
            check_count(options[name], name, least=int(name != "tune"))
    if options["max_sweeps"] is not None:
        _check_budget(options)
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


def _check_budget(options: Mapping[str, Any]) -> None:
    if options["thin"] is not None:
        raise ValueError(
            "thin fixes the length of the run, and max_sweeps bounds one that grows as it needs "
            "to. Give only one of them."
        )
    draws, tune = lengths_of(options)
    check_count(draws, "draws", least=FEWEST_DRAWS)
    if options["max_sweeps"] < tune + draws:
        raise ValueError(
            f"max_sweeps={options['max_sweeps']} is less than the first stage, of {tune} sweeps "
            f"for tuning and {draws} draws. Raise it, or lower draws or tune."
        )
