"""The whole analysis in one call."""

import difflib
import inspect
import os
from collections.abc import Mapping, Sequence
from typing import Any

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_data
from pymc_cylihmm.data.timing.durations import Duration
from pymc_cylihmm.emissions.choosing import DEFAULT_ANGLE, DEFAULT_MAGNITUDE
from pymc_cylihmm.fitting.sample import check_run, run, warned
from pymc_cylihmm.formulas.design import Formulas
from pymc_cylihmm.model.running.models import Model, model_alone
from pymc_cylihmm.spec.options import DEFAULT_SLOTS, Options
from pymc_cylihmm.spec.priors import Priors, as_priors, resolve
from pymc_cylihmm.stored.result import Result


def fit(
    data: CylindricalData,
    *,
    angle_family: str = DEFAULT_ANGLE,
    magnitude_family: str = DEFAULT_MAGNITUDE,
    streams: Mapping[str, Any] | None = None,
    memory: bool | str = False,
    memory_span: Duration | None = None,
    coupled: bool = False,
    n_states: int | None = None,
    transition_formula: Formulas | None = None,
    emission_formulas: Mapping[str, Formulas] | None = None,
    allowed_moves: Mapping[Any, Any] | None = None,
    known_states: Any = None,
    state_names: Sequence[Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    shared: Mapping[str, Any] | None = None,
    ordered: Mapping[str, Any] | None = None,
    max_stay: int | None = None,
    priors: Priors | str = "auto",
    sticky: bool = False,
    max_states: int = DEFAULT_SLOTS,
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
    **others: Any,
) -> Result:
    """Build the model, and sample until the states have converged, or at least the regimes.

    The run grows in stages until R-hat is at most 1.02 and the ESS at least 200 for the quantities
    that need no labels, and the ESS at least 400 for the parameters of large states. Given `draws`,
    `tune` or `thin`, and neither `until` nor `max_sweeps`, it has that length instead. It warns if
    nothing has settled. Ctrl-C returns the draws so far, and `extend` carries any run on.

    Parameters
    ----------
    data : CylindricalData
    angle_family, magnitude_family, streams, memory, memory_span, coupled
        What states emit, as in `CylindricalIHMM`.
    n_states, transition_formula, emission_formulas, allowed_moves, known_states
        How many states there are, and what affects them, as there.
    state_names, fixed, shared, ordered
        Names for the states, and constraints on their parameters, as there.
    priors, sticky, max_states, max_stay, start
        The rest of the model, as there.
    until : {"regimes", "states"}, optional
        What must settle. By default a learnt number of states gets about half a minute of processor
        time, and more in proportion beyond 5,000 steps. The run then makes do with the regimes, and
        a note says which have settled. ``posterior.attrs["stopped"]`` is "converged" or "regimes".
    max_sweeps : int, optional
        The budget of each chain, with its tuning. By default the budget counts work instead. With
        `until` or a fixed number of states, that is about three minutes of processor time, and more
        beyond 10,000 steps. States that show no sign of settling are given up after a third of it.
    draws, tune : int, optional
        Stored and discarded draws per chain, each `thin` sweeps long; by default 1,000 and 300.
    chains, cores : int
        As in `pm.sample`. The draws do not depend on `cores`.
    thin, initial_states, extra_moves
        As in `BeamStep`.
    checkpoint : path, optional
        A file in which the draws so far are saved every minute, on SIGTERM, and at the end.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool
    **others
        Refused. For other arguments of `pm.sample`, use a model block.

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
    check_options(options)
    model = model_of(check_data(data, "data"), options)
    return warned(run(model, options), model)


def model_of(data: CylindricalData, options: Mapping[str, Any]) -> Model:
    description = Options.among(options).describe(data)
    return model_alone(description, resolve(options["priors"], description))


def options_of(given: Mapping[str, Any]) -> dict[str, Any]:
    """All of `fit`'s, checked as far as they do not depend on the data."""
    arguments = inspect.signature(fit).bind(None, **given)
    arguments.apply_defaults()
    check_options(options := dict(arguments.arguments))
    return {name: value for name, value in options.items() if name not in ("data", "others")}


def check_options(options: Mapping[str, Any]) -> None:
    for name in options["others"]:
        close = difflib.get_close_matches(name, list(options), 1)
        raise TypeError(
            f"fit got an unexpected keyword argument {name!r}. "
            + (f"Did you mean {close[0]}? " if close else "")
            + "For an argument of pm.sample, use a model block: with pm.Model(): "
            f'cy.CylindricalIHMM("regimes", observed=data); pm.sample({name}=...).'
        )
    check_run(options)
    Options.among(options).check()
    as_priors(options["priors"])
