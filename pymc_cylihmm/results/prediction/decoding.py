"""The states of a series, and how well the fit predicts it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_data
from pymc_cylihmm.data.contents import check_choice
from pymc_cylihmm.data.input_rows import for_the_user, row_frame
from pymc_cylihmm.data.known_states import NEW_NAME
from pymc_cylihmm.data.report import warn_caller
from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.given.likelihood import inference_at
from pymc_cylihmm.given.parameters import Parameters
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.prediction.medians import MedianModel
from pymc_cylihmm.results.prediction.passes import Mean, Pass, Passes
from pymc_cylihmm.stored.modes import describe_modes
from pymc_cylihmm.stored.result import Result, Stored


def decode(
    idata: Result,
    data: CylindricalData | None = None,
    *,
    method: str = "marginal",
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
    method : {"marginal", "viterbi"}
        With "viterbi", `state` is instead the most probable whole path, at the posterior medians.
        For that, `idata` may also be `Parameters`.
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
    check_choice("method", method, ("marginal", "viterbi"))
    if isinstance(idata, Parameters):
        return _decode_at(idata, check_data(data, "data"), method, index)
    aligned, given = labelled_draws(idata, name, n_states), data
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
        mean = Mean()
        for each in passes(aligned.indices, aligned.slots):
            mean.add(passes.log_weights(each, is_ahead=False), _smoothed(aligned, each))
        rows = mean.value[step_of_row(data)]
        count = len(aligned.destinations)
        probabilities = (rows / rows.sum(axis=1, keepdims=True))[:, :count]
    names = [*aligned.names, NEW_NAME]
    columns = {f"p_{name}": p for name, p in zip(names, probabilities.T, strict=False)}
    states = probabilities.argmax(axis=1)
    if method == "viterbi":
        effects = (None, None) if given is None else (angle_shift, magnitude_scale)
        passes = Passes(aligned.stored, given, effects, is_quiet=given is not None)
        states = MedianModel(aligned, passes).decoded()
    return for_the_user(data, row_frame(data, {"state": aligned.named(states)} | columns), index)


def _decode_at(
    parameters: Parameters, data: CylindricalData, method: str, index: Any
) -> pd.DataFrame:
    inference, steps = inference_at(parameters, data), step_of_row(data)
    chances = inference.smoothed()[steps]
    states = inference.viterbi()[steps] if method == "viterbi" else chances.argmax(axis=1)
    columns = {"state": states} | {f"p_{k}": p for k, p in enumerate(chances.T)}
    return for_the_user(data, row_frame(data, columns), index)


def _smoothed(aligned: Labelled, each: Pass) -> np.ndarray:
    """Each step's probability of each label, and last of the states that the fit never visited."""
    members, by_state = aligned.members[each.position], each.inference.smoothed()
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
    if describe_modes(passes.stored):
        warn_caller(
            "The chains hold different solutions, and a mixture of those scores better than any "
            "one of them. Score each by itself, as with idata.sel(chain=[0])."
        )
    total = mass = np.full(len(observed), -np.inf)
    for each in passes():
        weights = passes.log_weights(each, is_ahead=True)[observed]
        total = np.logaddexp(total, weights + each.inference.log_density[observed])
        mass = np.logaddexp(mass, weights)
    return float(np.mean(total - mass))
