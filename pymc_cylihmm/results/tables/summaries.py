"""The posterior as tables: the number of states, their parameters and their transitions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.report import warn_caller
from pymc_cylihmm.results.labels.labelled import Labelled, long_run_shares
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.tables.covariate_rows import design_of, rows_at
from pymc_cylihmm.results.tables.cycles import over_the_cycle
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.cautions import unseen_streams
from pymc_cylihmm.stored.result import Result, Stored
from pymc_cylihmm.stored.rhat_and_ess import ess, quantiles, r_hat

_ROWS_AT_ONCE, _MOST_STEPS = 50, 200
_LEVELS, _COLUMNS = [0.5, 0.025, 0.975], ["median", "lower", "upper"]


def n_states(idata: Result, *, name: str | None = None) -> pd.Series:
    """The posterior probability of each number of states K that the path visits, or of regimes.

    Parameters
    ----------
    idata : InferenceData or DataTree
    name : str, optional
        Which `CylindricalIHMM`, if the model had several.
    """
    counts = pd.Series(count_visited(Stored(idata, name)).ravel(), name="K")
    return counts.value_counts(normalize=True).sort_index().rename("probability")


def count_visited(stored: Stored) -> np.ndarray:
    """By chain and draw."""
    if stored.regimes is None:
        return stored.n_states
    entered = stored.variable(layout.REGIME).values[..., None] == range(
        len(stored.regimes["names"])
    )
    return entered.any(axis=2).sum(axis=-1)


def summary(idata: Result, *, name: str | None = None, n_states: int | None = None) -> pd.DataFrame:
    """The parameters of each state, given the most probable number of states.

    Draws with another number of states are left out. States count from 0 by rising mean
    magnitude, and a state with a known label goes by that.

    Parameters
    ----------
    idata, name
        As in `n_states`.
    n_states : int, optional
        Summarise the draws with this many states instead.

    Returns
    -------
    DataFrame
        Indexed by state and parameter: those of each stream's family, with `mu` in the data's
        units and any other stream's name in front;
        the `mean` and `sd` of the positive magnitudes; `p_zero`, if zeros occur; the `share` of
        rows; and `dwell`, the expected stay in steps. With formulas, parameters are at the mean of
        each term and for a typical individual. With memory, `mu` and `mean` are where a
        state draws its values to, and `observed_direction` and `observed_mean` are those of its
        rows, which then order the states. The columns are `median`, `lower` and
        `upper` (95%), `ess`, `r_hat` and `negligible`, true for a state that holds fewer than 10
        rows and under 2.5% of them. The interval of `mu` runs through its median, so it may pass
        0 or a full turn. A fixed value has no `ess` and no `r_hat`.
    """
    aligned = labelled_draws(idata, name, n_states)
    for caution in unseen_streams(aligned.stored):
        warn_caller(caution)
    return _by_state(aligned, aligned.parameters)


def transitions(
    idata: Result, *, name: str | None = None, n_states: int | None = None, at: Any = None
) -> pd.DataFrame:
    """How the states follow each other. Labels and columns are as in `summary`.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    at : DataFrame or mapping, optional
        Rows of covariates, with `time` for a cycle. Without the column of ``(1 | column)``, they
        are for a typical individual. The default is the mean of each term of the formula.

    Returns
    -------
    DataFrame
        Indexed by the row of `at`, if given, by state and by parameter: ``to 0``, ``to 1`` and so
        on, the transition probabilities; ``to new``, that of a state not seen yet, if the number
        is learnt; `stationary`, the long-run share among the states seen; and `dwell`, the mean
        stay. Without `at`, that is over the data's own covariates. Under a cycle, it is that of a
        stay which begins at the row's time, and `share` is the chance of the state at that time.
    """
    aligned = labelled_draws(idata, name, n_states)
    if at is None:
        return _by_state(
            aligned, of_transitions(aligned, aligned.transition()) | {"dwell": aligned.mean_stays()}
        )
    frame = rows_at(at, design_of(aligned.stored, "at="), aligned.data)
    tables = [_by_state(aligned, each) for each in transitions_at(aligned, frame, "at=")]
    return pd.concat(tables, keys=frame.index.to_flat_index(), names=[frame.index.name or "row"])


def transitions_at(
    aligned: Labelled, frame: pd.DataFrame, purpose: str
) -> Iterator[dict[str, np.ndarray]]:
    """`of_transitions` for each row of covariates."""
    design = design_of(aligned.stored, purpose)
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        rows = design.with_no_levels(frame.iloc[first : first + _ROWS_AT_ONCE])
        found = [of_transitions(aligned, x) for x in aligned.transition_at(design.whitened(rows))]
        if design.formula.cycles:
            for each, share, stay in zip(
                found, *over_the_cycle(aligned, design, rows), strict=True
            ):
                each.update(dwell=stay, share=share)
        yield from found


def of_transitions(aligned: Labelled, matrix: np.ndarray) -> dict[str, np.ndarray]:
    """The quantities of `transitions`, as (draws, states)."""
    quantities = {f"to {name}": matrix[..., k] for k, name in enumerate(aligned.destinations)}
    quantities["stationary"] = long_run_shares(aligned.weights(), matrix)
    return quantities | {"dwell": aligned.dwell(matrix)}


def dwell_times(
    idata: Result, *, name: str | None = None, n_states: int | None = None, steps: int | None = None
) -> pd.DataFrame:
    """The probability that a stay lasts 1, 2, 3 and so on steps.

    That of a state is geometric, unless the transitions have ``stay()``. That of a regime need not
    be.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`.
    steps : int, optional
        The longest stay to list. The default is four times the longest mean stay, up to 200.

    Returns
    -------
    DataFrame
        Indexed by state and steps, with the columns `median`, `lower` and `upper` (95%).
    """
    return tabulate_dwells(labelled_draws(idata, name, n_states), steps)


def tabulate_dwells(aligned: Labelled, steps: int | None) -> pd.DataFrame:
    if steps is None:
        longest = np.nanmax(quantiles(aligned.mean_stays(), 0.5))
        steps = min(int(4 * longest), _MOST_STEPS)
    chances = [
        -np.diff(aligned.staying(state, check_count(steps, "steps") + 1), axis=0)
        for state in range(aligned.n_states)
    ]
    index = pd.MultiIndex.from_product(
        [aligned.names, range(1, steps + 1)], names=["state", "steps"]
    )
    return pd.DataFrame(quantiles(np.vstack(chances), _LEVELS, axis=1).T, index, _COLUMNS)


def _by_state(aligned: Labelled, quantities: dict[str, np.ndarray]) -> pd.DataFrame:
    states = range(aligned.n_states)
    rows = {(k, name): draws[:, k] for k in states for name, draws in quantities.items()}
    return describe(aligned, rows, ["parameter"])


def describe(aligned: Labelled, rows: dict[Any, np.ndarray], levels: list[str]) -> pd.DataFrame:
    """Each key starts with a state's position, and has those levels after it."""
    _, positions = aligned.rectangle()
    return pd.DataFrame(
        [
            (
                *quantiles(draws, _LEVELS),
                *(np.nan if aligned.is_fixed(draws) else x(draws[positions]) for x in (ess, r_hat)),
                aligned.negligible[key[0]],
            )
            for key, draws in rows.items()
        ],
        pd.MultiIndex.from_tuples(
            [(aligned.names[state], *rest) for state, *rest in rows], names=["state", *levels]
        ),
        [*_COLUMNS, "ess", "r_hat", "negligible"],
    )
