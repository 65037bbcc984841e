"""The step method for a whole infinite hidden Markov model."""

import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator, get_value_vars_from_user_vars
from rich.progress import TextColumn
from rich.table import Column

from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.steps import count_steps
from pymc_cylihmm.dynamics.states import MOST_SLOTS
from pymc_cylihmm.emissions.stream import EFFECTS
from pymc_cylihmm.model.blueprint import Blueprint, blueprint_of, check_unchanged
from pymc_cylihmm.model.graphs import Point
from pymc_cylihmm.model.steps import slot_nuts  # noqa: F401 - registers its step
from pymc_cylihmm.model.steps.block_updater import BlockUpdater
from pymc_cylihmm.model.steps.per_state import slot_axes
from pymc_cylihmm.model.variables.symbolic import Tensor
from pymc_cylihmm.sampler.kernel.sample_stats import DIVERGING, STATISTICS
from pymc_cylihmm.sampler.starts.medoids import STARTING_CLUSTERS
from pymc_cylihmm.stored import layout

_log = logging.getLogger("pymc_cylihmm")

_STEPS_PER_DRAW = 30_000
_MOST_THINNING = 20
# True positions change little in a sweep, and take room.
_THINNING_OF_TRACKS = 10
# A sweep with a Hamiltonian move takes about as long as this many without.
_HAMILTONIAN_COST = 5


@dataclass_state
class _BeamStepState(StepMethodState):
    tune: bool


class BeamStep(BlockedStep):
    """The beam sampler, with exact extra moves, for all variables of a `CylindricalIHMM`.

    `pm.sample` assigns it by itself, and passes it options as ``pm.sample(beam={"thin": 10})``.

    Parameters
    ----------
    vars : list of variables, optional
        All variables of one or more blocks. The default is those of every block in the model.
    thin : int, optional
        Sweeps per stored draw. The default is 30,000 over the number of steps, from 1 to 20, and a
        fifth of that for a fixed number of states.
    initial_states : int or sequence of int, optional
        The number of starting clusters, for all chains or for each in turn. By default every
        chain has a different one, from 1 to 12.
    extra_moves : bool
        False gives the plain beam sampler, whose number of states depends on the start.
    start : InferenceData, DataTree or Parameters, optional
        As in `CylindricalIHMM`.
    """

    name = "beam"
    default_blocked = True
    _state_class = _BeamStepState

    def __init__(
        self,
        vars: Sequence[Tensor] | None = None,
        *,
        thin: int | None = None,
        initial_states: int | Sequence[int] | None = None,
        extra_moves: bool = True,
        start: Any = None,
        model: pm.Model | None = None,
        initial_point: Point | None = None,
        compile_kwargs: dict[str, Any] | None = None,
        blocked: bool = True,
        rng: Any = None,
    ) -> None:
        model = pm.modelcontext(model)
        blueprints = _find_blueprints(model, vars)
        names = [name for blueprint in blueprints for name in blueprint.free_names]
        self.vars = [model.rvs_to_values[model[name]] for name in names]
        self.rng, self.tune = get_random_generator(rng), True

        n_steps = max(count_steps(blueprint.data) for blueprint in blueprints)
        default_thin = min(max(round(_STEPS_PER_DRAW / n_steps), 1), _MOST_THINNING)
        if extra_moves and all(x.dynamics.is_finite for x in blueprints):
            default_thin = -(-default_thin // _HAMILTONIAN_COST)
        if any(each.track_names for each in blueprints):
            default_thin = max(default_thin, _THINNING_OF_TRACKS)
        self.thin = default_thin if thin is None else check_count(thin, "thin")
        self._starts = starting_clusters(initial_states)
        if initial_states is not None and all(each.dynamics.is_finite for each in blueprints):
            raise ValueError(
                "With n_states, chains start with that many. Leave out initial_states."
            )
        self._tuning_stopped_for = None
        # Only blocks with parents or children need a point, and making one is slow.
        point = functools.cache(lambda: initial_point or model.initial_point())
        self.blocks = [
            BlockUpdater(model, each, point, compile_kwargs or {}, bool(extra_moves), start)
            for each in blueprints
        ]
        for block in self.blocks:
            _mention_row_order(model, block)
            if initial_point is not None:
                block.initial_values.given(initial_point)
        # A statistic is the one thing that a step can add to the result.
        self._constants = {
            each.prefix + layout.SLOT_AXIS + name: axis
            for each in blueprints
            for name, axis in slot_axes(model, each, point).items()
        } | {
            x.blueprint.prefix + layout.CHILD + name: 1
            for x in self.blocks
            for name in x.children.names
        }
        # ArviZ reads divergences under this name, which NUTS has if there is more to sample.
        self._diverging = (
            DIVERGING if len(self.vars) == len(model.free_RVs) else f"beam_{DIVERGING}"
        )
        self.stats_dtypes_shapes: dict[str, Any] = {
            blueprint.prefix + name: (dtype, [])
            for blueprint in blueprints
            for name, dtype in STATISTICS.items()
        } | dict.fromkeys(self._constants, (np.int8, []))
        if any(each.dynamics.is_finite for each in blueprints):
            self.stats_dtypes_shapes[self._diverging] = bool, []
        self.stats_dtypes = [{name: kind[0] for name, kind in self.stats_dtypes_shapes.items()}]

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        # PyMC tells a step nothing of its chain, but spawns the chains' generators in order.
        chain_number = sum(self.rng.bit_generator.seed_seq.spawn_key)
        start = chain_number, self._starts[chain_number % len(self._starts)]
        statistics: dict[str, Any] = dict(self._constants)
        if not self.blocks[0].holds(point):
            # PyMC does not reset the steps of chains in other processes.
            self.tune |= self._tuning_stopped_for not in (None, self.rng)
        for block in self.blocks:
            point, found = block.step(self.rng, point, start, self.thin, self.tune)
            has_diverged = found.pop(DIVERGING)
            if self._diverging in self.stats_dtypes_shapes:
                statistics[self._diverging] = statistics.get(self._diverging, False) or has_diverged
            statistics |= {block.blueprint.prefix + name: value for name, value in found.items()}
        return point, [statistics]

    def stop_tuning(self) -> None:
        self.tune, self._tuning_stopped_for = False, self.rng

    @staticmethod
    def competence(var: Tensor, has_grad: bool) -> int:
        # Above IDEAL, which NUTS and others claim for the same variables.
        return Competence.IDEAL + 1 if blueprint_of(var) else Competence.INCOMPATIBLE

    @staticmethod
    def _progressbar_config(n_chains: int = 1) -> tuple[list[Any], dict[str, list[str]]]:
        column = TextColumn("{task.fields[K]}", table_column=Column("K", ratio=1))
        return [column], {"K": [""] * n_chains}

    @staticmethod
    def _make_progressbar_update_functions() -> tuple[Callable[[dict[str, Any]], dict[str, str]]]:
        def show(statistics: dict[str, Any]) -> dict[str, str]:
            counts = [str(value) for name, value in statistics.items() if name.endswith("n_states")]
            return {"K": ", ".join(counts)}

        return (show,)


def starting_clusters(initial_states: int | Sequence[int] | None) -> list[int]:
    starts = STARTING_CLUSTERS if initial_states is None else np.ravel(initial_states).tolist()
    return [check_count(count, "initial_states", most=MOST_SLOTS) for count in starts]


def _find_blueprints(model: pm.Model, variables: Sequence[Tensor] | None) -> list[Blueprint]:
    if variables is None:
        given = [variable for variable in model.free_RVs if blueprint_of(variable)]
    else:
        given = [model.values_to_rvs[v] for v in get_value_vars_from_user_vars(variables, model)]
    if foreign := [variable.name for variable in given if not blueprint_of(variable)]:
        raise ValueError(f"BeamStep samples only a CylindricalIHMM's variables, not {foreign}.")
    if not given:
        raise ValueError("BeamStep needs a CylindricalIHMM in the model, and there is none.")
    blueprints = list({each.prefix: each for each in map(blueprint_of, given) if each}.values())
    names = {variable.name for variable in given}
    for blueprint in blueprints:
        if missing := [name for name in blueprint.free_names if name not in names]:
            raise ValueError(
                f"BeamStep updates a CylindricalIHMM as one block, but {missing} are fixed or "
                "assigned to another step. To hold a parameter near a value, give it a tight prior."
            )
        check_unchanged(model, blueprint)
    return blueprints


def _mention_row_order(model: pm.Model, block: BlockUpdater) -> None:
    prefix, rows = block.blueprint.prefix, block.blueprint.data.row
    covariates = [prefix + name for name in EFFECTS.values() if prefix + name in model.named_vars]
    if (by_row := block.children.names + covariates) and np.any(np.diff(rows) < 0):
        _log.warning(
            "The data were reordered by track and time. Values behind %s must be in that order "
            "too: index them with data.row.",
            ", ".join(map(repr, by_row)),
        )


STEP_METHODS.append(BeamStep)
