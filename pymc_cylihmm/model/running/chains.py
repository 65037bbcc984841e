"""The chains of a PyMC model, each with its own copy of the model's step methods.

They run in threads, since the compiled sweep releases the interpreter. So a stage costs nothing to
begin, and each chain keeps its own generator, whichever thread it is on.
"""

import threading
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.step_methods.compound import CompoundStep

from pymc_cylihmm.model.blueprint import blueprint_of
from pymc_cylihmm.model.compat import begin_chain
from pymc_cylihmm.model.graphs import Point
from pymc_cylihmm.model.patches import flatten_steps
from pymc_cylihmm.model.running.traces import Batch, Recorder, last_points, stacked
from pymc_cylihmm.model.steps.beam_step import BeamStep
from pymc_cylihmm.numerics.interrupts import stop_if_terminated
from pymc_cylihmm.stored.result import Result

_JITTER_TRIES = 10
# In passes: another step method's call, and each gradient that it reports.
_PER_OTHER_STEP, _PER_GRADIENT = 10.0, 3.0
_AS_IN_ARVIZ = {
    "model_logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "depth": "tree_depth",
    "tree_size": "n_steps",
}


class _Stepper:
    """One chain."""

    def __init__(self, step: Any, recorder: Recorder, point: Point) -> None:
        self.step, self.recorder, self.point = step, recorder, point
        self.methods = flatten_steps(step)
        self.beam: BeamStep = next(x for x in self.methods if isinstance(x, BeamStep))

    def draw(self, count: int, thin: int, stop: threading.Event) -> Batch:
        """Beside other methods, every sweep takes its turn with them."""
        turns, rows = (thin if len(self.methods) > 1 else 1), list[Any]()
        self.beam.thin = thin // turns
        while len(rows) < count and not stop.is_set():
            totals: dict[str, Any] = defaultdict(int)
            for _ in range(turns):
                self.point, reports = self.step.step(self.point)
                statistics = _merged(reports)
                for name in filter(_is_total, statistics):
                    totals[name] += statistics[name]
            statistics |= {k: v > 0 if k.endswith("diverging") else v for k, v in totals.items()}
            if len(self.methods) > 1:
                others = _PER_OTHER_STEP + _PER_GRADIENT * statistics.get("n_steps", 0)
                statistics[self.beam.blocks[0].blueprint.prefix + "work"] += turns * others
            rows.append(Batch(self.recorder(self.point), statistics))
        return stacked(rows) if rows else Batch({}, {})

    def resume(self, point: Point) -> None:
        self.point = point
        for block in self.beam.blocks:
            block.resume(point)


def _is_total(name: str) -> bool:
    return name.endswith(("sweeps", "work", "diverging"))


def _merged(reports: list[dict[str, Any]]) -> dict[str, Any]:
    """Of a name that several methods report, the first is kept."""
    if len(reports) == 1:
        return reports[0]
    pairs = (pair for report in reversed(reports) for pair in report.items())
    return {
        _AS_IN_ARVIZ.get(name, name): value
        for name, value in pairs
        if isinstance(value, int | float | np.generic)
    }


class Chains:
    def __init__(
        self,
        model: pm.Model,
        n_chains: int,
        seed: list[int],
        cores: int,
        options: dict[str, Any],
        earlier: Result | None = None,
    ) -> None:
        """`options` are `step`, and those of each step method by its name, as for `pm.sample`."""
        options, generators = dict(options), np.random.default_rng(seed).spawn(n_chains)
        beam = BeamStep(model=model, **options.pop("beam", {}))
        self.blueprints, self.thin = [each.blueprint for each in beam.blocks], beam.thin
        points = (
            _first_points(model, beam, generators)
            if earlier is None
            else last_points(model, earlier)
        )
        given = options.pop("step", None)
        steps = [beam, *(given if isinstance(given, list | tuple) else [given] * bool(given))]
        step: Any = beam
        if len(steps) > 1 or len(beam.vars) < len(model.free_RVs):
            assigned = assign_step_methods(model, steps)
            step = instantiate_steppers(
                model, *assigned, step_kwargs=options, initial_point=points[0]
            )
        self.recorder = Recorder(model, self.blueprints)
        pickled = cloudpickle.dumps(
            (CompoundStep(step) if isinstance(step, list) else step, self.recorder)
        )
        self._steppers = [_Stepper(*cloudpickle.loads(pickled), point) for point in points]  # type: ignore[call-arg]
        for stepper, rng in zip(self._steppers, generators, strict=True):
            begin_chain(stepper.step, rng, 1000, 1000)
            if earlier is not None:
                stepper.resume(stepper.point)
        self._cores = cores

    @property
    def can_be_compared(self) -> bool:
        """By `log_likelihoods`."""
        return any(block.has_log_likelihood for block in self._steppers[0].beam.blocks)

    @property
    def resume_as_they_were(self) -> bool:
        """A result holds neither the tuning of any gradient's moves, nor true positions."""
        has_cells = any(any(each.data.position_resolution) for each in self.blueprints)
        return len(self._steppers[0].methods) == 1 and not (self.can_be_compared or has_cells)

    def draw(self, count: int, thin: int) -> Batch:
        """By chain and draw."""
        stop = threading.Event()
        return stacked(self._in_threads(lambda each: each.draw(count, thin, stop), stop))

    def _in_threads(self, job: Callable[[_Stepper], Any], stop: threading.Event) -> list[Any]:
        with ThreadPoolExecutor(self._cores) as threads:
            try:
                futures = [threads.submit(job, each) for each in self._steppers]
                # On Windows, a wait without a timeout does not answer Ctrl-C.
                while wait(futures, timeout=0.2).not_done:
                    stop_if_terminated()
                return [future.result() for future in futures]
            finally:
                stop.set()

    def set_tuning(self, is_tuning: bool) -> None:
        for stepper in self._steppers:
            if not is_tuning:
                stepper.step.stop_tuning()
            for method in stepper.methods:
                method.tune = is_tuning

    def adapt(self, kept: Batch) -> None:
        """Fit the umbrella to the paths of all chains."""
        for index, block in enumerate(self._steppers[0].beam.blocks):
            if counts := block.mean_counts_in(kept.posterior[block.blueprint.path_name]):
                for stepper in self._steppers:
                    stepper.beam.blocks[index].mean_counts = counts

    def log_likelihoods(self) -> np.ndarray:
        """Of each chain's last draw, summed over the blocks that have one."""

        def measure(stepper: _Stepper) -> float:
            blocks = (block for block in stepper.beam.blocks if block.has_log_likelihood)
            return sum(block.log_likelihood(stepper.point) for block in blocks)

        return np.array(self._in_threads(measure, threading.Event()))

    def move(self, chain: int, to: int) -> None:
        self._steppers[chain].resume(dict(self._steppers[to].point))


def _first_points(model: pm.Model, beam: BeamStep, generators: list[Any]) -> list[Point]:
    """The user's continuous variables are jittered, which PyMC omits beside a custom step."""
    # As `pm.sample` does, so that a seed gives the same draws there.
    seeds = [int(rng.integers(2**30)) for rng in generators]
    others = {rv for rv in model.free_RVs if not blueprint_of(rv)}
    if not others and not any(x is not None for x in model.rvs_to_initial_values.values()):
        defaults = {k: v for block in beam.blocks for k, v in block.initial_values.defaults.items()}
        return [defaults] * len(generators)
    jittered = {rv for rv in others if rv.dtype.startswith("float")}
    draw = make_initial_point_fn(model=model, jitter_rvs=jittered)
    if not jittered:
        return list(map(draw, seeds))
    own = {each.blueprint.observed_name for each in beam.blocks}
    terms = [*others, *(x for x in model.observed_RVs if x.name not in own), *model.potentials]
    logp = model.compile_fn(
        model.logp(terms, sum=False),
        inputs=model.value_vars,
        on_unused_input="ignore",
        mode="FAST_COMPILE",
    )

    def possible(seed: int) -> Point:
        """As in PyMC, a start is drawn again if it is impossible. The last has no jitter."""
        for point in map(draw, range(seed, seed + _JITTER_TRIES)):
            with np.errstate(all="ignore"):
                if all(np.isfinite(each).all() for each in logp(point)):
                    return point
        return model.initial_point(seed)

    return list(map(possible, seeds))
