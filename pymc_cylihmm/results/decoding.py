"""The states of a series, and how well the fit predicts it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.labels import NEW_NAME
from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.data.tracing import for_the_user, row_frame
from pymc_cylihmm.dynamics.smoothing import predict, smooth
from pymc_cylihmm.results.labelled import Labelled
from pymc_cylihmm.results.passes import Pass, Passes
from pymc_cylihmm.results.regimes import labelled_draws
from pymc_cylihmm.stored.result import Result, Stored


def decode(
    idata: Result,
    data: CylindricalData | None = None,
    *,
    name: str | None = None,
    n_states: int | None = None,
    index: Any = None,
    magnitude_scale: ArrayLike | None = None,
    angle_shift: ArrayLike | None = None,
) -> pd.DataFrame:
    """The most probable state of each row, and the probability of each state.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`, whose labels and choice of draws these are.
    data : CylindricalData, optional
        New rows, with the covariates of the transitions, decoded under each draw and averaged.
        The default is the fitted data.
    index : pandas.Index, optional
        The index of the table that the data were made from. The result then has that index and
        order, ready to assign to the table. A row that was left out has no state, and one that
        was averaged has the state of its mean.
    magnitude_scale, angle_shift : array_like, optional
        The new rows' covariate effects, if the model had them: (row,) or (chain, draw, row).

    Returns
    -------
    DataFrame
        Without `index`, in the data's order and indexed by position in the input. It has `track`
        and `time` if the data do, `state`, and ``p_0``, ``p_1`` and so on. If the number of
        states is learnt, new data also get ``p_new`` for those that the fit never visited; where
        that is highest, `state` is -1, or "new" among names.
    """
    aligned = labelled_draws(idata, name, n_states)
    if data is None:
        if magnitude_scale is not None or angle_shift is not None:
            warnings.warn(
                "magnitude_scale and angle_shift are for new data, and are ignored: the fitted "
                "rows are decoded from their own draws. Pass data as well to use them.",
                stacklevel=2,
            )
        data, probabilities = aligned.data, aligned.probabilities
    else:
        passes = Passes(aligned.stored, data, (angle_shift, magnitude_scale))
        total = sum(_smoothed(aligned, each) for each in passes(aligned.indices, aligned.slots))
        rows = np.asarray(total)[step_of_row(data)]
        count = aligned.n_states + (not aligned.stored.dynamics.is_finite)
        probabilities = (rows / rows.sum(axis=1, keepdims=True))[:, :count]
    names = [*aligned.names, NEW_NAME]
    columns = {f"p_{name}": p for name, p in zip(names, probabilities.T, strict=False)}
    frame = row_frame(data, {"state": aligned.named(probabilities.argmax(axis=1))} | columns)
    return for_the_user(data, frame, index)


def _smoothed(aligned: Labelled, each: Pass) -> np.ndarray:
    """Each step's probability of each label, and last of the states that the fit never visited."""
    members, by_state = aligned.members[each.position], smooth(*each.problem)
    count = members.sum()
    return np.column_stack([by_state[:, :count] @ members[:count], by_state[:, count:].sum(axis=1)])


def score(
    idata: Result,
    data: CylindricalData,
    *,
    name: str | None = None,
    magnitude_scale: ArrayLike | None = None,
    angle_shift: ArrayLike | None = None,
) -> float:
    """The mean log predictive density per row of new data; higher is better.

    Each row is predicted from the rows before it in its sequence, and its density is averaged
    over draws with any number of states, unvisited states included. Densities are per radian and
    per unit of magnitude. Rows with nothing observed are not counted.

    Parameters
    ----------
    idata, data, name, magnitude_scale, angle_shift
        As in `decode`.
    """
    passes = Passes(Stored(idata, name), data, (angle_shift, magnitude_scale))
    data = passes.data
    observed = step_of_row(data)[passes.stored.emission.is_observed(data)]
    if len(observed) == 0:
        raise ValueError("There is nothing to score: every value is missing.")
    total, count = np.full(len(observed), -np.inf), 0
    for each in passes():
        total, count = np.logaddexp(total, predict(*each.problem)[1][observed]), count + 1
    return float(total.mean() - np.log(count))
