"""The Python face of the compiled sampler: the buffers for one series, and calls into them."""

import functools

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.sampler.compilation import announcing_compilation
from pymc_cylihmm.sampler.emissions import features_of
from pymc_cylihmm.sampler.schedule import PLAIN, Schedule
from pymc_cylihmm.sampler.structures import (
    HYPERPARAMETERS,
    STATES,
    TALLY,
    Cells,
    Draw,
    Prior,
    Series,
    Tally,
    new_draw,
    new_prior,
    new_record,
    new_workspace,
    start_flags,
)
from pymc_cylihmm.sampler.sweep import run_sweeps

# Compiled code cannot be interrupted, so one call draws paths over about this many steps.
_STEPS_PER_CALL = 1_000_000


class Chain:
    """Advances `draw` for one series. Only `draw` carries over between calls."""

    def __init__(self, ends: np.ndarray, n_slots: int, prior: Prior) -> None:
        n_steps, nothing = int(ends[-1]), np.empty(0)
        self.prior = self.idle_prior = prior
        self.draw: Draw = new_draw(n_steps, n_slots)
        self._series = Series(np.empty((0, 0)), start_flags(ends), np.empty((0, 0)), n_slots)
        self._cells = Cells(nothing, 0.0, nothing, nothing)
        self._states, self._path = new_record(STATES), np.empty(n_steps, np.uint8)
        self._work = new_workspace(n_steps, n_slots)

    @property
    def n_states(self) -> int:
        return int(np.count_nonzero(self.draw.beta[:-1]))

    def observe(
        self,
        angle: np.ndarray,
        magnitude: np.ndarray,
        angle_width: float = 0.0,
        magnitude_width: float | np.ndarray = 0.0,
    ) -> None:
        """Set the observations of every step, and the widths of the intervals they stand for."""
        self._series = self._series._replace(features=features_of(angle, magnitude))
        rounded = len(magnitude) if np.any(magnitude_width) else 0
        self._cells = Cells(
            angle=np.array(angle if angle_width else [], float),
            angle_width=float(angle_width),
            magnitude=np.array(magnitude[:rounded], float),
            magnitude_width=np.full(rounded, magnitude_width if rounded else 0.0, float),
        )

    def set_child_table(self, table: np.ndarray) -> None:
        """Add other variables' log-likelihood, by step and slot, to the emissions'."""
        self._series = self._series._replace(child_table=np.array(table, float, order="C"))

    def start(self, rng: Generator, slots: np.ndarray) -> None:
        """Take a path, and draw parameters that suit it."""
        self.draw.path[:] = slots
        self.draw.beta[:] = np.bincount(slots, minlength=len(self.draw.beta)) > 0
        self.draw.beta[-1] = 1.0
        self.draw.beta[:] /= self.draw.beta.sum()
        self.draw.concentrations[:] = 1.0, 1.0, 0.5 * self.prior["sticky"]
        self._run(rng, new_record(TALLY), PLAIN, 0, from_path_alone=True)

    def advance(self, rng: Generator, schedule: Schedule, n_sweeps: int) -> Tally:
        tally = np.zeros(1, TALLY)[0]
        paths = (
            1 + schedule.flat_rounds + schedule.passes * (1 + int(schedule.boosts.max(initial=0)))
        )
        per_call = max(_STEPS_PER_CALL // (len(self._path) * paths), 1)
        for done in range(0, n_sweeps, per_call):
            self._run(rng, tally, schedule, min(per_call, n_sweeps - done), from_path_alone=False)
        return tally

    def _run(
        self, rng: Generator, tally: Tally, schedule: Schedule, n_sweeps: int, from_path_alone: bool
    ) -> None:
        model = self._series, self._cells, self.prior, self.idle_prior
        buffers = self._states, self._path, self._work
        run_sweeps(rng, self.draw, *model, *buffers, tally, schedule, n_sweeps, from_path_alone)


@functools.cache
def compile_sampler() -> None:
    """Compile the sampler or load it from disk, by running it on one step."""
    prior = new_prior(dict.fromkeys(HYPERPARAMETERS, 1.0), has_zeros=False, sticky=False)
    chain = Chain(np.array([1]), 1, prior)
    chain.observe(np.ones(1), np.ones(1))
    with announcing_compilation():
        chain.start(np.random.default_rng(0), np.zeros(1, int))
