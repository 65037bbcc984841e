"""The one runner: it lengthens a run in stages until it has converged, or is not worth going on."""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pymc_cylihmm.data.report import warn_caller
from pymc_cylihmm.fitting.convergence import Convergence, measure, measure_own, measure_regimes
from pymc_cylihmm.fitting.progress import Bar
from pymc_cylihmm.fitting.saving import Checkpoint
from pymc_cylihmm.fitting.splicing import Stage, next_stage, splice, sweeps_of, work_of
from pymc_cylihmm.model.running.chains import Chains
from pymc_cylihmm.model.running.models import Model
from pymc_cylihmm.model.running.traces import Batch, as_result, user_variables
from pymc_cylihmm.numerics.interrupts import deferring_ctrl_c, ending_on_sigterm, stop_if_terminated
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.messages import HOPELESS_R_HAT, SHORT_TRIAL, explain_failed_check
from pymc_cylihmm.stored.result import Result
from pymc_cylihmm.stored.rhat_and_ess import FEWEST_DRAWS

# A stage aims this much beyond the estimated need, and lengthens the run by a factor in a range:
# a poor estimate then wastes little, and few looks are taken at a noisy one.
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.2, 1.3, 3.0
DOUBLING = 2.0
# At these shares of a budget of work, a run ends if its R-hat is still above the bound.
_LOOKS = ((0.2, 1.5), (0.36, HOPELESS_R_HAT))
# The chains wait for each other after this many draws, or this much work by each, so that Ctrl-C
# finds them equally long.
_BATCH, _WORK_PER_BATCH = 100, 10_000
# A stage that costs this many times what was planned ends, so that the moves are fitted again.
_OVERRUN = 2.0
# Modes tie unless their log-likelihoods differ by this much, beyond the noise of so many draws.
_CLEARLY_WORSE, _PROBES, _MOST_RESTARTS = 8.0, 5, 3
_SETTLED = "the regimes have settled"


class Plan(NamedTuple):
    """With `thin`, the run has a fixed length. Otherwise it has one of the two budgets."""

    draws: int
    tune: int
    thin: int | None = None
    max_sweeps: float = math.inf  # for each chain
    max_work: float = math.inf  # in passes, for all chains
    tuning_work: float = math.inf
    may_give_up: bool = True
    until: str | None = None  # as in `fit`


class Run:
    def __init__(
        self,
        model: Model,
        chains: Chains,
        plan: Plan,
        bar: Bar,
        checkpoint: Checkpoint,
        attributes: dict[str, Any],
        earlier: Batch | None = None,
    ) -> None:
        self._model, self._chains, self._plan, self._bar = model, chains, plan, bar
        self._checkpoint, self._attributes, self._kept = checkpoint, attributes, earlier
        self._begun = time.perf_counter() - attributes.get("sampling_time", 0.0)
        self._sweeps, self._work = 0, np.zeros(1)
        self._per_sweep = 0.0  # the work of all chains, lately
        self._has_drawn, self._restarts, self._looks = False, 0, list(_LOOKS) * plan.may_give_up
        self._regimes: dict[str, Any] = {}

    def carry_on(self) -> Result:
        """The result has all that was drawn, also after Ctrl-C or an error."""
        with ending_on_sigterm(self._checkpoint.path is not None, is_polled=True):
            try:
                with self._bar:
                    self._tune(self._plan.tune)
                    reason = self._in_stages() if self._plan.thin is None else None
                    if self._plan.thin is not None:
                        self._draw(Stage(self._plan.thin, self._plan.draws))
            except (KeyboardInterrupt, Exception) as error:
                is_wanted = isinstance(error, KeyboardInterrupt)
                if not self._has_drawn:
                    if is_wanted:
                        raise KeyboardInterrupt("Stopped before the first new draw.") from None
                    raise
                reason = layout.INTERRUPTED if is_wanted else layout.FAILED
                if not is_wanted:
                    warn_caller(
                        f"The run ended in an error ({type(error).__name__}: {error}). The result "
                        "holds the draws that were made before it."
                    )
            result = self._result(self._kept, reason)
            self._checkpoint.offer(lambda: result, now=True)
        return result

    def _result(self, draws: Batch | None, reason: str | None) -> Result:
        assert draws is not None
        attributes = self._attributes | {
            layout.TOTAL_SWEEPS: self._attributes.get(layout.TOTAL_SWEEPS, 0) + self._sweeps,
            layout.TOTAL_WORK: self._attributes.get(layout.TOTAL_WORK, 0.0) + self._work,
            "sampling_time": time.perf_counter() - self._begun,
        }
        if reason in (layout.REGIMES, layout.BUDGET_SPENT, layout.UNSETTLED):
            attributes |= self._regimes
        return as_result(
            self._model, draws, attributes | ({layout.STOPPED: reason} if reason else {})
        )

    def _batches(self, stage: Stage, most_work: float = math.inf) -> Iterator[Batch]:
        """Until the stage is done, or the work of the whole run has passed a bound."""
        done = 0
        while done < stage.n_draws and (done < FEWEST_DRAWS or self._work.sum() < most_work):
            work = min(_WORK_PER_BATCH * len(self._work), most_work - self._work.sum())
            affordable = work / (self._per_sweep * stage.thin or math.inf)
            count = min(max(int(affordable), 1), _BATCH, stage.n_draws - done)
            stop_if_terminated()
            batch = self._chains.draw(count, stage.thin)
            done, self._sweeps = done + count, self._sweeps + count * stage.thin
            self._work = self._work + work_of(batch)
            self._per_sweep = work_of(batch).sum() / (count * stage.thin)
            yield batch
            self._bar.count(count * stage.thin)

    def _tune(self, n_draws: int) -> None:
        thin, plan = self._plan.thin or 1, self._plan
        self._bar.expect(self._sweeps + thin * (n_draws + plan.draws), "tuning")
        self._chains.set_tuning(True)
        compares = self._chains.can_be_compared and n_draws >= 4 * _PROBES
        halves = (n_draws // 3, n_draws - n_draws // 3 - _PROBES) if compares else (n_draws,)
        most_work = self._work.sum() + plan.tuning_work
        for index, count in enumerate(halves):
            if index:
                self._leave_worse_modes()
                most_work = max(most_work, self._work.sum() + plan.tuning_work / 2)
            for batch in self._batches(Stage(thin, count), most_work):
                if self._kept is None:
                    self._checkpoint.offer(lambda x=batch: self._result(x, layout.INTERRUPTED))  # type: ignore[misc]
        self._chains.set_tuning(False)

    def _leave_worse_modes(self) -> bool:
        """Move each chain in a clearly worse mode to where the best one is. True if any was."""
        probes = []
        for _ in range(_PROBES if len(self._work) > 1 else 0):
            list(self._batches(Stage(self._plan.thin or 1, 1)))
            probes.append(self._chains.log_likelihoods())
        if not probes or not np.isfinite(probes).all():
            return False
        means, noise = np.mean(probes, axis=0), np.median(np.std(probes, axis=0))
        self._attributes[layout.LOG_LIKELIHOODS] = means
        worse = np.flatnonzero(means < means.max() - _CLEARLY_WORSE - 2 * noise)
        for chain in worse:
            self._chains.move(int(chain), int(means.argmax()))
            means[chain] = means.max()
        return len(worse) > 0

    def _draw(self, stage: Stage, most_work: float = math.inf) -> None:
        batches: list[Batch] = []

        def so_far() -> Batch:
            return splice(self._kept, batches, self._plan.draws)

        try:
            for batch in self._batches(stage, most_work):
                batches.append(batch)
                self._checkpoint.offer(lambda: self._result(so_far(), layout.INTERRUPTED))
        finally:
            if batches:
                with deferring_ctrl_c():
                    self._kept, self._has_drawn = so_far(), True

    def _in_stages(self) -> str:
        plan, growth, status, needed = self._plan, DOUBLING, "first stage", 0.0
        while stage := self._next_stage(growth):
            self._bar.expect(max(needed, self._sweeps + stage.n_sweeps), status)
            if self._kept is not None:
                self._chains.adapt(self._kept)
            planned = self._work.sum() + _OVERRUN * self._per_sweep * stage.n_sweeps
            look = plan.max_work * (self._looks[0][0] if self._looks else 1.0)
            self._draw(stage, min(planned, look) if self._per_sweep and look < math.inf else look)
            try:
                idata, others = self._result(self._kept, None), user_variables(self._model)
                convergence = measure(idata, others)
            except Exception as error:  # no failure of a check may cost the draws
                warn_caller(explain_failed_check(error))
                return layout.UNCHECKED
            status, span = str(convergence), sweeps_of(self._kept)
            if convergence.shortfall <= 1 and len(span) == plan.draws:
                self._bar.expect(self._sweeps, f"converged: {status}")
                return layout.CONVERGED
            if self._restart(convergence):
                continue
            if plan.until == layout.REGIMES and self._have_regimes_settled(idata, others):
                self._bar.expect(self._sweeps, _SETTLED)
                return layout.REGIMES
            if self._is_hopeless(convergence):
                return self._make_do(layout.UNSETTLED, f"does not settle: {status}")
            growth = min(max(_MARGIN * convergence.shortfall, _LEAST_GROWTH), _MOST_GROWTH)
            if convergence.shortfall <= 1:  # a stage was cut short, and only its draws are lacking
                growth = 1.0
            needed = self._sweeps + min(
                span.sum() * (convergence.shortfall - 1), self._affordable()
            )
        return self._make_do(layout.BUDGET_SPENT, f"budget spent: {status}")

    def _make_do(self, reason: str, status: str) -> str:
        """With the regimes, or a coarser level of them, where the states have not converged."""
        plan, is_learnt = (
            self._plan,
            any(each.dynamics.learns_count for each in self._chains.blueprints),
        )
        has_tried = plan.max_work < math.inf or self._work.sum() >= SHORT_TRIAL
        may = plan.until == layout.REGIMES or (plan.until is None and is_learnt and has_tried)
        if may and all(settled for _, settled in self._judge_regimes()):
            reason, status = layout.REGIMES, _SETTLED
        self._bar.expect(self._sweeps, status)
        return reason

    def _have_regimes_settled(self, idata: Result, others: list[str]) -> bool:
        return measure_own(idata, others).shortfall <= 1 and all(
            found == settled for found, settled in self._judge_regimes()
        )

    def _judge_regimes(self) -> list[tuple[int, int]]:
        """For each block, their most probable number and the most that have settled."""
        try:
            found = measure_regimes(self._result(self._kept, None))
        except Exception as error:  # no failure of a check may cost the draws
            warn_caller(explain_failed_check(error))
            return [(1, 0)]
        self._regimes = {prefix + layout.REGIMES: list(x) for prefix, x in found.items()}
        return list(found.values())

    def _affordable(self) -> float:
        """In sweeps."""
        by_work = (self._plan.max_work - self._work.sum()) / (self._per_sweep or 1.0)
        return min(self._plan.max_sweeps - self._sweeps, by_work)

    def _next_stage(self, growth: float) -> Stage | None:
        """A first one is always made, and is cut short if the work runs out."""
        most = self._affordable()
        if not self._has_drawn or self._kept is None:
            most = max(self._plan.max_sweeps - self._sweeps, self._plan.draws)
        return next_stage(sweeps_of(self._kept), self._plan.draws, growth, most)

    def _restart(self, convergence: Convergence) -> bool:
        """Draws from a worse mode say nothing, and so those of all chains are dropped."""
        plan, tune = self._plan, max(self._plan.tune // 3, 1)
        has_room = self._affordable() >= tune + 2 * _PROBES + plan.draws
        if not (self._chains.can_be_compared and convergence.r_hat > HOPELESS_R_HAT and has_room):
            return False
        if self._restarts == _MOST_RESTARTS or not self._leave_worse_modes():
            return False
        self._restarts += 1
        self._tune(tune)
        self._kept, earlier = None, self._kept
        try:
            self._draw(Stage(1, FEWEST_DRAWS))
        finally:
            self._kept = self._kept or earlier
        return True

    def _is_hopeless(self, convergence: Convergence) -> bool:
        share, bound = self._work.sum() / self._plan.max_work, math.inf
        while self._looks and share >= self._looks[0][0]:
            bound = self._looks.pop(0)[1]
        return self._plan.may_give_up and convergence.r_hat > (
            bound if self._looks else HOPELESS_R_HAT
        )
