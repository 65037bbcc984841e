"""The log prior, for ArviZ's power-scaling of it."""

import numpy as np
import xarray as xr

from pymc_cylihmm.dynamics.interface import SLOPES
from pymc_cylihmm.emissions.wrappers.regression import SPREADS
from pymc_cylihmm.formulas.predictor import PLAIN, SPREAD
from pymc_cylihmm.numerics.prior_distributions import Parameter
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.groups import with_variables
from pymc_cylihmm.stored.result import Result, Stored


def compute_log_prior(idata: Result, *, name: str | None = None) -> Result:
    """Add the group `log_prior`, for `arviz.psense_summary`. Call `compute_log_likelihood` too.

    It holds the priors that you can choose. PyMC's function also counts the path and the
    transitions, which are the model itself. With a learnt number of states it has only those of
    alpha and gamma: a power of each state's prior would change the prior of their number too.

    Parameters
    ----------
    idata, name
        As in `summary`.

    Returns
    -------
    InferenceData or DataTree
        `idata` itself. Other variables in the group are kept.
    """
    stored = Stored(idata, name)
    if layout.HYPERPARAMETERS in stored:
        raise ValueError(
            "Some hyperparameters are variables, whose own priors are the ones to scale. Use "
            "pm.stats.compute_log_prior(idata, var_names=[...]) on those alone."
        )
    found = {
        x.name: _log_prior(stored, x, stored.draws(x.name)) for x in stored.dynamics.parameters
    }
    parameters = () if stored.learns_count else stored.emission.parameters
    for i, (each, shares) in enumerate(
        zip(parameters, stored.emission.holds(stored.n_slots).shares, strict=False)
    ):
        room = 1 - stored.draws(parameters[i - 1].name) if each.is_of_the_rest else 1.0
        if shares.any() and not each.stem.endswith("standard"):
            values = (stored.draws(each.name) / room)[:, shares > 0]
            found[each.name] = _log_prior(stored, each, values) @ shares[shares > 0]
    if moves := stored.dynamics.layout:
        for each, kind in ((SLOPES, PLAIN), (SPREADS, SPREAD)):
            if (is_own := moves.is_free & (moves.spread_of == kind)).any():
                found[each.name] = _log_prior(
                    stored, each, stored.draws(layout.SLOPES)[:, is_own]
                ).sum(1)
    like = stored.variable("n_states")
    arrays = {
        stored.prefix + k: xr.DataArray(x.reshape(like.shape), like.coords, like.dims)
        for k, x in found.items()
    }
    return with_variables(idata, "log_prior", arrays)


def _log_prior(stored: Stored, parameter: Parameter, values: np.ndarray) -> np.ndarray:
    return parameter.prior(stored.hyperparameters(0)).log_prior(values)
