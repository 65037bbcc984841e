"""The Python face of the compiled sampler: one chain on one series."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from pymc_cylihmm.data.known_states import UNKNOWN
from pymc_cylihmm.data.steps import on_steps, sequence_ends, start_flags
from pymc_cylihmm.data.tracks.plane import TrackPlane
from pymc_cylihmm.dynamics.interface import SCALARS, SLOPES, Dynamics
from pymc_cylihmm.emissions import rounded_positions
from pymc_cylihmm.emissions.constraints import FIXED
from pymc_cylihmm.emissions.emission import Columns, Effects, Emission
from pymc_cylihmm.emissions.kernel import assembly
from pymc_cylihmm.emissions.kernel.imputation import impute
from pymc_cylihmm.emissions.kernel.position_updates import Track, move_positions
from pymc_cylihmm.emissions.prior_draws import rises, typical_theta
from pymc_cylihmm.emissions.wrappers.regression import SPREADS
from pymc_cylihmm.sampler import stay_filtering
from pymc_cylihmm.sampler.kernel.allocation import new_kernel
from pymc_cylihmm.sampler.kernel.records import Draw
from pymc_cylihmm.sampler.kernel.track_allocation import new_noisy_track
from pymc_cylihmm.sampler.moves import stay_messages
from pymc_cylihmm.sampler.moves.hamiltonian import hamiltonian_move
from pymc_cylihmm.sampler.moves.marginal import call_log_posterior, log_posterior
from pymc_cylihmm.sampler.moves.split_merge import split_or_merge
from pymc_cylihmm.sampler.moves.true_positions import move_track
from pymc_cylihmm.sampler.sweep import run_sweeps
from pymc_cylihmm.sampler.tuning.schedule import Schedule, suited
from pymc_cylihmm.spec.description import Description

# Compiled code cannot be interrupted, so one call draws paths over about this many steps.
_STEPS_PER_CALL = 1_000_000
_FIRST_SCALARS = (1.0, 1.0, 0.5)

Snapshot = dict[str, np.ndarray]


class Chain:
    """Advances `draw`, once it has priors, observations and a start."""

    def __init__(
        self,
        emission: Emission,
        dynamics: Dynamics,
        ends: np.ndarray,
        n_slots: int,
        design: np.ndarray | None = None,
    ) -> None:
        self.emission, self.dynamics, self.n_slots = emission, dynamics, n_slots
        self.known, self.is_named = np.full(int(ends[-1]), UNKNOWN), False
        self.design = np.empty((len(self.known), 0)) if design is None else design
        self.kernel = new_kernel(emission, dynamics, start_flags(ends), n_slots, self.design)
        self.draw: Draw = self.kernel.draw
        self._schedule: Schedule | None = None
        self._first_theta: np.ndarray | None = None
        self.plane: TrackPlane | None = None  # for fixes with errors
        self.terms_of: Any = None  # the design of the moves, for a track on that plane
        self.holds = emission.holds(n_slots)
        if dynamics.max_stay > 1:
            self.kernel.sample_with_stays = stay_filtering.sample_path
        if dynamics.is_finite:
            if dynamics.max_stay > 1:
                self.kernel.pass_stay_messages = stay_messages.pass_messages
            self.kernel.log_posterior = log_posterior
            self.kernel.marginal.moving = np.flatnonzero(self.is_free)

    @property
    def is_free(self) -> np.ndarray:
        """For each coordinate of a finite chain's point, whether Hamiltonian moves change it."""
        of_streams, of_moves = self.holds.leader != FIXED, ~np.eye(self.n_slots, dtype=bool)
        for each in self.emission.variables:
            of_streams[each.rows] &= not each.is_levels
        if layout := self.dynamics.layout:
            predictor = self.dynamics.predictor
            of_moves = layout.is_free & (True if predictor is None else ~predictor.is_level)
        return np.r_[of_streams.T.ravel(), of_moves.ravel()]

    def directions(self, is_free: np.ndarray) -> np.ndarray:
        """For each free value among these coordinates, a row that marks those that share it."""
        size, first = len(self.holds.leader), np.arange(len(is_free))
        first[: self.holds.leader.size] = (self.holds.leader.T * size + np.arange(size)).ravel()
        return (first == np.unique(first[is_free])[:, None]) & is_free

    def variables(self) -> dict[str, np.ndarray]:
        """Views of the draw, named and ordered as the variables of a model block."""
        draw = self.draw
        views = {x.name: draw.scalars[SCALARS.index(x), ...] for x in self.dynamics.parameters}
        views |= {"beta": draw.weights, "transition": draw.transition}
        if self.dynamics.slopes:
            views["slopes"] = draw.slopes.reshape(self.n_slots, -1, self.kernel.rules.n_terms)
        emitted = {each.name: each.view(draw.emission) for each in self.emission.variables}
        views |= {"path": draw.path} | emitted
        if self.plane is not None:
            track = self.kernel.noisy
            views |= {"offsets": track.rows[: len(draw.path), :2], "error_scales": track.scales}
        return views

    def set_priors(self, values: dict[str, float], idle: dict[str, float] | None = None) -> None:
        """`idle` holds the hyperparameters that differ in slots without a state."""
        self.hyperparameters = values
        assembly.set_priors(self.kernel.emitter, self.emission, values, idle or {})
        for each in self.dynamics.all_parameters:
            self.kernel.rules.priors[(*SCALARS, SLOPES, SPREADS).index(each)] = each.prior(values)

    def observe(self, columns: Columns, track: Track | None = None) -> None:
        """Each stream's values at every step, and the positions if those were rounded."""
        kernel = self.kernel
        self.columns = (
            columns if track is None else rounded_positions.with_true_steps(columns, track)
        )
        follows = ~kernel.rules.is_start[:-1]
        assembly.observe(kernel.emitter, self.emission, self.columns, columns, follows)
        kernel.is_rounded = any(x.width for x in columns.values())
        kernel.has_track = track is not None
        if kernel.is_rounded:
            kernel.impute = impute
        if track is not None:
            kernel.track, kernel.move_positions = track, move_positions

    @contextmanager
    def holding_rounded_values(self) -> Iterator[None]:
        """For starts, which compare draws on the same values and need not be exact."""
        kernel = self.kernel
        before = kernel.is_rounded, kernel.has_track, kernel.has_errors
        kernel.is_rounded = kernel.has_track = kernel.has_errors = False
        try:
            yield
        finally:
            kernel.is_rounded, kernel.has_track, kernel.has_errors = before

    def observe_track(self) -> None:
        """Take up the true positions that `variables` now holds."""
        assert self.plane is not None
        data = self.plane.as_data(self.variables()["offsets"] @ [1, 1j])
        self.observe(self.emission.read(data))
        if self.kernel.noisy.steers_moves:
            self.design = self.terms_of(data)
            self.kernel.rules.design[:, : len(data)] = self.design.T[
                : len(self.kernel.rules.design)
            ]

    def set_known(self, slots: np.ndarray) -> None:
        """Keep some steps in given slots. Any slots are as likely as others, so that is exact."""
        self.known, self.is_named = slots, True
        if np.any(slots != UNKNOWN):
            self.set_child_table(np.zeros((len(slots), self.n_slots)))

    def set_child_table(self, table: np.ndarray) -> None:
        """Add other variables' log-likelihood, by step and slot, to the emissions'."""
        table, steps = np.array(table, float, order="C"), np.flatnonzero(self.known != UNKNOWN)
        table[steps] += np.where(self.known[steps, None] == range(table.shape[1]), 0.0, -np.inf)
        self.kernel.child_table = table

    def start(self, rng: Generator, slots: np.ndarray) -> None:
        """Take a path, and draw parameters that suit it. Ordered states may trade their rows."""
        if self._first_theta is None:
            self._first_theta = typical_theta(self.emission, self.hyperparameters, self.n_slots)
        ordered = self.emission.constraints.ordered
        for name, states in (*ordered, *ordered[:1]):
            with self._without_orders():
                self._fit_to(rng, slots)
            if all(each > 0 for each in rises(self.emission, self.draw.emission)):
                return
            new, ranks = np.arange(self.n_slots), self.emission.ranks(self.draw.emission, name)
            new[np.array(states)[np.argsort(ranks[list(states)])]] = states
            slots = new[slots]
        self._fit_to(rng, slots)

    def _fit_to(self, rng: Generator, slots: np.ndarray) -> None:
        draw, dynamics = self.draw, self.dynamics
        draw.path[:] = np.where(self.known == UNKNOWN, slots, self.known)
        draw.weights[:] = dynamics.even_weights(np.bincount(draw.path, None, self.n_slots) > 0)
        draw.scalars[:] = np.multiply(_FIRST_SCALARS, [x in dynamics.parameters for x in SCALARS])
        draw.transition[:], draw.emission[:] = 0.0, self._first_theta
        draw.slopes[:] = dynamics.layout.first.reshape(self.n_slots, -1) if dynamics.layout else 0.0
        run_sweeps(rng, self.kernel, 0, True)

    @contextmanager
    def _without_orders(self) -> Iterator[None]:
        for part in self.kernel.emitter.parts:
            part.n_orders = 0
        try:
            yield
        finally:
            for part in self.kernel.emitter.parts:
                part.n_orders = len(part.order_rank)

    def snapshot(self) -> Snapshot:
        return {name: getattr(self.draw, name).copy() for name in Draw.__annotations__}

    def load(self, snapshot: Snapshot) -> None:
        for name, value in snapshot.items():
            getattr(self.draw, name)[...] = value

    def refresh(self) -> None:
        """Read a draw that was set from outside. It stays as it is."""
        emission = self.draw.emission[:] = self.holds.apply(self.draw.emission)
        run_sweeps(np.random.default_rng(0), self.kernel, 0, False)
        self.draw.emission[:] = emission

    def log_posterior(self, point: np.ndarray | None = None) -> float:
        """Of a finite chain with the path summed out: after its last sweep, or at a point."""
        if point is not None:
            self.kernel.marginal.point[:] = point
        return call_log_posterior(self.kernel, point is None)

    def prepare(self, schedule: Schedule) -> None:
        """Take up these moves, and compile or load those that are new."""
        if schedule is not self._schedule:
            self._schedule, moves, kernel = schedule, suited(schedule, self.dynamics), self.kernel
            for name, value in moves._asdict().items():
                setattr(kernel, name, value)
            if moves.split_chance:
                kernel.split_or_merge = split_or_merge
            if moves.hamiltonian:
                kernel.hamiltonian_move = hamiltonian_move
            rounds = 1 + moves.passes * (
                1 + int(moves.boosts.max(initial=0)) + 9 * moves.hamiltonian
            )
            self._per_call = max(_STEPS_PER_CALL // (len(self.known) * rounds), 1)
            run_sweeps.compile()
            if self.dynamics.is_finite:
                call_log_posterior.compile()

    def advance(self, rng: Generator, schedule: Schedule, n_sweeps: int) -> None:
        """The kernel's counts are then of these sweeps, but for its work, which adds up."""
        self.prepare(schedule)
        kernel = self.kernel
        kernel.tried[:] = kernel.accepted[:] = kernel.refused = kernel.diverged = 0
        for done in range(0, n_sweeps, self._per_call):
            run_sweeps(rng, kernel, min(self._per_call, n_sweeps - done), False)


def new_chain(description: Description, effects: Effects) -> Chain:
    """With its observations and known states. It still needs priors and a start."""
    data, known = description.data, description.known
    parts = description.emission, description.dynamics, sequence_ends(data), description.n_slots
    chain = Chain(*parts, description.terms_by_step())
    if known is not None:
        chain.set_known(on_steps(data, known.codes, fill=UNKNOWN))
    observe(chain, description, effects)
    if data._contents.has_errors:
        chain.plane, kernel = TrackPlane(data), chain.kernel
        kernel.noisy, kernel.move_track, kernel.has_errors = (
            new_noisy_track(description),
            move_track,
            True,
        )
        chain.terms_of = getattr(description.design, "on_steps", None)
    return chain


def observe(chain: Chain, description: Description, effects: Effects) -> None:
    data = description.data
    columns = {
        k: x.mapped(partial(on_steps, data)) for k, x in chain.emission.read(data, effects).items()
    }
    chain.observe(
        columns, rounded_positions.new_track(data) if rounded_positions.is_rounded(data) else None
    )
