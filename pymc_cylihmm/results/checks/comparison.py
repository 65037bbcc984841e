"""What ArviZ needs to compare models, and to check them."""

import json
from typing import Any

import numpy as np
import xarray as xr

from pymc_cylihmm.data.arguments import check_count, check_no_errors
from pymc_cylihmm.data.steps import follows_previous, on_steps, starts_sequence, step_of_row
from pymc_cylihmm.dynamics.markov import draw_columns
from pymc_cylihmm.results.checks.comparison_guard import STREAMS, guard_comparison
from pymc_cylihmm.results.labels.angles import conventional, in_user_units
from pymc_cylihmm.results.prediction.free_runs import Runner
from pymc_cylihmm.results.prediction.passes import Passes
from pymc_cylihmm.stored.groups import new_result, with_variables
from pymc_cylihmm.stored.result import Result, Stored, block_names, evenly_spaced

_WITH_ERRORS = "Use check_fit, or compare cy.positions(idata, at=) with fixes that you held out."


def compute_log_likelihood(idata: Result, *, name: str | None = None) -> Result:
    """Add the group `log_likelihood`, for `arviz.loo` and `arviz.compare`.

    It holds, for every draw, each row's log density given the rows before it, with the path
    summed out. `pm.compute_log_likelihood` gives it given the path, which flatters a model with
    more states. Densities are as in `score`, and rows with nothing observed are left out.

    So `arviz.loo` approximates how well each row is predicted from those before it, with parameters
    learnt from all other rows, the later ones too. That flatters a state with few rows. Read its
    Pareto k, and where that is high, use `score` on rows that were held out.

    Parameters
    ----------
    idata : InferenceData or DataTree
    name : str, optional
        Which `CylindricalIHMM`. The default is all of them.

    Returns
    -------
    InferenceData or DataTree
        `idata` itself. Other variables in the group are kept.
    """
    names: list[str | None] = [*block_names(idata)] if name is None else [name]
    found = dict(map(_by_row, blocks := [Stored(idata, each) for each in names or [None]]))
    explained = {
        x.observed_name: sorted(y.name for y in x.emission.observed_in(x.data)) for x in blocks
    }
    for key, array in found.items():
        array.attrs[STREAMS] = json.dumps(explained[key])
    guard_comparison()
    return with_variables(idata, "log_likelihood", found)


def predictive(
    idata: Result, *, draws: int = 100, name: str | None = None, random_seed: Any = 0
) -> Result:
    """Predictions of each row from the rows before it, with one variable for each stream.

    It is for ArviZ's checks, such as `plot_ppc` and `loo_pit`.

    Parameters
    ----------
    idata, name
        As in `summary`.
    draws : int
        The most from each chain.
    random_seed : int or numpy.random.Generator

    Returns
    -------
    InferenceData or DataTree
        With `observed_data`, `posterior_predictive` and `log_likelihood`, in the data's units and
        without the rows in which a stream is missing.
    """
    stored, rng = Stored(idata, name), np.random.default_rng(random_seed)
    check_no_errors(stored.data, "A prediction of each row", _WITH_ERRORS)
    some, data = evenly_spaced(stored.n_draws, check_count(draws, "draws")), stored.data
    indices = (stored.n_draws * np.arange(stored.n_chains)[:, None] + some).ravel()
    passes = Passes(stored, None, (None, None))
    runner = Runner(rng, stored)
    steps = step_of_row(data)
    observed = {k: x.values for k, x in passes.densities.columns.items()}
    follows = follows_previous(data)
    slowly = {}
    for stream in filter(lambda each: each.slow_memory, stored.emission.streams):
        recalled = np.where(
            starts_sequence(data), np.nan, np.roll(passes.recalled()[stream.name], 1, -1)
        )
        recalled[0, ~follows] = np.nan  # after a gap only the running mean is left
        slowly[stream.name] = recalled
    inputs, densities, drawn = runner.inputs(data), [], []
    for each in passes(indices, most=None):
        states = draw_columns(rng, each.inference.inner_log_predicted[steps])
        plain = {
            x.name: x.support.without(each.densities.columns[x.name].effect, observed[x.name])
            for x in stored.emission.streams
        }
        last = {k: np.where(follows, np.roll(x, 1), np.nan) for k, x in plain.items()} | slowly
        effects = {k: on_steps(data, x[each.number], 1.0) for k, x in passes.effects.items()}
        values = runner.emit(
            each.draw, inputs, steps, states, follows & False, last, effects, has_calms=False
        )
        densities.append(each.inference.log_density[steps])
        drawn.append(values)
    groups: dict[str, Any] = {"observed_data": {}, "posterior_predictive": {}, "log_likelihood": {}}
    by_draw = {"chain": np.arange(stored.n_chains), "draw": np.arange(len(some))}
    for stream in stored.emission.observed_in(data):
        key, is_seen = stream.name.replace("/", "_"), ~np.isnan(observed[stream.name])
        arrays = (
            observed[stream.name],
            np.array([x[stream.name] for x in drawn]),
            np.array(densities),
        )
        for (group, found), array in zip(groups.items(), arrays, strict=True):
            if stream.is_circular and group != "log_likelihood":
                array = in_user_units(conventional(array, data), data)
            axes = (by_draw if array.ndim > 1 else {}) | {f"{key}_row": data.row[is_seen]}
            shape = list(map(len, axes.values()))
            found[key] = xr.DataArray(array[..., is_seen].reshape(shape), list(axes.items()))
    total = np.reshape(np.sum(densities, axis=1), (stored.n_chains, -1))
    groups["posterior"] = {"loglik": xr.DataArray(total, list(by_draw.items()))}
    return new_result({group: xr.Dataset(found) for group, found in groups.items()})


def _by_row(stored: Stored) -> tuple[str, xr.DataArray]:
    check_no_errors(data := stored.data, "A likelihood by row", _WITH_ERRORS)
    is_observed = stored.emission.is_observed(data)
    steps, beta = step_of_row(data)[is_observed], stored.variable("beta")
    densities = np.empty((stored.n_chains * stored.n_draws, len(steps)))
    for row, each in zip(densities, Passes(stored, None, (None, None))(most=None), strict=True):
        row[:] = each.inference.log_density[steps]
    coordinates = {"chain": beta["chain"].values, "draw": beta["draw"].values}
    coordinates[stored.prefix + "row"] = data.row[is_observed]
    shape = (stored.n_chains, stored.n_draws, -1)
    return stored.observed_name, xr.DataArray(densities.reshape(shape), list(coordinates.items()))
