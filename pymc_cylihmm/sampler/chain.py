"""The Python face of the compiled sampler: the buffers for one series, and calls into them."""

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data.steps import start_flags
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.families.laws import hyperparameter_names
from pymc_cylihmm.families.rounding import cells_of
from pymc_cylihmm.numerics.compilation import announcing_compilation
from pymc_cylihmm.numerics.records import new_record
from pymc_cylihmm.sampler.schedule import PLAIN, Schedule
from pymc_cylihmm.sampler.structures import (
    STATES,
    TALLY,
    Draw,
    Model,
    Series,
    Tally,
    new_draw,
    new_model,
)
from pymc_cylihmm.sampler.sweep import Buffers, Request, run_sweeps
from pymc_cylihmm.sampler.workspace import new_workspace

# Compiled code cannot be interrupted, so one call draws paths over about this many steps.
_STEPS_PER_CALL = 1_000_000


class Chain:
    """Advances `draw` for one series. Only `draw` carries over between calls."""

    def __init__(self, ends: np.ndarray, n_slots: int, model: Model) -> None:
        n_steps = int(ends[-1])
        self.model = model
        self.draw: Draw = new_draw(model, n_steps, n_slots)
        self._series = Series(np.empty((0, 0)), start_flags(ends), np.empty((0, 0)), n_slots)
        work = new_workspace(n_steps, n_slots)
        self._buffers = Buffers(new_record(STATES), np.empty(n_steps, np.uint8), work)
        self._run_sweeps = run_sweeps.variant(model.classes)

    @property
    def n_states(self) -> int:
        return int(np.count_nonzero(self.draw.weights[:-1]))

    def observe(
        self,
        angle: np.ndarray,
        magnitude: np.ndarray,
        angle_width: float = 0.0,
        magnitude_width: float | np.ndarray = 0.0,
    ) -> None:
        """Set the observations of every step, and the widths of the intervals they stand for."""
        features = self.model.emission.features_of(angle, magnitude, ~self._series.is_start[:-1])
        self._series = self._series._replace(features=features)
        self._cells = cells_of(angle, magnitude, angle_width, magnitude_width)

    def set_child_table(self, table: np.ndarray) -> None:
        """Add other variables' log-likelihood, by step and slot, to the emissions'."""
        self._series = self._series._replace(child_table=np.array(table, float, order="C"))

    def start(self, rng: Generator, slots: np.ndarray) -> None:
        """Take a path, and draw parameters that suit it."""
        self.draw.path[:] = slots
        self.draw.weights[:] = np.bincount(slots, minlength=len(self.draw.weights)) > 0
        self.draw.weights[-1] = 1.0
        self.draw.weights[:] /= self.draw.weights.sum()
        self.draw.scalars[:] = self.model.dynamics.first_scalars()
        self._run(rng, Request(PLAIN, 0, from_path_alone=True, tally=np.zeros(1, TALLY)[0]))

    def advance(self, rng: Generator, schedule: Schedule, n_sweeps: int) -> Tally:
        tally = np.zeros(1, TALLY)[0]
        paths = (
            1 + schedule.flat_rounds + schedule.passes * (1 + int(schedule.boosts.max(initial=0)))
        )
        per_call = max(_STEPS_PER_CALL // (len(self.draw.path) * paths), 1)
        for done in range(0, n_sweeps, per_call):
            self._run(rng, Request(schedule, min(per_call, n_sweeps - done), False, tally))
        return tally

    def _run(self, rng: Generator, request: Request) -> None:
        observed = self._series, self._cells
        self._run_sweeps(rng, self.draw, self.model, *observed, self._buffers, request)


def compile_sampler(emission: Emission, dynamics: Dynamics) -> None:
    """Compile a model's sampler or load it from disk, by running it on one step."""
    names = hyperparameter_names(*emission.all_parameters, *dynamics.all_parameters)
    model = new_model(emission, dynamics, dict.fromkeys(names, 1.0))
    if run_sweeps.variant(model.classes).is_ready:
        return
    chain = Chain(np.array([1]), 1, model)
    chain.observe(np.ones(1), np.ones(1))
    with announcing_compilation():
        chain.start(np.random.default_rng(0), np.zeros(1, int))
