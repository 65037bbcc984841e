"""The posterior as tables: the number of states, their parameters and their transitions."""

import numpy as np
import pandas as pd

from pymc_cylihmm.dynamics.markov import stationary
from pymc_cylihmm.results.alignment import Aligned
from pymc_cylihmm.stored.mixing import ess, r_hat
from pymc_cylihmm.stored.result import Result, Stored


def n_states(idata: Result, *, name: str | None = None) -> pd.Series:
    """The posterior probability of each number of states K that the path visits.

    Parameters
    ----------
    idata : InferenceData or DataTree
    name : str, optional
        Which `CylindricalIHMM`, if the model had several.
    """
    counts = pd.Series(Stored(idata, name).n_states.ravel(), name="K")
    return counts.value_counts(normalize=True).sort_index().rename("probability")


def summary(idata: Result, *, name: str | None = None, n_states: int | None = None) -> pd.DataFrame:
    """The parameters of each state, given the most probable number of states.

    Draws with another number of states are left out. States count from 0 by rising mean
    magnitude.

    Parameters
    ----------
    idata, name
        As in `n_states`.
    n_states : int, optional
        Summarise the draws with this many states instead.

    Returns
    -------
    DataFrame
        Indexed by state and parameter: those of the two families, with `mu` in the data's
        units; the `mean` of the positive magnitudes; `p_zero`, if zeros occur; the `share` of
        rows; and `dwell`, the expected stay in steps. With memory, `mu` and `mean` are where a
        state draws its values to, and `observed_direction` and `observed_mean` are those of its
        rows, which then order the states. The columns are `median`, `lower` and
        `upper` (95%), `ess`, `r_hat` and `negligible`, true for a state that holds fewer than 10
        rows and under 2.5% of them. The interval of `mu` runs through its median, so it may pass
        0 or a full turn.
    """
    aligned = Aligned(Stored(idata, name), n_states)
    return _describe(aligned, aligned.parameters)


def transitions(
    idata: Result, *, name: str | None = None, n_states: int | None = None
) -> pd.DataFrame:
    """How the states follow each other. Arguments, labels and columns are as in `summary`.

    Returns
    -------
    DataFrame
        Indexed by state and parameter: ``to 0``, ``to 1`` and so on, the transition
        probabilities; ``to new``, that of a state not seen yet; `stationary`, the long-run share
        among the states seen; and `dwell`.
    """
    aligned = Aligned(Stored(idata, name), n_states)
    matrix, beta = aligned.transition(), aligned.by_state("beta")
    beta /= beta.sum(axis=1, keepdims=True)
    quantities = {f"to {k}": matrix[..., k] for k in range(aligned.n_states)}
    quantities["to new"] = matrix[..., -1]
    # An excursion to new states comes back, on average, in proportion to beta.
    quantities["stationary"] = stationary(beta, matrix[..., :-1] + matrix[..., -1:] * beta[:, None])
    return _describe(aligned, quantities | {"dwell": aligned.parameters["dwell"]})


def _describe(aligned: Aligned, quantities: dict[str, np.ndarray]) -> pd.DataFrame:
    _, positions = aligned.rectangle()
    rows = {}
    for state in range(aligned.n_states):
        for parameter, draws in quantities.items():
            chains = draws[positions, state]
            quantiles = np.quantile(draws[:, state], [0.5, 0.025, 0.975])
            rows[state, parameter] = (
                *quantiles,
                ess(chains),
                r_hat(chains),
                aligned.negligible[state],
            )
    return pd.DataFrame(
        list(rows.values()),
        pd.MultiIndex.from_tuples(rows, names=["state", "parameter"]),
        ["median", "lower", "upper", "ess", "r_hat", "negligible"],
    )
