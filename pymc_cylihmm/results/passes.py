"""Run posterior draws over a series: the common part of decoding, scoring and residuals."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_data
from pymc_cylihmm.data.record import from_record, to_record
from pymc_cylihmm.data.report import listing, warn_caller
from pymc_cylihmm.data.rows import covariates_of
from pymc_cylihmm.data.steps import check_same_step, on_steps, sequence_ends, start_flags
from pymc_cylihmm.dynamics.smoothing import predict
from pymc_cylihmm.families.stream import EFFECTS, OWN_STREAMS
from pymc_cylihmm.finite.likelihood import Densities
from pymc_cylihmm.results.extension import Extended, effect_draws, extended_draws
from pymc_cylihmm.stored.result import Stored, evenly_spaced

_FEWEST_DRAWS, _STEPS_IN_ALL = 40, 400_000
LOG_IMPOSSIBLE = -1e4


class Pass(NamedTuple):
    """One draw, ready to filter a series."""

    position: int  # among the draws that were asked for
    number: int  # among all draws
    draw: Extended
    densities: Densities
    problem: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # for `predict` and `smooth`

    @property
    def theta(self) -> np.ndarray:
        return self.draw.theta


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
        self.effects = effect_draws(stored, covariates, len(self.data))
        self.densities = Densities(stored.emission, self.data)
        if not is_quiet:
            _warn_of_children(stored)
        self.design = None if stored.design is None else stored.design.on_steps(self.data)
        self.newcomers = None if data is None else _new_individuals(stored, self.data)

    def log_weights(self, each: Pass, *, is_ahead: bool) -> np.ndarray:
        """A draw's weight at each step: 1, unless the step is of a new individual.

        Its effect in each draw is one from the population. That is weighted by how well it fits
        the individual's rows: all of them, or if `is_ahead` only the earlier ones.
        """
        if self.newcomers is None:
            return np.zeros(len(each.problem[0]))
        densities = pd.Series(np.maximum(predict(*each.problem)[1], LOG_IMPOSSIBLE))
        grouped = densities.groupby(self.newcomers)
        sums = grouped.cumsum() - densities if is_ahead else grouped.transform("sum")
        return np.where(self.newcomers < 0, 0.0, sums)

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
        # Few draws have an effect that suits a new individual, so it takes many.
        most = (
            len(indices)
            if most is None
            else min(affordable, most) * (1 if self.newcomers is None else 8)
        )
        some, is_start = evenly_spaced(len(indices), most), start_flags(ends)
        # Seeding the unvisited states from the draws makes the result a function of its arguments.
        dynamics = self.stored.dynamics
        seeds = [self.stored.draws(each.name)[indices[some]] for each in dynamics.parameters[:1]]
        rng = np.random.default_rng(np.ravel(seeds).view(np.uint32))
        draws = extended_draws(
            rng, self.stored, indices[some], None if slots is None else slots[some]
        )
        for position, index, draw in zip(some, indices[some], draws, strict=True):
            effects = {name: values[index] for name, values in self.effects.items()}
            densities = (
                Densities(self.stored.emission, self.data, effects) if effects else self.densities
            )
            matrices = dynamics.matrices(draw.transition, draw.slopes, self.design)
            problem = densities.by_step(draw.theta), draw.initial, matrices, is_start
            yield Pass(position, index, draw, densities, problem)


class Mean:
    """Of arrays by step, over draws whose weights differ from step to step."""

    def __init__(self) -> None:
        self._log_mass: Any = -np.inf
        self.value: Any = 0.0

    def add(self, log_weights: np.ndarray, values: np.ndarray) -> None:
        self._log_mass = np.logaddexp(self._log_mass, log_weights)
        self.value += np.exp(log_weights - self._log_mass)[:, None] * (values - self.value)


def _new_individuals(stored: Stored, data: CylindricalData) -> np.ndarray | None:
    """A number for each step of a level that the fit never saw, and else -1."""
    codes = np.full(len(data), -1)
    for design in stored.description.designs.values():
        for name in design.formula.groups:
            column = covariates_of(data, design.formula)[name].astype(object)
            new = pd.factorize(column.mask(column.isin(design.levels[name])))[0]
            codes = np.where((codes < 0) & (new >= 0), codes.max() + 1 + new, codes)
    return on_steps(data, codes, fill=-1) if codes.max() >= 0 else None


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
