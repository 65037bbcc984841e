"""One block's share of a draw: from PyMC's point to the compiled chain, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator

from pymc_cylihmm.data.arguments import check_effect
from pymc_cylihmm.data.tracks.plane import as_vectors
from pymc_cylihmm.emissions.stream import EFFECTS
from pymc_cylihmm.given.likelihood import Densities
from pymc_cylihmm.model.blueprint import Blueprint
from pymc_cylihmm.model.graphs import Point, PointFunction
from pymc_cylihmm.model.steps.children import Children
from pymc_cylihmm.model.steps.initial_values import InitialValues
from pymc_cylihmm.numerics.jit import announcing_compilation
from pymc_cylihmm.sampler.chain import Chain, new_chain, observe
from pymc_cylihmm.sampler.kernel.sample_stats import statistics_of
from pymc_cylihmm.sampler.starts.first_track import start_track
from pymc_cylihmm.sampler.starts.given_start import path_of
from pymc_cylihmm.sampler.starts.medoids import cluster, to_known
from pymc_cylihmm.sampler.starts.mode_search import start_from_search
from pymc_cylihmm.sampler.starts.pilot import start_from_pilot
from pymc_cylihmm.sampler.tuning import hamiltonian_tuning
from pymc_cylihmm.sampler.tuning.schedule import (
    HAMILTONIAN_MOVES,
    LONG_SERIES,
    PLAIN,
    Schedule,
    mean_counts_of,
    schedule_for,
    update_mean_counts,
)
from pymc_cylihmm.spec.priors import check_ranges
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import evenly_spaced

_PATHS_FOR_SCHEDULE = 250


class BlockUpdater:
    """Keeps a `Chain` in step with the point and with the block's parents and children."""

    def __init__(
        self,
        model: pm.Model,
        blueprint: Blueprint,
        point: Callable[[], Point],
        compile_kwargs: dict[str, Any],
        extra_moves: bool,
        start: Any = None,
    ) -> None:
        self.blueprint, self._extra_moves = blueprint, extra_moves
        self._first_path = blueprint.start if start is None else path_of(start, blueprint)
        self.children = Children(model, blueprint, point, compile_kwargs)
        self.initial_values = InitialValues(model, blueprint)
        roles = (layout.HYPERPARAMETERS, *EFFECTS.values())
        self.roles = [role for role in roles if blueprint.prefix + role in model.named_vars]
        if self.roles:
            parents = [model[blueprint.prefix + role] for role in self.roles]
            self._parents = PointFunction(
                model, model.replace_rvs_by_values(parents), **compile_kwargs
            )
        self._chain: Chain | None = None
        self.forget()
        # Here, so that the chains' processes do not each compile it.
        with announcing_compilation():
            chain = self._load(point() if self.roles or self.children.names else {})
            chain.prepare(self._schedule(True))

    def __getstate__(self) -> dict[str, Any]:
        # Buffers hold addresses, and are soon made again.
        return self.__dict__ | {"_chain": None, "_arrays": {}, "_tuner": None}

    def forget(self) -> None:
        """All that the moves were fitted to."""
        self.mean_counts: tuple[float, ...] = ()
        self._n_tuned = 0
        self._tuner: hamiltonian_tuning.Tuner | None = None

    def holds(self, point: Point) -> bool:
        """Only this step writes the block's variables, so one of them tells for all."""
        beta = point[self.blueprint.prefix + "beta"]
        return self._chain is not None and beta.tobytes() == self._chain.draw.weights.tobytes()

    def step(
        self, rng: Generator, point: Point, start: tuple[int, int], thin: int, is_tuning: bool
    ) -> tuple[Point, dict[str, Any]]:
        """A new point, with the same keys in the same order, and the statistics of its sweeps.

        `start` is the chain's number, and that of its first clusters.
        """
        chain = self._load(point)
        chain.kernel.work = 0.0
        if not self.holds(point):
            self._start(rng, chain, point, *start)
        if self._is_hamiltonian:
            if is_tuning or self._tuner is None:
                self._tuner = self._tuner or hamiltonian_tuning.Tuner()
                self._tuner.adapt(chain)
        elif self._extra_moves and (is_tuning or not self.mean_counts):
            self.mean_counts = update_mean_counts(self.mean_counts, chain.draw.path, self._n_tuned)
            self._n_tuned += 1
        chain.advance(rng, self._schedule(is_tuning), thin)
        new = {name: array.astype(point[name].dtype) for name, array in self._arrays.items()}
        return point | new, statistics_of(chain.kernel, thin)

    @property
    def _is_hamiltonian(self) -> bool:
        is_small = self.blueprint.n_slots <= hamiltonian_tuning.MOST_STATES
        return self._extra_moves and self.blueprint.dynamics.has_gradient and is_small

    def _schedule(self, is_tuning: bool) -> Schedule:
        if self.blueprint.dynamics.is_finite or not self._extra_moves:
            return HAMILTONIAN_MOVES if self._is_hamiltonian else PLAIN
        return schedule_for(
            self.mean_counts or None, len(self._arrays[self.blueprint.path_name]), is_tuning
        )

    def mean_counts_in(self, paths: np.ndarray) -> tuple[float, ...]:
        """What the schedule needs to know of these paths, by chain and draw."""
        if self.blueprint.dynamics.is_finite:
            return ()
        return mean_counts_of(paths[:, evenly_spaced(paths.shape[1], _PATHS_FOR_SCHEDULE)])

    @property
    def has_log_likelihood(self) -> bool:
        """Only a finite chain's path can be summed out."""
        return self.blueprint.dynamics.is_finite

    def log_likelihood(self, point: Point) -> float:
        """Of the last draw, with the path and any rounded values integrated out."""
        chain, blueprint = self._load(point), self.blueprint
        if chain.plane is not None:  # the positions cannot be summed out
            return np.nan
        if not (chain.kernel.is_rounded or chain.kernel.has_track):
            chain.log_posterior()
            return chain.kernel.marginal.log_likelihood
        draw, densities = chain.draw, Densities(blueprint.emission, blueprint.data, self._effects)
        table = densities.by_step(draw.emission)
        table += chain.kernel.child_table if len(chain.kernel.child_table) else 0.0
        slopes = chain.variables().get(layout.SLOPES)
        hidden = blueprint.dynamics.chain(
            blueprint.dynamics.first_chances(draw.weights[:-1]),
            draw.transition[:, :-1],
            slopes,
            chain.design,
        )
        return float(hidden.given(table, chain.kernel.rules.is_start).log_density.sum())

    def _load(self, point: Point) -> Chain:
        blueprint, chain = self.blueprint, self._chain
        values, self._effects = self._read_parents(point)
        if chain is None:
            chain = new_chain(blueprint, self._effects)
            self._arrays = dict(zip(blueprint.free_names, chain.variables().values(), strict=True))
        elif self._effects:
            observe(chain, blueprint, self._effects)
        if values or self._chain is None:
            chain.set_priors(blueprint.hyperparameters | values, blueprint.idle_hyperparameters)
        if self.children.names:
            chain.set_child_table(self.children.table(point))
        self._chain = chain
        return chain

    def _read_parents(self, point: Point) -> tuple[dict[str, float], dict[str, np.ndarray]]:
        """The hyperparameters, if any is a variable, and the effects of covariates by stream."""
        if not self.roles:
            return {}, {}
        parents = dict(zip(self.roles, self._parents(point), strict=True))
        blueprint = self.blueprint
        vector = parents.pop(layout.HYPERPARAMETERS, ())
        values = dict(zip(blueprint.hyperparameter_names, vector, strict=False))
        check_ranges(
            values, (*blueprint.emission.all_parameters, *blueprint.dynamics.all_parameters)
        )
        for name, effect in parents.items():
            check_effect(name, effect, len(blueprint.data))
        return values, {
            stream: parents[name] for stream, name in EFFECTS.items() if name in parents
        }

    def _start(
        self, rng: Generator, chain: Chain, point: Point, number: int, n_clusters: int
    ) -> None:
        blueprint, given, path = self.blueprint, self.initial_values.given(point), chain.draw.path
        count = min(n_clusters, blueprint.n_slots)
        if chain.kernel.has_track:
            observe(chain, blueprint, self._effects)  # or an earlier chain's positions would stay
        if chain.plane is not None:
            start_track(rng, chain)
        if {blueprint.path_name, blueprint.prefix + "beta"} & set(given):
            chain.start(rng, given.get(blueprint.path_name, np.zeros_like(path)))
        elif self._first_path is not None:
            chain.start(rng, to_known(self._first_path, chain.known))
        elif blueprint.dynamics.is_finite:
            start_from_search(rng, chain, number)
        elif self._extra_moves and len(path) > LONG_SERIES and not len(chain.kernel.child_table):
            start_from_pilot(rng, chain, count)
        else:
            chain.start(
                rng, to_known(cluster(rng, chain.emission, chain.columns, count), chain.known)
            )
        self.resume(point, given)

    def resume(self, point: Point, values: Point | None = None) -> None:
        """Take over some of the block's variables; by default all, from a finished draw."""
        chain = self._load(point)
        for name in self._arrays if values is None else values:
            self._arrays[name][...] = point[name]
        if chain.plane is not None:
            if (name := self.blueprint.track_names[0]) in (point if values is None else values):
                self._arrays[name][...] = as_vectors(point[name])[:, None].view(float)
            chain.observe_track()
        chain.refresh()
        self.forget()
