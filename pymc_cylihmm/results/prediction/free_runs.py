"""Series that run free from posterior draws: the common part of all simulation from a fit."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.steps import on_steps, start_flags
from pymc_cylihmm.data.tracks.positions import Positions
from pymc_cylihmm.dynamics.markov import LAST, START
from pymc_cylihmm.emissions.stream import ANGLE, MAGNITUDE, Recorded
from pymc_cylihmm.emissions.theta import of_states
from pymc_cylihmm.emissions.wrappers.wrapper import Context
from pymc_cylihmm.formulas.columns_read import LONGITUDE, steering
from pymc_cylihmm.formulas.parsing import joint
from pymc_cylihmm.results.prediction.extension import Extended
from pymc_cylihmm.results.prediction.newcomers import NewEffects
from pymc_cylihmm.stored.result import Stored

_NUMBERS_AT_ONCE = 4_000_000

Values = dict[str, np.ndarray]  # by stream


class Inputs(NamedTuple):
    """What the model reads of some rows, besides their values."""

    design: np.ndarray | None
    terms: dict[str, Context]  # by stream


class Series(NamedTuple):
    states: np.ndarray  # inner ones, as everywhere here
    values: Values  # without labels, and in radians


class Past(NamedTuple):
    """For sequences that go on from real ones, whose last row is their first."""

    states: np.ndarray  # of that row, for each run's sequences in turn
    heading: np.ndarray  # on arriving there, by sequence; NaN if unknown
    before: Values  # of the row before it
    values: Values  # its own, where they are known


class Runner:
    def __init__(self, rng: Generator, stored: Stored) -> None:
        self.rng, self.stored, emission = rng, stored, stored.emission
        self._recordings = emission.recordings(emission.read(stored.data))
        self.formula = joint(
            (x.formula for x in (*emission.designs, stored.design) if x), "A formula"
        )
        self.steering = steering(self.formula, stored.data)

    def inputs(self, rows: pd.DataFrame | CylindricalData) -> Inputs:
        """Of a table's rows, or of the steps of some data."""
        design, streams = self.stored.design, self.stored.emission.streams
        if isinstance(rows, CylindricalData):
            terms = {
                x.name: x.terms(
                    lambda own, whiten: on_steps(rows, own.by_row(rows, whiten=whiten), 0.0)
                )
                for x in streams
            }
            return Inputs(None if design is None else design.on_steps(rows), terms)
        terms = {
            x.name: x.terms(
                lambda own, whiten: (own.whitened if whiten else own.in_own_units)(rows)
            )
            for x in streams
        }
        return Inputs(None if design is None else design.whitened(rows), terms)

    def advance(
        self,
        draw: Extended,
        inputs: Inputs,
        at: np.ndarray,
        before: np.ndarray,
        last: Values | None = None,
        effects: Values | None = None,
    ) -> Series:
        """Draw rows that have the inputs `at`.

        Each has the state `before` it, as in `draw_runs`. Unless that is `LAST`, memory goes on
        from `last`, as `Stream.recall` gives it. The `effects` of covariates are by input.
        """
        low, high = at.min(), at.max() + 1
        design = None if inputs.design is None else inputs.design[low:high]
        chain = self.stored.dynamics.chain(draw.initial, draw.transition, draw.slopes, design)
        states = chain.draw_runs(self.rng, at - low, before)
        return Series(
            states, self.emit(draw, inputs, at, states, before == LAST, last or {}, effects or {})
        )

    def emit(
        self,
        draw: Extended,
        inputs: Inputs,
        at: np.ndarray,
        states: np.ndarray,
        follows: np.ndarray,
        last: Values,
        effects: Values,
        *,
        has_calms: bool = True,
    ) -> Values:
        """With `has_calms`, a row whose magnitude is 0 has no angle."""
        recordings = {
            name: each._replace(
                effect=effects[name][at] if name in effects else each.effect,
                last=last.get(name, np.nan),
                terms={key: term[at] for key, term in inputs.terms[name].items()},
            )
            for name, each in self._recordings.items()
        }
        values = self.stored.emission.draw(
            self.rng, of_states(draw.theta, draw.emitting[states]), recordings, follows
        )
        values[ANGLE][(values[MAGNITUDE] == 0) & has_calms] = np.nan
        return values

    def free(
        self,
        runs: Sequence[tuple[Extended, np.ndarray]],
        rows: pd.DataFrame | CylindricalData,
        ends: np.ndarray,
        start: Positions | None = None,
        effects: Iterable[Values] = itertools.repeat({}),
    ) -> Iterator[tuple[Series, np.ndarray | None]]:
        """As `steered`, for runs of consecutive sequences. Only a `start` gives them positions."""
        if start is not None and isinstance(rows, pd.DataFrame):
            yield from self.steered(runs, rows, ends, start)
            return
        inputs, is_start, firsts = self.inputs(rows), start_flags(ends), np.r_[0, ends]
        for (draw, own), given in zip(runs, effects, strict=False):
            first, end = firsts[own[0]], ends[own[-1]]
            yield self._whole(draw, inputs, is_start[first:end], first, given), None

    def _whole(
        self,
        draw: Extended,
        inputs: Inputs,
        is_start: np.ndarray,
        first: int = 0,
        effects: Values | None = None,
    ) -> Series:
        """Sequences, one after the other, whose inputs begin at `first`. It takes little memory."""
        size = max(_NUMBERS_AT_ONCE // (len(draw.emitting) * len(draw.transition) + 20), 1)
        parts, before, last = list[Series](), np.where(is_start, START, LAST), Values()
        for at in np.array_split(np.arange(len(before)), -(-len(before) // size)):
            if parts and before[at[0]] == LAST:
                before[at[0]] = parts[-1].states[-1]
                last = {
                    name: np.where(at == at[0], x[..., -1:], np.nan) for name, x in last.items()
                }
            else:
                last = {}
            parts.append(self.advance(draw, inputs, first + at, before[at], last, effects))
            for stream in filter(lambda each: each.remembers, self.stored.emission.streams):
                name, rows = stream.name, first + at
                effect = (
                    effects[name][rows] if effects and name in effects else stream.support.no_effect
                )
                terms = {key: term[rows] for key, term in inputs.terms[name].items()}
                recorded = Recorded(parts[-1].values[name], 0.0, effect, terms)
                last[name] = stream.recall(recorded, before[at] != LAST, last.get(name, np.nan))
        return joined(parts)

    def steered(
        self,
        runs: Sequence[tuple[Extended, np.ndarray]],
        frame: pd.DataFrame,
        ends: np.ndarray,
        start: Positions,
        past: Past | None = None,
    ) -> Iterator[tuple[Series, np.ndarray]]:
        """For each run, a draw and the numbers of its sequences: their rows, and their positions.

        `frame` has the covariates of all sequences, which have these `ends` and starting places.
        """
        numbers = np.concatenate([own for _, own in runs])
        owner = np.repeat(range(len(runs)), [len(own) for _, own in runs])
        firsts, lengths = np.r_[0, ends][numbers], np.diff(ends, prepend=0)[numbers]
        shape, names = (len(numbers), lengths.max()), list(self._recordings)
        states, values = np.full(shape, START), {name: np.full(shape, np.nan) for name in names}
        xy = np.zeros((shape[0], shape[1] + 1, 2))
        heading = self.rng.uniform(0, 2 * np.pi, shape[0])
        xy[:, 0] = start.xy[numbers]
        if past is not None:
            heading = np.where(np.isnan(past.heading[numbers]), heading, past.heading[numbers])
        for t in range(shape[1]):
            alive = np.flatnonzero(lengths > t)
            here = start._replace(xy=xy[alive, t])
            columns = here.to_centres(heading[alive]) | {LONGITUDE: here.xy[:, 0]}
            inputs = self.inputs(frame.iloc[firsts[alive] + t].assign(**columns))
            for at in np.split(np.arange(len(alive)), np.flatnonzero(np.diff(owner[alive])) + 1):
                own, draw = alive[at], runs[owner[alive[at[0]]]][0]
                if past is not None and t == 0:
                    drawn = self._last_rows(draw, inputs, at, past, numbers[own])
                else:
                    last = {name: values[name][own, t - 1] for name in names}
                    drawn = self.advance(draw, inputs, at, states[own, t - 1], last)
                states[own, t] = drawn.states
                for name in names:
                    values[name][own, t] = drawn.values[name]
            leaving = heading[alive] + np.nan_to_num(values[ANGLE][alive, t])
            there, heading[alive] = here.moved(leaving, values[MAGNITUDE][alive, t])
            xy[alive, t + 1] = there.xy
        for run in range(len(runs)):
            mask = (owner == run)[:, None] & (np.arange(shape[1]) < lengths[:, None])
            yield Series(states[mask], {k: x[mask] for k, x in values.items()}), xy[:, :-1][mask]

    def _last_rows(
        self, draw: Extended, inputs: Inputs, at: np.ndarray, past: Past, numbers: np.ndarray
    ) -> Series:
        """A track's last position has no step yet, so what that row lacks is drawn."""
        states, before = past.states[at], {k: x[numbers] for k, x in past.before.items()}
        drawn = self.emit(draw, inputs, at, states, np.zeros(len(at), bool), before, {})
        known = {name: x[numbers] for name, x in past.values.items()}
        return Series(states, {k: np.where(np.isnan(x), drawn[k], x) for k, x in known.items()})

    @cached_property
    def _new_effects(self) -> NewEffects:
        return NewEffects(self.stored)

    def with_new_individual(self, draw: Extended) -> Extended:
        """Another effect for levels that the fit never saw."""
        return self._new_effects.from_the_population(self.rng, draw)


def joined(parts: Sequence[Series]) -> Series:
    values = {name: np.concatenate([x.values[name] for x in parts]) for name in parts[0].values}
    return Series(np.concatenate([each.states for each in parts]), values)
