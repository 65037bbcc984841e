"""The Python face of the compiled sampler: the buffers for one series, and calls into them."""

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data.labels import UNKNOWN
from pymc_cylihmm.data.steps import start_flags
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.dynamics.smoothing import predict
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.families.laws import hyperparameter_names
from pymc_cylihmm.families.rounding import cells_of
from pymc_cylihmm.numerics.compilation import announcing_compilation
from pymc_cylihmm.numerics.records import new_record
from pymc_cylihmm.sampler.schedule import PLAIN, Schedule, suited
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

    def __init__(
        self, ends: np.ndarray, n_slots: int, model: Model, design: np.ndarray | None = None
    ) -> None:
        n_steps = int(ends[-1])
        self.model, self.known = model, np.full(n_steps, UNKNOWN)
        self.design = np.empty((n_steps, 0)) if design is None else np.array(design, order="C")
        n_terms, empty = self.design.shape[1], np.empty((0, 0))
        self.draw: Draw = new_draw(model, n_steps, n_slots, n_terms)
        self._series = Series(empty, start_flags(ends), empty, self.design, n_slots)
        work = new_workspace(n_steps, n_slots, n_terms)
        self._buffers = Buffers(new_record(STATES), np.empty(n_steps, np.uint8), work)
        self._run_sweeps = run_sweeps.variant(model.classes)

    @property
    def n_states(self) -> int:
        return int(np.count_nonzero(self.draw.weights[:-1]))

    def variables(self) -> dict[str, np.ndarray]:
        """Views of the draw, named and ordered as the variables of a model block."""
        (emission, dynamics, _), draw = self.model, self.draw
        scalars = zip(dynamics.parameters, dynamics.positions, strict=True)
        views = {each.name: draw.scalars[position, ...] for each, position in scalars}
        views |= {"beta": draw.weights, "transition": draw.transition}
        if dynamics.is_varying:
            outcomes = dynamics.outcomes(self._series.n_slots)
            views["slopes"] = draw.slopes.reshape(*outcomes.shape, self.design.shape[1])
        by_slot = zip(emission.parameters, draw.emission, strict=False)
        return views | {"path": draw.path} | {each.name: row for each, row in by_slot}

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

    def set_known(self, slots: np.ndarray) -> None:
        """Keep some steps in given slots. Any slots are as likely as others, so that is exact."""
        self.known = slots
        self.set_child_table(np.zeros((len(slots), self._series.n_slots)))

    def set_child_table(self, table: np.ndarray) -> None:
        """Add other variables' log-likelihood, by step and slot, to the emissions'."""
        table, steps = np.array(table, float, order="C"), np.flatnonzero(self.known != UNKNOWN)
        table[steps] += np.where(self.known[steps, None] == range(table.shape[1]), 0.0, -np.inf)
        self._series = self._series._replace(child_table=table)

    def start(self, rng: Generator, slots: np.ndarray) -> None:
        """Take a path, and draw parameters that suit it."""
        draw, dynamics = self.draw, self.model.dynamics
        draw.path[:] = np.where(self.known == UNKNOWN, slots, self.known)
        draw.weights[:] = dynamics.even_weights(np.isin(range(len(draw.transition)), draw.path))
        draw.scalars[:] = dynamics.first_scalars()
        draw.transition[:] = draw.slopes[:] = 0.0
        self._run(rng, Request(PLAIN, 0, from_path_alone=True, tally=np.zeros(1, TALLY)[0]))

    def load(self, draw: Draw) -> None:
        for target, source in zip(self.draw, draw, strict=True):
            target[...] = source

    def rough_evidence(self) -> float:
        """Of a finite chain's last sweep: its likelihood with the path summed out, at the mean."""
        messages, count = self._buffers.work.messages, self._series.n_slots
        shape = len(self.draw.path), messages.trellis["width"]
        table = messages.table[: np.prod(shape)].reshape(shape)[:, :count]
        chances = self.draw.weights[:-1], self.draw.transition[:, :-1]
        return float(predict(table, *chances, self._series.is_start)[1].sum())

    def advance(self, rng: Generator, schedule: Schedule, n_sweeps: int) -> Tally:
        tally, schedule = np.zeros(1, TALLY)[0], suited(schedule, self.model.dynamics)
        paths = 1 + schedule.passes * (1 + int(schedule.boosts.max(initial=0)))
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
    chain = Chain(np.array([1]), 1, model, np.ones((1, 1)))
    chain.observe(np.ones(1), np.ones(1))
    with announcing_compilation():
        chain.start(np.random.default_rng(0), np.zeros(1, int))
