"""The model as PyMC's variables, from the top of its hierarchy down to the observations."""

import numbers
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_cylihmm.data.steps import count_steps, step_of_row
from pymc_cylihmm.data.tracks.plane import TrackPlane
from pymc_cylihmm.dynamics.interface import SCALARS, SLOPES
from pymc_cylihmm.emissions.prior_draws import typical_theta
from pymc_cylihmm.emissions.stream import EFFECTS
from pymc_cylihmm.model.block_record import add_record
from pymc_cylihmm.model.blueprint import Blueprint, mark_variables
from pymc_cylihmm.model.patches import guard_sampling
from pymc_cylihmm.model.variables.constrained_variables import bundles_of, constrained_variables
from pymc_cylihmm.model.variables.hidden_chain import hidden_chain
from pymc_cylihmm.model.variables.observations import observations
from pymc_cylihmm.model.variables.prior_variables import idle_hyperparameters, parameter_variable
from pymc_cylihmm.model.variables.symbolic import Tensor, as_float
from pymc_cylihmm.model.variables.true_track import true_track
from pymc_cylihmm.spec.description import Description
from pymc_cylihmm.spec.priors import as_numbers, is_symbolic
from pymc_cylihmm.stored import layout


class BlockVariables:
    """Adds them to the current model. They are then its attributes, as `CylindricalIHMM` lists."""

    def __init__(
        self,
        name: str,
        description: Description,
        hyperparameters: dict[str, Any],
        effects: dict[str, Tensor],
        dims: str | None = None,
        start: np.ndarray | None = None,
    ) -> None:
        model, data, emission = pm.modelcontext(None), description.data, description.emission
        self.max_states = description.n_slots
        self._prefix = f"{name}_" if name else ""
        has_gaps = count_steps(data) > len(data)
        blueprint = Blueprint(
            prefix=model.name_for(self._prefix),
            observed_name=model.name_for(name or "observations"),
            path_name=model.name_for(self._prefix + (layout.PATH if has_gaps else "states")),
            **vars(description),
            hyperparameters={
                k: float(v) for k, v in hyperparameters.items() if isinstance(v, numbers.Real)
            },
            idle_hyperparameters=idle_hyperparameters(
                emission.all_parameters, hyperparameters, model
            ),
            start=start,
        )
        for each in (*emission.all_parameters, *SCALARS, SLOPES):
            setattr(self, each.name, None)
        self._add_dimensions(model, blueprint, dims)
        self._add_hidden_chain(model, blueprint, hyperparameters)
        self._add_emissions(model, blueprint, hyperparameters, effects)
        self._add_hyperparameters(model, blueprint.prefix, hyperparameters)
        add_record(model, blueprint, self.time_dim, [EFFECTS[each] for each in effects])
        mark_variables(model, blueprint)
        guard_sampling()

    def _add_dimensions(self, model: pm.Model, blueprint: Blueprint, dims: str | None) -> None:
        self.time_dim, self.slot_dim = dims or blueprint.prefix + "time", blueprint.prefix + "slot"
        n_rows = len(blueprint.data)
        if self.time_dim not in model.coords:
            model.add_coord(self.time_dim, length=n_rows)
        elif (length := int(model.dim_lengths[self.time_dim].eval())) != n_rows:
            raise ValueError(
                f"The dimension {self.time_dim!r} has length {length}, but the data have {n_rows} "
                "rows. Pass another name as dims."
            )
        model.add_coord(self.slot_dim, range(self.max_states))
        # The destination after the last slot stands for all states that are not visited.
        model.add_coord(blueprint.prefix + "destination", range(self.max_states + 1))
        model.add_coord(
            blueprint.prefix + "component", [each.name for each in blueprint.emission.streams]
        )

    def _register(self, model: pm.Model, variable: Tensor, name: str, *dims: str) -> Tensor:
        return model.register_rv(
            variable, self._prefix + name, dims=dims or None, default_transform=None
        )

    def _add_hidden_chain(
        self, model: pm.Model, blueprint: Blueprint, hyperparameters: dict[str, Any]
    ) -> None:
        data, scalars = blueprint.data, []
        for each in blueprint.dynamics.parameters:
            scalars.append(
                self._register(
                    model, parameter_variable(each, hyperparameters, np.array(True)), each.name
                )
            )
            setattr(self, each.name, scalars[-1])
        beta, transition, path, *slopes = hidden_chain(blueprint, scalars, hyperparameters)

        destination = blueprint.prefix + "destination"
        self.beta = self._register(model, beta, "beta", destination)
        self.transition = self._register(
            model, transition, "transition", self.slot_dim, destination
        )
        for variable in slopes:
            dims = blueprint.prefix + "outcome", blueprint.prefix + "term"
            for dim, length in zip(dims, variable.type.shape[1:], strict=True):
                model.add_coord(dim, length=length)
            self.slopes = self._register(model, variable, layout.SLOPES, self.slot_dim, *dims)
        if count_steps(data) == len(data):
            self.states = self._register(model, path, "states", self.time_dim)
        else:
            model.add_coord(blueprint.prefix + "step", length=count_steps(data))
            rows = self._register(model, path, layout.PATH, blueprint.prefix + "step")[
                step_of_row(data)
            ]
            self.states = pm.Deterministic(self._prefix + "states", rows, dims=self.time_dim)
        self.n_states = pm.Deterministic(self._prefix + "n_states", (self.beta[:-1] > 0).sum())

    def _add_emissions(
        self,
        model: pm.Model,
        blueprint: Blueprint,
        hyperparameters: dict[str, Any],
        effects: dict[str, Tensor],
    ) -> None:
        theta, emission = [], blueprint.emission
        typical = typical_theta(emission, as_numbers(hyperparameters), self.max_states)
        for bundle in bundles_of(emission, typical):
            parameters = [emission.parameters[each.rows[0]] for each in bundle.variables]
            is_active = [
                self.beta[:-1] > 0
                if each.hyperparameters[0] in blueprint.idle_hyperparameters
                else np.ones(self.max_states, bool)
                for each in parameters
            ]
            if bundle.is_plain:
                variables = [parameter_variable(parameters[0], hyperparameters, is_active[0])]
            else:
                variables = constrained_variables(bundle, hyperparameters, is_active)
            for each, variable in zip(bundle.variables, variables, strict=True):
                dims = [self.slot_dim] * (not each.is_common)
                if each.is_levels:
                    dims.append(f"{blueprint.prefix}{each.name}_level")
                    model.add_coord(dims[-1], length=len(each.rows))
                setattr(self, each.name, self._register(model, variable, each.name, *dims))
                by_slot = variable * np.ones((self.max_states, 1)) if each.is_common else variable
                theta.append(by_slot.T if each.is_levels else by_slot[None])
        named = {
            k: pm.Deterministic(self._prefix + EFFECTS[k], v, dims=self.time_dim)
            for k, v in effects.items()
        }
        self.observed = model.register_rv(
            observations(
                blueprint,
                self.states,
                pt.concatenate(theta),
                named,
                self._add_track(model, blueprint),
            ),
            blueprint.observed_name,
            # As a tensor, so that PyMC leaves the NaNs alone.
            observed=pt.constant(blueprint.observations),
            dims=(self.time_dim, blueprint.prefix + "component"),
        )

    def _add_track(self, model: pm.Model, blueprint: Blueprint) -> list[Tensor]:
        if not blueprint.track_names:
            return []
        plane = TrackPlane(blueprint.data)
        (offsets, scales), axis, scale = (
            true_track(plane),
            blueprint.prefix + "axis",
            blueprint.prefix + "error_scale",
        )
        model.add_coord(axis, ["east", "north"])
        model.add_coord(scale, plane.scale_names)
        self.offsets = self._register(model, offsets, layout.OFFSETS, self.time_dim, axis)
        self.error_scales = self._register(model, scales, layout.ERROR_SCALES, scale)
        return [self.offsets, self.error_scales]

    def _add_hyperparameters(self, model: pm.Model, prefix: str, values: dict[str, Any]) -> None:
        if any(map(is_symbolic, values.values())):
            model.add_coord(prefix + "hyperparameter", list(values))
            vector = pt.stack([as_float(value) for value in values.values()])
            name = self._prefix + layout.HYPERPARAMETERS
            pm.Deterministic(name, vector, dims=prefix + "hyperparameter")
