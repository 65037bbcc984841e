"""Run posterior draws over a series: the common part of decoding, scoring and residuals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_data
from pymc_cylihmm.data.record import from_record, to_record
from pymc_cylihmm.data.steps import check_same_step, sequence_ends, start_flags
from pymc_cylihmm.finite.likelihood import emission_table
from pymc_cylihmm.finite.parameters import Parameters
from pymc_cylihmm.results.extension import covariate_draws, extended_draws
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Stored, evenly_spaced

_FEWEST_DRAWS, _STEPS_IN_ALL = 40, 400_000


class Pass(NamedTuple):
    """One draw, ready to filter a series."""

    position: int  # among the draws that were asked for
    parameters: Parameters
    shift: np.ndarray
    scale: np.ndarray
    problem: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # for `predict` and `smooth`


class Passes:
    """A series, the fitted one by default, under evenly spaced posterior draws."""

    def __init__(
        self,
        stored: Stored,
        data: CylindricalData | None,
        covariates: tuple[ArrayLike | None, ...],
    ) -> None:
        self.stored = stored
        if data is None:
            self.data = stored.data
            covariates = tuple(
                stored.variable(name).values if given is None and name in stored else given
                for name, given in zip(layout.COVARIATES, covariates, strict=True)
            )
        else:
            self.data = _like_the_fit(check_data(data, "data"), stored)
        self._shift, self._scale = covariate_draws(stored, covariates, len(self.data))
        self._design = None if stored.design is None else stored.design.on_steps(self.data)

    def __call__(
        self,
        indices: np.ndarray | None = None,
        slots: np.ndarray | None = None,
        most: int | None = 400,
    ) -> Iterator[Pass]:
        ends = sequence_ends(self.data)
        if indices is None:
            indices = np.arange(len(self.stored.visited))
        affordable = max(_STEPS_IN_ALL // ends[-1], _FEWEST_DRAWS)
        most = len(indices) if most is None else min(affordable, most)
        some, is_start = evenly_spaced(len(indices), most), start_flags(ends)
        # Seeding the unvisited states from the draws makes the result a function of its arguments.
        dynamics = self.stored.dynamics
        seeds = [self.stored.draws(each.name)[indices[some]] for each in dynamics.parameters[:1]]
        rng = np.random.default_rng(np.ravel(seeds).view(np.uint32))
        draws = extended_draws(
            rng,
            self.stored,
            indices[some],
            None if slots is None else slots[some],
        )
        for position, index, (draw, slopes) in zip(some, indices[some], draws, strict=True):
            shift, scale = self._shift[index], self._scale[index]
            table = emission_table(draw, self.data, shift, scale)
            matrices = dynamics.matrices(draw.transition, slopes, self._design)
            yield Pass(position, draw, shift, scale, (table, draw.initial, matrices, is_start))


def _like_the_fit(data: CylindricalData, stored: Stored) -> CylindricalData:
    """New data with the fit's rounding, which a few rows are too few to show."""
    check_same_step(data, stored.data)
    description, rows = to_record(data)
    for key in ("angle_resolution", "magnitude_resolution"):
        description[key] = description[key] or getattr(stored.data, key)
    zeros = data.row[data.magnitude == 0]
    if len(zeros) and "p_zero" not in stored and not description["magnitude_resolution"]:
        raise ValueError(
            f"The new data have magnitude 0 in rows {zeros[:10].tolist()}, but the fitted data had "
            "none, so the model gives zero no probability. Mark them as missing, or fit data that "
            "include zeros."
        )
    return from_record(data.angle, data.magnitude, description, rows)
