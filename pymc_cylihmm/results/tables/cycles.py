"""Shares and stays under a cycle, with which a chain never catches up."""

import math

import numpy as np
import pandas as pd

from pymc_cylihmm.data.timing.durations import DAY
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.results.labels.labelled import Labelled, long_run_shares
from pymc_cylihmm.stored.result import evenly_spaced
from pymc_cylihmm.stored.rhat_and_ess import quantiles

# After this many mean stays, a chain has forgotten where it was.
_STAYS, _MOST_STEPS, _MOST_WORK = 15, 3000, 2e7


def over_the_cycle(aligned: Labelled, design: Design, frame: pd.DataFrame) -> list[np.ndarray]:
    """Each label's share at each row's time, and the mean length of a stay that begins then.

    Both are by row, draw and label. A row's other covariates are held. A draw that is passed over,
    to save time, is NaN.
    """
    timeline = aligned.data._contents.timeline
    assert timeline.time_step is not None
    seconds = timeline.time_step.length(timeline.time)
    count = _window(aligned, design, seconds)
    rows = frame.iloc[np.repeat(range(len(frame)), 2 * count)]
    offsets = np.tile(np.arange(1 - count, count + 1) * seconds, len(frame)).round(6)
    rows = rows.assign(time=rows["time"] + pd.to_timedelta(offsets, "s").to_numpy())
    terms, kind = np.unique(design.whitened(rows).round(9), axis=0, return_inverse=True)
    before, after = np.split(kind.reshape(len(frame), -1), 2, axis=1)
    fixed, slopes, beta = aligned.stored_transition(), aligned.slopes(), aligned.by_column("beta")
    shares, stays = np.full((2, len(frame), *aligned.sizes.shape), np.nan)
    width, most = beta.shape[1], max(int(_MOST_WORK / (before.size * beta.shape[1] ** 2)), 100)
    for draw in evenly_spaced(len(beta), most):
        matrices = aligned.stored.dynamics.matrices(fixed[draw], slopes[draw], terms)
        closed = matrices[..., :width] + matrices[..., width:].sum(-1, keepdims=True) * beta[draw]
        product = np.pad(_product(closed[before]), ((0, 0), (0, 0), (0, 1)))
        by_column, members = long_run_shares(beta[draw, None], product), aligned.members[draw]
        shares[:, draw] = by_column @ members
        weights = (by_column + 1e-15)[..., None] * members
        staying = np.einsum("rjl,rtjl->rtl", weights, (matrices[..., :width] @ members)[after])
        with np.errstate(invalid="ignore", divide="ignore"):
            lasting = np.cumprod(staying / weights.sum(axis=1)[:, None], axis=1)
            stays[:, draw] = (1 + lasting[:, :-1].sum(axis=1)) / (1 - lasting[:, -1])
    return [shares, np.minimum(stays, len(aligned.data))]


def _window(aligned: Labelled, design: Design, seconds: float) -> int:
    """A number of steps that is a whole cycle, or else long enough to forget."""
    day = DAY / seconds
    period = 365.25 * day if "yearly" in design.formula.cycles else day
    if math.isclose(period, round(period)) and period <= _MOST_STEPS:
        return round(period)
    needed = min(_STAYS * np.nanmax(quantiles(aligned.mean_stays(), 0.9)), period * 4, _MOST_STEPS)
    return max(round(math.ceil(needed / day) * day), 1)


def _product(matrices: np.ndarray) -> np.ndarray:
    """Along the second axis."""
    while matrices.shape[1] > 1:
        even = matrices.shape[1] // 2 * 2
        pairs = matrices[:, 0:even:2] @ matrices[:, 1:even:2]
        matrices = np.concatenate([pairs, matrices[:, even:]], axis=1)
    return matrices[:, 0]
