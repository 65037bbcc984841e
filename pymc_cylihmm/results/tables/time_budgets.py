"""How the rows of groups are shared among the states."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.report import Report, listing
from pymc_cylihmm.formulas.columns_read import standard_time
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.tables.summaries import describe
from pymc_cylihmm.stored.result import Result

_PERIODS = "hour", "day", "week", "month", "year"
_MOST_VALUES, _BINS, _MOST_GROUPS = 24, 5, 2000


def time_budget(
    idata: Result,
    by: str | Sequence[str] | None = None,
    *,
    difference: tuple[Any, Any] | None = None,
    name: str | None = None,
    n_states: int | None = None,
) -> pd.DataFrame:
    """Each state's share of the rows, with intervals that hold the uncertainty of the decoding.

    It describes the rows that were fitted, and so these animals, not their population. For that,
    put the covariate and ``(1 | track)`` in `transition_formula`.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    by : str or list of str, optional
        "track", "hour", "day", "week", "month", "year" or a covariate. Hours are in standard time.
        A week goes by its Monday, and a month by its number. A covariate with more
        than 24 different numbers is cut into fifths. Rows where it is missing are left out.
    difference : pair, optional
        Two groups of the first of `by`, such as ``("F", "M")``. The table then has the first one's
        shares less the second one's.

    Returns
    -------
    DataFrame
        Indexed by group and state, with the columns of `summary`.
    """
    Report().hint("A time budget describes these rows, not the population that they come from.")
    return tabulate_budget(labelled_draws(idata, name, n_states), by, difference)


def tabulate_budget(aligned: Labelled, by: Any, difference: Any = None) -> pd.DataFrame:
    names = [] if by is None else [by] if isinstance(by, str) else list(by)
    columns = [grouping(aligned.data, each) for each in names] or [pd.Series(0, aligned.data.row)]
    grouped = columns[0].groupby(columns, observed=True)
    groups = [x if isinstance(x, tuple) else (x,) for x in grouped.size().index]
    if len(groups) > _MOST_GROUPS:
        raise ValueError(
            f"by makes {len(groups):,} groups; the limit is {_MOST_GROUPS:,}. Use fewer."
        )
    count, size = aligned.n_states, (len(groups) + 1) * aligned.n_states
    offsets = grouped.ngroup().fillna(len(groups)).to_numpy(int) * count
    labels = (aligned.label_of_slot(i).take(path) for i, path in enumerate(aligned.paths))
    counts = np.array([np.bincount(offsets + x, None, size) for x in labels])
    counts = counts.reshape(len(counts), -1, count).swapaxes(0, 1)[:-1]
    shares = dict(zip(groups, counts / counts.sum(axis=2, keepdims=True), strict=True))
    if difference is not None:
        shares = _differences(shares, difference, names)
    rows = {(k, *key[: len(names)]): x[:, k] for key, x in shares.items() for k in range(count)}
    table = describe(aligned, rows, names)
    if not names:
        return table.set_axis(table.index.get_level_values(0))
    return table.reorder_levels([*range(1, len(names) + 1), 0])


def _differences(
    shares: dict[Any, np.ndarray], pair: Any, names: list[str]
) -> dict[Any, np.ndarray]:
    present = list(dict.fromkeys(key[0] for key in shares)) if names else []
    if isinstance(pair, str) or len(pair) != 2 or not all(each in present for each in pair):
        raise ValueError(
            f"difference must be two groups of the first of by, but is {pair!r}. The groups are "
            f"{listing(present, 20) or 'none: give by'}."
        )
    found = {
        (f"{pair[0]} - {pair[1]}", *rest): x - shares[(pair[1], *rest)]
        for (first, *rest), x in shares.items()
        if first == pair[0] and (pair[1], *rest) in shares
    }
    if not found:
        raise ValueError(
            f"{pair[0]!r} and {pair[1]!r} share no group of {names[1:]}. Leave that out of by."
        )
    return found


def grouping(data: CylindricalData, name: str) -> pd.Series:
    """Each entry's group."""
    covariates, time = data.covariates, data.time
    if covariates is not None and name in covariates:
        values: Any = data._labels(name)
        if values.dtype.kind in "if" and values.nunique() > _MOST_VALUES:
            values = pd.qcut(values, _BINS, duplicates="drop")
    elif name in ("track", data._contents.description.track_name) and data.track is not None:
        values = pd.Categorical(data.track, pd.unique(data.track))
    elif name in _PERIODS and isinstance(time, pd.DatetimeIndex):
        clock = (time.tz_convert(standard_time(time)) if time.tz else time).tz_localize(None)
        dates = {
            "day": clock.normalize(),
            "week": clock.normalize() - pd.to_timedelta(clock.day_of_week, "D"),
        }
        values = dates[name] if name in dates else getattr(clock, name)
    else:
        choices = ["track"] * (data.track is not None) + [*_PERIODS] * isinstance(
            time, pd.DatetimeIndex
        )
        choices += [] if covariates is None else list(covariates)
        raise ValueError(
            f"The data cannot be grouped by {name!r}, but only by "
            f"{listing(choices, 20) or 'nothing'}. Make them with track, with dates as time, or "
            "with that column among the covariates."
        )
    return pd.Series(pd.Series(values).array, data.row, name=name)
