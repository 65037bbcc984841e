"""Run posterior draws over a series: the common part of decoding, scoring and residuals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_data
from pymc_cylihmm.data.record import from_record, to_record
from pymc_cylihmm.data.report import listing, warn_caller
from pymc_cylihmm.data.steps import check_same_step, sequence_ends, start_flags
from pymc_cylihmm.families.stream import EFFECTS, OWN_STREAMS
from pymc_cylihmm.finite.likelihood import Densities
from pymc_cylihmm.results.extension import effect_draws, extended_draws
from pymc_cylihmm.stored.result import Stored, evenly_spaced

_FEWEST_DRAWS, _STEPS_IN_ALL = 40, 400_000


class Pass(NamedTuple):
    """One draw, ready to filter a series."""

    position: int  # among the draws that were asked for
    theta: np.ndarray
    densities: Densities
    problem: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # for `predict` and `smooth`


class Passes:
    """A series, the fitted one by default, under evenly spaced posterior draws."""

    def __init__(
        self,
        stored: Stored,
        data: CylindricalData | None,
        covariates: tuple[ArrayLike | None, ...],
        *,
        is_quiet: bool = False,
    ) -> None:
        self.stored = stored
        if data is None:
            self.data = stored.data
            covariates = tuple(
                stored.variable(name).values if given is None and name in stored else given
                for name, given in zip(EFFECTS.values(), covariates, strict=True)
            )
        else:
            self.data = _like_the_fit(check_data(data, "data"), stored)
        self._effects = effect_draws(stored, covariates, len(self.data))
        self.densities = Densities(stored.emission, self.data)
        if not is_quiet:
            _warn_of_children(stored)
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
        affordable = max(
            _STEPS_IN_ALL // (ends[-1] * (1 + 9 * self.densities.has_cells)), _FEWEST_DRAWS
        )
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
        for position, index, draw in zip(some, indices[some], draws, strict=True):
            effects = {name: values[index] for name, values in self._effects.items()}
            densities = (
                Densities(self.stored.emission, self.data, effects) if effects else self.densities
            )
            matrices = dynamics.matrices(draw.transition, draw.slopes, self._design)
            problem = densities.by_step(draw.theta), draw.initial, matrices, is_start
            yield Pass(position, draw.theta, densities, problem)


def _warn_of_children(stored: Stored) -> None:
    if children := stored.children:
        warn_caller(
            f"The model's states also explain {listing(children)}, which a result cannot evaluate. "
            "So this is computed as if that had not been observed, and tells the states apart less "
            "well. To have it count, make it a covariate of the data and name it in streams=."
        )


def _like_the_fit(data: CylindricalData, stored: Stored) -> CylindricalData:
    """New data with the fit's rounding, which a few rows are too few to show."""
    check_same_step(data, stored.data)
    description, rows = to_record(data)
    for key in (f"{name}_resolution" for name in OWN_STREAMS):
        description[key] = description[key] or getattr(stored.data, key)
    data = from_record(data.angle, data.magnitude, description, rows)
    data = data._with_position_resolution(stored.data.position_resolution)
    for stream, (values, width, *_) in zip(
        stored.emission.streams, stored.emission.read(data).values(), strict=True
    ):
        is_explained = (
            stream.has_zeros or width or (any(data.position_resolution) and not stream.prefix)
        )
        if stream.support.tilt and not is_explained and len(zeros := data.row[values == 0]):
            raise ValueError(
                f"The new data have {stream.name} 0 in rows {zeros[:10].tolist()}, but the fitted "
                "data had none, so the model gives zero no probability. Mark them as missing, or "
                "fit data that include zeros."
            )
    return data
