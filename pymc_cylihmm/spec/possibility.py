"""Refuse, before sampling, fixed values under which the data cannot occur."""

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.known_states import UNKNOWN
from pymc_cylihmm.data.report import listing
from pymc_cylihmm.data.steps import on_steps, row_of_step, sequence_ends, start_flags
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.emissions.prior_draws import typical_theta
from pymc_cylihmm.given.likelihood import Densities
from pymc_cylihmm.spec.description import Description


def check_possible(model: Description, hyperparameters: dict[str, float]) -> None:
    """Whether a value has any chance does not depend on the free parameters."""
    emission, data, dynamics = model.emission, model.data, model.dynamics
    count = model.n_slots if dynamics.is_finite else 1
    theta = typical_theta(emission, hyperparameters, count)
    check_unbroken(dynamics, data)
    if not (emission.constraints.fixed or dynamics.initial):
        return
    table = np.where(Densities(emission, data).by_step(theta) > -np.inf, 0.0, -np.inf)
    if model.known is not None and dynamics.is_finite:
        known = on_steps(data, model.known.codes, fill=UNKNOWN)[:, None]
        table[(known != UNKNOWN) & (known != np.arange(count))] = -np.inf
    moves = dynamics.layout.is_allowed * 1.0 if dynamics.layout else np.ones((count, count))
    chain = Dynamics().chain(dynamics.first_chances(np.ones(count)), moves, None, None)
    is_impossible = chain.given(table, start_flags(sequence_ends(data))).log_density == -np.inf
    if is_impossible.any():
        names = [name for name, *_ in emission.constraints.fixed] + ["initial"] * bool(
            dynamics.initial
        )
        raise ValueError(
            f"With the fixed values of {listing(list(dict.fromkeys(names)))}, no state that the "
            "model allows there can give the rows "
            f"{listing(data.row[row_of_step(data)[is_impossible]])}. Leave that value free in some "
            "state, or mark those rows as missing or unknown."
        )


def check_unbroken(dynamics: Dynamics, data: CylindricalData) -> None:
    """A long gap starts a new sequence, which would be given a track's first state again."""
    timeline = data._contents.timeline
    is_restart = (np.diff(timeline.sequence) > 0) & (np.diff(timeline.track_code) == 0)
    if dynamics.initial and is_restart.any():
        raise ValueError(
            "fixed['initial'] is for tracks without long gaps, but one begins again after a gap in "
            f"rows {listing(data.row[1:][is_restart])}. Give the first row of each track its state "
            "with known_states instead."
        )
