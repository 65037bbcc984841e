"""One block's share of a draw: from PyMC's point to the compiled chain, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator

from pymc_cylihmm.data.arguments import check_covariate
from pymc_cylihmm.data.labels import UNKNOWN
from pymc_cylihmm.data.steps import on_steps, sequence_ends
from pymc_cylihmm.model.blueprint import Blueprint
from pymc_cylihmm.model.children import Children
from pymc_cylihmm.model.graphs import Point, PointFunction
from pymc_cylihmm.model.initial_values import InitialValues
from pymc_cylihmm.model.priors import check_ranges
from pymc_cylihmm.sampler.chain import Chain
from pymc_cylihmm.sampler.pilot import start_from_pilot
from pymc_cylihmm.sampler.schedule import LONG_SERIES
from pymc_cylihmm.sampler.search import start_from_search
from pymc_cylihmm.sampler.start import cluster, to_known
from pymc_cylihmm.sampler.structures import new_model
from pymc_cylihmm.stored import layout


class BlockUpdater:
    """Keeps a `Chain` in step with the point and with the block's parents and children."""

    def __init__(
        self,
        model: pm.Model,
        blueprint: Blueprint,
        point: Callable[[], Point],
        compile_kwargs: dict[str, Any],
    ) -> None:
        self.blueprint = blueprint
        self.children = Children(model, blueprint, point, compile_kwargs)
        self.initial_values = InitialValues(model, blueprint)
        roles = (layout.HYPERPARAMETERS, *layout.COVARIATES)
        self._roles = [role for role in roles if blueprint.prefix + role in model.named_vars]
        if self._roles:
            parents = [model[blueprint.prefix + role] for role in self._roles]
            self._parents = PointFunction(
                model, model.replace_rvs_by_values(parents), **compile_kwargs
            )
            self._read_parents(point())
        self._chain: Chain | None = None
        self._arrays: dict[str, np.ndarray] = {}

    def __getstate__(self) -> dict[str, Any]:
        # Buffers are large, must be aligned, and carry nothing over.
        return self.__dict__ | {"_chain": None, "_arrays": {}}

    def load(self, rng: Generator, point: Point, n_clusters: int, use_pilot: bool) -> Chain:
        """The chain at this point, started if need be."""
        blueprint, is_new = self.blueprint, self._chain is None
        parents = self._read_parents(point) if self._roles else {}
        if is_new or layout.HYPERPARAMETERS in parents:
            values = dict(
                zip(
                    blueprint.hyperparameter_names,
                    parents.get(layout.HYPERPARAMETERS, ()),
                    strict=False,
                )
            )
            self._set_priors(blueprint.hyperparameters | values)
        chain = self._chain
        assert chain is not None
        if is_new or any(name in parents for name in layout.COVARIATES):
            chain.observe(*self._observations(parents))
        if self.children.names:
            chain.set_child_table(self.children.table(point))

        if not self.holds(point):
            self._start(
                rng, chain, self.initial_values.given(point), parents, n_clusters, use_pilot
            )
        return chain

    def holds(self, point: Point) -> bool:
        """Only this step writes the block's variables, so one of them tells for all."""
        beta = point[self.blueprint.prefix + "beta"]
        return self._chain is not None and beta.tobytes() == self._chain.draw.weights.tobytes()

    def _start(
        self,
        rng: Generator,
        chain: Chain,
        given: Point,
        parents: dict[str, np.ndarray],
        n_clusters: int,
        use_pilot: bool,
    ) -> None:
        blueprint, path = self.blueprint, chain.draw.path
        observations, count = self._observations(parents), min(n_clusters, blueprint.n_slots)
        if {blueprint.path_name, blueprint.prefix + "beta"} & set(given):
            chain.start(rng, given.get(blueprint.path_name, np.zeros_like(path)))
        elif blueprint.dynamics.is_finite:
            start_from_search(rng, chain, *observations[:2])
        elif use_pilot and len(path) > LONG_SERIES and blueprint.known is None:
            start_from_pilot(rng, chain, count, *observations)
        else:
            labels = cluster(rng, observations[0], observations[1], count)
            chain.start(rng, to_known(labels, chain.known))
        for name, value in given.items():
            self._arrays[name][...] = value

    def store(self, point: Point) -> Point:
        """A new point, with the same keys in the same order."""
        return point | {name: array.copy() for name, array in self._arrays.items()}

    def _set_priors(self, values: dict[str, float]) -> None:
        blueprint = self.blueprint
        model = new_model(
            blueprint.emission, blueprint.dynamics, values, blueprint.idle_hyperparameters
        )
        if self._chain is None:
            data = blueprint.data
            self._chain = Chain(sequence_ends(data), blueprint.n_slots, model, blueprint.design)
            if blueprint.known is not None:
                self._chain.set_known(on_steps(data, blueprint.known.codes, fill=UNKNOWN))
            views = self._chain.variables().values()
            self._arrays = dict(zip(blueprint.free_names, views, strict=True))
        self._chain.model = model

    def _read_parents(self, point: Point) -> dict[str, np.ndarray]:
        parents = dict(zip(self._roles, self._parents(point), strict=True))
        if layout.HYPERPARAMETERS in parents:
            names = self.blueprint.hyperparameter_names
            check_ranges(dict(zip(names, parents[layout.HYPERPARAMETERS], strict=True)))
        for name in set(layout.COVARIATES) & set(parents):
            check_covariate(name, parents[name], len(self.blueprint.data))
        return parents

    def _observations(self, parents: dict[str, np.ndarray]) -> tuple[Any, ...]:
        """The arguments of `Chain.observe`, with the covariates' effect taken out."""
        data = self.blueprint.data
        shift, scale = parents.get("angle_shift", 0.0), parents.get("magnitude_scale", 1.0)
        return (
            on_steps(data, data.angle - shift),
            on_steps(data, data.magnitude / scale),
            data.angle_resolution,
            on_steps(data, data.magnitude_resolution / scale, fill=0.0),
        )
