"""Lengthen a run in stages until it has converged, or its budget of sweeps is spent."""

import math
import os
import secrets
import time
import warnings
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from pymc_cylihmm.data.steps import count_steps
from pymc_cylihmm.fitting.chains import Chains
from pymc_cylihmm.fitting.convergence import measure
from pymc_cylihmm.fitting.progress import Bar
from pymc_cylihmm.fitting.splicing import DISCARDED, spliced
from pymc_cylihmm.numerics.interrupts import deferring_ctrl_c
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.checks import explain_failed_check
from pymc_cylihmm.stored.result import Result, Stored

# A stage aims this much beyond the estimated need, and lengthens the run by a factor in a range:
# a poor estimate then wastes little, and few looks are taken at a noisy one.
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.2, 1.3, 3.0
DOUBLING = 2.0
# The default budget of a chain, in sweeps times steps, and its bound for cheap and costly sweeps.
_BUDGET_IN_STEPS, _MOST_SWEEPS, _MOST_COSTLY_SWEEPS = 60_000_000, 100_000, 30_000


class Stage(NamedTuple):
    thin: int
    n_draws: int  # the new ones

    @property
    def n_sweeps(self) -> int:
        return self.thin * self.n_draws


def next_stage(stored: Stored, n_draws: int, growth: float, budget: int) -> Stage | None:
    """The longest within the budget that leaves `n_draws` evenly spaced, if there is one."""
    span = int(stored.idata.sample_stats["sweeps"][0].sum())
    for thin in range(math.ceil(growth * span / n_draws), span // n_draws, -1):
        new = math.ceil((n_draws - span / thin) / (1 - DISCARDED))
        stage = Stage(thin, min(max(new, n_draws - stored.n_draws), n_draws))
        if stage.n_sweeps <= budget:
            return stage
    return None


def default_budget(stored: Stored) -> int:
    is_cheap = stored.emission.is_additive and not stored.dynamics.is_varying
    most = _MOST_SWEEPS if is_cheap else _MOST_COSTLY_SWEEPS
    return min(_BUDGET_IN_STEPS // count_steps(stored.data), most)


def available_cores() -> int:
    # PyMC's default is half of them, on the guess that the others are hyperthreads.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_seed(random_seed: Any) -> int:
    """A whole number, since chains are numbered by their place among a fresh seed's children."""
    if random_seed is None:
        return secrets.randbits(62)
    if isinstance(random_seed, int | np.integer):
        return int(random_seed)
    return int(np.random.default_rng(random_seed).integers(2**62))


class Run:
    """`idata` holds all that has been drawn, also after Ctrl-C. The first one is never changed."""

    def __init__(
        self, idata: Result, seed: int, cores: int, progressbar: bool, extra_moves: bool = True
    ) -> None:
        self.idata, self._spent = idata, 0
        attributes, thin = idata.posterior.attrs, idata.sample_stats["sweeps"].values[0]
        tuning = thin[0] * attributes.get("tuning_steps", 0)
        self._earlier = int(attributes.get(layout.TOTAL_SWEEPS, tuning + thin.sum()))
        self._begun = time.perf_counter() - attributes.get("sampling_time", 0.0)
        # With the length in the seed, the same one can be given again and again.
        self._chains = Chains(Stored(idata), [seed, self._earlier + 1], cores, extra_moves)
        self._bar = Bar(progressbar)

    def carry_on(self, n_draws: int, budget: int, tune: int | None = None) -> None:
        """Make at least one stage. Without `tune`, the moves are fitted to the stored draws."""
        first = self.idata
        try:
            with self._bar:
                if tune is not None:
                    self._tune(tune, n_draws)
                reason = self._in_stages(n_draws, budget, is_tuned=tune is not None)
        except KeyboardInterrupt:
            if self.idata is first:
                raise KeyboardInterrupt("Stopped before the first new draw.") from None
            reason = layout.INTERRUPTED
        self.idata.posterior.attrs[layout.STOPPED] = reason

    def _tune(self, n_sweeps: int, n_draws: int) -> None:
        self._bar.expect(n_sweeps + n_draws, "tuning")
        with closing(self._chains.draw(n_sweeps, 1, is_tuning=True)) as batches:
            for batch in batches:
                self._count(int(batch.sample_stats["sweeps"][0].sum()))

    def _in_stages(self, n_draws: int, budget: int, is_tuned: bool) -> str:
        stored, growth, status, needed = Stored(self.idata), DOUBLING, "first stage", 0.0
        while stage := next_stage(stored, n_draws, growth, budget - self._spent):
            self._bar.expect(max(needed, self._spent + stage.n_sweeps), status)
            if not is_tuned:
                self._chains.adapt(stored)
            self._draw(stage, n_draws)
            stored, is_tuned = Stored(self.idata), False
            try:
                convergence = measure(stored)
            except Exception as error:  # no failure of a check may cost the draws
                warnings.warn(explain_failed_check(error), stacklevel=4)
                return layout.UNCHECKED
            if convergence.shortfall <= 1:
                self._bar.expect(self._spent, f"converged: {convergence}")
                return layout.CONVERGED
            growth = min(max(_MARGIN * convergence.shortfall, _LEAST_GROWTH), _MOST_GROWTH)
            span = stage.thin * n_draws
            status, needed = str(convergence), self._spent + span * (convergence.shortfall - 1)
            needed = min(needed, budget)
        self._bar.expect(self._spent, f"budget spent: {status}")
        return layout.BUDGET_SPENT

    def _draw(self, stage: Stage, n_draws: int) -> None:
        batches = []
        try:
            with closing(self._chains.draw(stage.n_draws, stage.thin)) as coming:
                for batch in coming:
                    batches.append(batch)
                    self._count(int(batch.sample_stats["sweeps"][0].sum()))
        finally:
            if batches:
                attributes = {
                    layout.TOTAL_SWEEPS: self._earlier + self._spent,
                    "sampling_time": time.perf_counter() - self._begun,
                }
                with deferring_ctrl_c():
                    self.idata = spliced(self.idata, batches, n_draws, **attributes)

    def _count(self, n_sweeps: int) -> None:
        self._spent += n_sweeps
        self._bar.count(n_sweeps)
