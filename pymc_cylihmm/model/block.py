"""The model block: every variable of one infinite hidden Markov model."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_data
from pymc_cylihmm.data.steps import count_steps, step_of_row
from pymc_cylihmm.dynamics.interface import SCALARS, SLOPES
from pymc_cylihmm.emissions.choosing import DEFAULT_ANGLE, DEFAULT_MAGNITUDE
from pymc_cylihmm.emissions.stream import EFFECTS
from pymc_cylihmm.formulas.design import Formulas
from pymc_cylihmm.model.block_record import add_record
from pymc_cylihmm.model.blueprint import Blueprint, mark_variables
from pymc_cylihmm.model.patches import guard_sampling
from pymc_cylihmm.model.variables.hidden_chain import hidden_chain
from pymc_cylihmm.model.variables.observations import observations
from pymc_cylihmm.model.variables.prior_variables import idle_hyperparameters, parameter_variable
from pymc_cylihmm.model.variables.symbolic import Tensor, as_float
from pymc_cylihmm.spec.description import Description
from pymc_cylihmm.spec.options import DEFAULT_SLOTS, Options
from pymc_cylihmm.spec.priors import Priors, is_symbolic, resolve
from pymc_cylihmm.stored import layout


class CylindricalIHMM:
    """Add an infinite hidden Markov model for angles and magnitudes to the current model.

    `pm.sample()` then assigns `BeamStep` to its variables, which are named ``<name>_states``,
    ``<name>_mu`` and so on.

    Parameters
    ----------
    name : str
        The name of the observed variable, and the prefix of all others.
    observed : CylindricalData
    angle_family : str
        "von_mises" (`mu`, `kappa`) or "wrapped_cauchy" (`mu`, `rho`).
    magnitude_family : str
        "gamma" (`shape`, `rate`), "weibull" (`shape`, `scale`) or "lognormal" (`meanlog`,
        `sdlog`).
    streams : mapping, optional
        Covariates of `observed` that the states also emit, each with its family: one of those
        above, or "normal" (`mean`, `sd`), "beta" (`mean`, `precision`), "poisson" (`mean`),
        "bernoulli" (`p`) or "categorical". Their parameters begin with the column's name.
    memory : bool, "angle" or "magnitude"
        Within a state, the angle and the magnitude are drawn towards their last values, by weights
        of the state's own: `angle_memory` and `magnitude_memory`. For smooth series. A name gives
        memory to that one alone.
    coupled : bool
        Within a state, the angle's concentration goes with the magnitude to the power `coupling`.
    n_states : int, optional
        A fixed number of states. By default it is learnt.
    transition_formula : str or mapping, optional
        Covariates on the transitions, such as ``"slope + I(slope**2) + daily()"``: on every move
        if `n_states` is given, and otherwise on each state's chance of holding on. The terms are
        described in docs/covariates.md. Where states have names, a mapping gives a formula to the
        moves from a state, ``{"out": "x"}``, or to one move, ``{("out", "feed"): "x"}``.
    emission_formulas : mapping, optional
        A formula for any of "magnitude" (its log mean), "concentration" (the log of the angle's),
        "angle" (directions that pull) or a stream (its mean, through the usual link). Every state
        has its own coefficients. In place of a formula, a mapping gives one to some named states.
    allowed_moves : mapping, optional
        Each state's name, and the states that it may enter. Staying is always allowed. It fixes
        the number of states.
    known_states : array_like or str, optional
        A label, or None, for each entry of `observed`; or the name of such a covariate. Rows with
        one label share a state, which takes its name. Rows with different labels do not.
    priors : Priors, "auto" or "paper"
    sticky : bool
        Learn an extra weight on staying in the same state (Fox et al. 2011).
    max_states : int
        The number of slots, and so the most states that one draw can visit. At most 127.
    magnitude_scale, angle_shift : tensor_like, optional
        One value for each entry of `observed`. A state's magnitude is multiplied by the scale,
        which must be positive, and its direction is turned by the shift, in radians.
    dims : str, optional
        The model's dimension for the rows. The default is ``<name>_time``.

    Attributes
    ----------
    states
        The slot of each row's state. Index per-state variables with it: ``effect[states]``.
    n_states, alpha, gamma, beta, transition
        The other variables, with each parameter of the families under its own name. Those,
        `beta` and `transition` are by slot.
    p_zero, stickiness, slopes
        None without zeros, `sticky` or `transition_formula`, as is any that the model lacks.
    observed
        The observed variable.
    max_states, slot_dim, time_dim
        The length and the dimension for per-state variables, and the dimension of the rows.

    Examples
    --------
    >>> import pymc as pm
    >>> import pymc_cylihmm as cy
    >>> with pm.Model():
    ...     regimes = cy.CylindricalIHMM("wind", observed=cy.load_example("wind"))
    >>> regimes.states.name
    'wind_states'
    """

    def __init__(
        self,
        name: str,
        *,
        observed: CylindricalData,
        angle_family: str = DEFAULT_ANGLE,
        magnitude_family: str = DEFAULT_MAGNITUDE,
        streams: Mapping[str, Any] | None = None,
        memory: bool | str = False,
        coupled: bool = False,
        n_states: int | None = None,
        transition_formula: Formulas | None = None,
        emission_formulas: Mapping[str, Formulas] | None = None,
        allowed_moves: Mapping[Any, Any] | None = None,
        known_states: Any = None,
        priors: Priors | str = "auto",
        sticky: bool = False,
        max_states: int = DEFAULT_SLOTS,
        magnitude_scale: Any = None,
        angle_shift: Any = None,
        dims: str | None = None,
    ) -> None:
        if not isinstance(name, str) or "/" in name:
            raise ValueError(f"name must be text without '/', which NetCDF refuses, not {name!r}.")
        arguments, data = dict(locals()), check_data(observed, "observed")
        effects = {
            k: _per_row(v, arguments[v], len(data))
            for k, v in EFFECTS.items()
            if arguments[v] is not None
        }
        description = Options.among(arguments).describe(data, bool(effects))
        self._build(name, description, resolve(priors, description), effects, dims)

    @classmethod
    def _of(cls, description: Description, hyperparameters: dict[str, float]) -> None:
        """The nameless block of `fit`."""
        cls.__new__(cls)._build("", description, hyperparameters, {}, None)

    def _build(
        self,
        name: str,
        description: Description,
        hyperparameters: dict[str, Any],
        effects: dict[str, Tensor],
        dims: str | None,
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
        for each, is_used in zip(
            emission.parameters, emission.is_used(self.max_states), strict=True
        ):
            has_idle_prior = each.hyperparameters[0] in blueprint.idle_hyperparameters
            is_active = (self.beta[:-1] > 0) & is_used if has_idle_prior else is_used
            variable = parameter_variable(each, hyperparameters, is_active)
            setattr(self, each.name, self._register(model, variable, each.name, self.slot_dim))
            theta.append(variable if is_used.all() else variable * is_used)
        named = {
            k: pm.Deterministic(self._prefix + EFFECTS[k], v, dims=self.time_dim)
            for k, v in effects.items()
        }
        self.observed = model.register_rv(
            observations(blueprint, self.states, theta, named),
            blueprint.observed_name,
            # As a tensor, so that PyMC leaves the NaNs alone.
            observed=pt.constant(blueprint.observations),
            dims=(self.time_dim, blueprint.prefix + "component"),
        )

    def _add_hyperparameters(self, model: pm.Model, prefix: str, values: dict[str, Any]) -> None:
        if any(map(is_symbolic, values.values())):
            model.add_coord(prefix + "hyperparameter", list(values))
            vector = pt.stack([as_float(value) for value in values.values()])
            name = self._prefix + layout.HYPERPARAMETERS
            pm.Deterministic(name, vector, dims=prefix + "hyperparameter")


def _per_row(name: str, value: Any, n_rows: int) -> Tensor:
    tensor = as_float(value)
    if tensor.ndim != 1 or tensor.type.shape[0] not in (None, n_rows):
        raise ValueError(
            f"{name} needs one value for each of the {n_rows} rows, but its shape is "
            f"{tensor.type.shape}."
        )
    return tensor.copy()
