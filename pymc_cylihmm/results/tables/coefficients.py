"""The coefficients of formulas, as a table."""

import numpy as np
import pandas as pd

from pymc_cylihmm.formulas.penalised import NEW_LEVEL
from pymc_cylihmm.results.labels.angles import about, conventional, in_user_units
from pymc_cylihmm.results.labels.labelled import Labelled
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.tables.covariate_rows import design_of
from pymc_cylihmm.results.tables.summaries import describe
from pymc_cylihmm.spec.description import TRANSITIONS
from pymc_cylihmm.stored.result import Result, evenly_spaced

_DRAWS = 1000


def coefficients(
    idata: Result,
    *,
    of: str = TRANSITIONS,
    individuals: bool = False,
    name: str | None = None,
    n_states: int | None = None,
) -> pd.DataFrame:
    """The effects of a formula, per unit of each term.

    Parameters
    ----------
    idata, name, n_states
        As in `summary`, whose labels and columns these are.
    of : str
        "transitions", or a key of `emission_formulas`.
    individuals : bool
        Also list the effect of each level of ``(1 | column)``, as the term ``column[level]``.

    Returns
    -------
    DataFrame
        Indexed by state and term. The spread of ``(1 | track)`` is the term ``sd(track)``. A smooth
        has only its straight line and its spread here; `plot_covariate` draws it.
        The transitions have a destination too. For a fixed number of states, their effects are on
        the log odds of that move against staying. For a learnt one, the destination is the state
        itself, and they are on the log odds of staying. A regime has the mean of its states'
        effects on a stream, by their rows. Its effects on the transitions are those that best fit
        its own log odds, and have no spreads.
    """
    aligned = labelled_draws(idata, name, n_states)
    design = design_of(aligned.stored, "coefficients", of)
    is_level = [not (x.startswith("s(") or x.endswith(f"[{NEW_LEVEL}]")) for x in design.terms]
    is_shown = (design.spread_of < 0) | (individuals & np.array(is_level))
    if of != TRANSITIONS:
        draws, is_used = aligned.effects(of)
        pairs = np.argwhere(is_used & is_shown[1:])
        return describe(
            aligned, {(k, design.terms[i + 1]): draws[:, k, i] for k, i in pairs}, ["term"]
        )
    draws = aligned.coefficients(design)
    outcomes = aligned.stored.dynamics.slopes.outcomes(aligned.n_states)
    rows = {
        (state, aligned.names[outcomes[state, outcome]], design.terms[i]): draws[
            :, state, outcome, i
        ]
        for state, outcome, i in np.argwhere(aligned.has_slopes() & is_shown)
    }
    return describe(aligned, rows, ["destination", "term"])


def emitted_at(aligned: Labelled, of: str, frame: pd.DataFrame) -> tuple[np.ndarray, str]:
    """What a formula moves, by row of covariates, draw and label; and its name."""
    (stream, own), data = aligned.stored.emission.regressions[of], aligned.data
    some, label = evenly_spaced(len(aligned.indices), _DRAWS), stream.label_in(data)
    theta = [aligned.by_column(each.name)[some] for each in stream.parameters]
    typical = {x.design: np.tile(x.design.typical, (len(frame), 1)) for x in stream.regressions}
    rows = typical | {own.design: own.design.whitened(frame)}
    terms = {
        k: x[:, None, None]
        for each in stream.regressions
        for k, x in each.terms(rows[each.design]).items()
    }
    moved, at = stream.in_rows(theta, terms), stream.position(own)
    values, key = moved[min(at, len(moved) - 1)], of.removeprefix(stream.prefix)
    centre = "level to which {} drifts" if stream.remembers else "mean {}"
    if stream.is_circular and at == 0:
        values, label = np.exp(1j * values), f"{centre.format(label)} ({data.units})"
    elif of == stream.name or key == "mean":
        found = stream.family.means(moved[: len(stream.family.parameters)])
        values, label = next(iter(found.values())), centre.format(label)
    else:
        label = f"{stream.parameters[at].name.removeprefix(stream.prefix)} of {label}"
    weights = aligned.members[some] * (
        aligned.row_sums(np.ones(len(data)))[0][some, :, None] + 1e-9
    )
    with np.errstate(invalid="ignore"):
        means = np.einsum("rdc,dcl->rdl", np.nan_to_num(values), weights) / weights.sum(axis=1)
    if np.iscomplexobj(means):
        middle = np.unwrap(conventional(np.angle(np.nanmean(means, axis=1)), data), axis=0)
        means = in_user_units(about(np.angle(means), middle[:, None]), data)
    return means, label
