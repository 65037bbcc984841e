"""Read one model block back out of a result."""

import dataclasses
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.known_states import Known, Name
from pymc_cylihmm.data.record import from_record
from pymc_cylihmm.data.tracks.plane import TrackPlane, as_vectors
from pymc_cylihmm.dynamics import DYNAMICS, choose_dynamics
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.emissions.choosing import choose_emission
from pymc_cylihmm.emissions.constraints import Constraints
from pymc_cylihmm.emissions.stream import EFFECTS
from pymc_cylihmm.emissions.stream_formulas import with_formulas
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.spec.description import Description, formulas_from_json
from pymc_cylihmm.stored import layout

# What `pm.sample` returns: an InferenceData under ArviZ 0.x, a DataTree under 1.x.
Result = Any
_MOST_TRACKS = 400


def block_names(idata: Result) -> list[str]:
    """The names of the `CylindricalIHMM` blocks in a result; "" for the one that `fit` makes."""
    return list(_prefixes(idata))


def _prefixes(idata: Result) -> dict[str, str]:
    variables = idata.constant_data.data_vars if hasattr(idata, "constant_data") else []
    marked = [str(name) for name in variables if str(name).endswith(layout.VERSION)]
    prefixes = [name.removesuffix(layout.VERSION) for name in marked]
    # A block without a name, in a model with one, goes by the model's.
    return {re.sub(r"(_|::)$", "", prefix): prefix for prefix in prefixes}


class Stored:
    """One block of a result. Variables are asked for by their unprefixed names."""

    def __init__(self, idata: Result, name: str | None = None) -> None:
        if hasattr(idata, "to_inferencedata"):  # PyMC's ZarrTrace
            idata = idata.to_inferencedata()
        names = block_names(idata)
        if not names or not hasattr(idata, "posterior"):
            raise ValueError(
                f"This {type(idata).__name__} is not a result of fit, or of pm.sample with a "
                "CylindricalIHMM: it needs their groups posterior, observed_data and "
                "constant_data. Open a saved result with arviz.from_netcdf, and pass it whole."
            )
        if name not in names and (name is not None or len(names) > 1):
            raise ValueError(f"The result holds the models {names}. Choose one with name=.")
        self.idata, self.name = idata, names[0] if name is None else name
        self.prefix = _prefixes(idata)[self.name]
        version = idata.constant_data[self.prefix + layout.VERSION]
        if version.values.item() > layout.FORMAT_VERSION:
            raise ValueError(
                f"The result has format version {version.values.item()}, and this release reads "
                f"up to {layout.FORMAT_VERSION}. Upgrade pymc_cylihmm."
            )
        with self._reading("settings"):
            self._settings = json.loads(version[self.prefix + layout.SETTINGS].values.item())
            self.observed_name: str = self._settings["observed"]
        self._version = version.values.item()
        self._refuse_other_samplers()
        self.n_chains, self.n_draws = self.variable("beta").shape[:2]
        self.n_slots = self.variable("beta").shape[-1] - 1
        # Format 1 knew one model, which is still the default.
        model = self._settings.get("model", {})
        self._dynamics = choose_dynamics("stickiness" in self)
        # The states in the first slots have these names.
        self.labels: list[Name] = self._settings.get("labels", [])
        with self._reading("settings"):
            if "dynamics" in model:
                self._dynamics = DYNAMICS[model["dynamics"]["name"]](model["dynamics"]["sticky"])
            self.emission = choose_emission(**model.get("emission", {}), has_zeros="p_zero" in self)
            constraints = Constraints.from_json(self._settings.get("constraints", []))
        saved = self._settings.get("emission_formulas", {})
        if saved or any(constraints) or len(self.emission.streams) > 2:
            self.emission = with_formulas(
                dataclasses.replace(self.emission, constraints=constraints),
                {of: formulas_from_json(each["formula"]) for of, each in saved.items()},
                self.data,
                self.labels,
                self.n_slots,
                has_old_pulls=not any("bracketed_pulls" in each for each in saved.values()),
            )
            for of, (_, each) in self.emission.regressions.items():
                _check_terms(each.design, saved[of]["terms"])

    @contextmanager
    def _reading(self, part: str) -> Iterator[None]:
        try:
            yield
        except (LookupError, AttributeError, TypeError, ValueError) as error:
            raise ValueError(
                f"The result is damaged: its {part} cannot be read ({type(error).__name__}: "
                f"{error}). Use a whole copy of it, or fit again."
            ) from None

    def check_whole(self) -> None:
        for name in (
            "states",
            "transition",
            *(x.name for x in self.description.emission.parameters),
        ):
            self.draws(name)

    def __contains__(self, name: str) -> bool:
        return (
            self.prefix + name in self.idata.posterior
            or name in self._settings.get("effects", ())
            or self._is_fixed(name)
        )

    def _is_fixed(self, name: str) -> bool:
        """`pm.do` turns what it sets into data."""
        is_input = name in (layout.HYPERPARAMETERS, *EFFECTS.values())
        return is_input and self.prefix + name in self.idata.constant_data

    @cached_property
    def _statistics(self) -> list[str]:
        return list(map(str, getattr(getattr(self.idata, "sample_stats", None), "data_vars", ())))

    def _refuse_other_samplers(self) -> None:
        ours = tuple(self.prefix + name for name in layout.STATISTICS)
        if self._statistics and not any(name.endswith(ours) for name in self._statistics):
            raise ValueError(
                "These draws were not made by BeamStep: sample_stats has none of its statistics. "
                "Other samplers cannot add states, so their draws are wrong. Use pm.sample(), "
                "with no step= for the block's variables."
            )

    def slot_axes(self, name: str, *, is_known: bool = False) -> list[int]:
        """The axes, after chain and draw, on which a user's variable may run over the slots."""
        variable = self.idata.posterior[name]
        dims, marks = variable.dims[2:], self._marked_axes
        if self.prefix + "slot" in dims:
            return [dims.index(self.prefix + "slot")]
        if marks is not None and marks.get(name, layout.ANY_AXIS) != layout.ANY_AXIS:
            return [marks[name]]
        if not (is_known or marks is None or name in marks):
            return []
        posterior, time_dim = self.idata.posterior, self.variable("states").dims[-1]
        by_slot = {
            posterior[x].dims[2 + i] for x, i in (marks or {}).items() if i >= 0 and x in posterior
        }
        long = [
            i for i, x in enumerate(dims) if variable.sizes[x] == self.n_slots and x != time_dim
        ]
        # A dimension that the user named stands for something else.
        plain = [i for i in long if dims[i] in by_slot or str(dims[i]).startswith(f"{name}_dim_")]
        return plain or (long if is_known else [])

    @cached_property
    def _marked_axes(self) -> dict[str, int] | None:
        """What the sampler found out about the user's variables; None if that was not kept."""
        if self._version < 2 or self.prefix + "n_states" not in self._statistics:
            return None
        mark = self.prefix + layout.SLOT_AXIS
        return {
            name.removeprefix(mark): int(self.idata.sample_stats[name].values.flat[0])
            for name in self._statistics
            if name.startswith(mark)
        }

    @property
    def children(self) -> list[str]:
        """The user's variables that depend on the states. Older results list all that could."""
        mark = self.prefix + layout.CHILD
        if self._version >= 3 and self._statistics:
            return [name.removeprefix(mark) for name in self._statistics if name.startswith(mark)]
        blocks = {Stored(self.idata, name).observed_name for name in block_names(self.idata)}
        return [str(name) for name in self.idata.observed_data.data_vars if name not in blocks]

    def variable(self, name: str) -> xr.DataArray:
        if self._is_fixed(name):
            fixed = self.idata.constant_data[self.prefix + name]
            return fixed.expand_dims(chain=self.n_chains, draw=self.n_draws)
        if self.prefix + name not in self.idata.posterior:
            raise ValueError(
                f"The posterior has no {self.prefix + name!r}. Sample without var_names, or list "
                "all of the model's variables in it."
            )
        variable = self.idata.posterior[self.prefix + name]
        if variable.dims[:2] != ("chain", "draw"):
            raise ValueError(
                "The posterior must keep its dimensions chain and draw. Select with lists or "
                "slices, as in idata.sel(chain=[0])."
            )
        return variable

    def draws(self, name: str) -> np.ndarray:
        """A variable with its chains laid end to end."""
        if name in self._levels:
            return self._levels[name]
        values = self.variable(name).values
        return values.reshape(-1, *values.shape[2:])

    @cached_property
    def _levels(self) -> dict[str, np.ndarray]:
        """The draws of each level's effect, by slot. Up to format 3, each is a variable itself."""
        found, shape = dict[str, np.ndarray](), (self.n_chains * self.n_draws, self.n_slots)
        for each in self.emission.variables:
            names = [self.emission.parameters[row].name for row in each.rows]
            if each.is_levels and names[0] not in self:
                levels = self.variable(each.name).values.reshape(shape[0], -1, len(names))
                found |= {x: np.broadcast_to(levels[..., i], shape) for i, x in enumerate(names)}
        return found

    def statistic(self, name: str) -> np.ndarray | None:
        """A sampler statistic, if the result has kept it in step with the posterior."""
        statistics = getattr(self.idata, "sample_stats", {})
        if self.prefix + name not in statistics:
            return None
        values = statistics[self.prefix + name].values
        return values if values.shape == (self.n_chains, self.n_draws) else None

    @cached_property
    def data(self) -> CylindricalData:
        with self._reading("observed_data"):
            angle, magnitude = self.idata.observed_data[self.observed_name].values.T[:2]
        with self._reading(f"constant_data[{self.prefix + layout.ROWS!r}]"):
            rows = self.idata.constant_data[self.prefix + layout.ROWS].values
            description, fixes = self._settings["data"], None
            if "fixes" in description:
                fixes = self.idata.constant_data[self.prefix + layout.FIXES].values
            return from_record(angle, magnitude, description, rows, fixes)

    @cached_property
    def plane(self) -> TrackPlane | None:
        """If the fixes have errors."""
        return TrackPlane(self.data) if self.data._contents.has_errors else None

    @cached_property
    def offsets(self) -> np.ndarray:
        """Of the true positions on that plane, by step, for some draws of each chain."""
        name = self.prefix + layout.OFFSETS
        group = getattr(self.idata, layout.TRACK_GROUP, {})
        draws = (group[name] if name in group else self.variable(layout.OFFSETS)).values
        if draws.size == 0:
            raise ValueError("None of these draws has kept its positions. Select more of them.")
        some = evenly_spaced(draws.shape[1], _MOST_TRACKS // len(draws) + 1)
        return as_vectors(draws[:, some].reshape(-1, *draws.shape[2:]))

    def completed(self, number: int = -1) -> CylindricalData:
        """The data, but with the turns and steps of one draw of the true track, if it has any."""
        if self.plane is None:
            return self.data
        return self.plane.as_data(self.offsets[number % len(self.offsets)])

    @cached_property
    def regimes(self) -> dict[str, Any] | None:
        """How the result was pooled, if it was."""
        return self._record(layout.POOLING)

    @cached_property
    def names(self) -> list[Name]:
        """Those that the user gave to the states of the summary, in its order."""
        return (self._record(layout.NAMES) or {}).get("names", [])

    def _record(self, kind: str) -> dict[str, Any] | None:
        if self.prefix + kind not in self.idata.constant_data:
            return None
        record = self.idata.constant_data[self.prefix + kind]
        return json.loads(record[record.dims[0]].values.item())

    @cached_property
    def design(self) -> Design | None:
        if not self._dynamics.slopes:
            return None
        is_old = self._settings.get("old_terms", self._version < 3)
        given, max_stay = (
            formulas_from_json(self._settings["formula"]),
            self._settings.get("max_stay"),
        )
        design = Design(given, self.data, is_old=is_old, max_stay=max_stay)
        return _check_terms(design, self._settings["terms"])

    @cached_property
    def description(self) -> Description:
        with self._reading(layout.KNOWN):
            codes = (
                self.idata.constant_data[self.prefix + layout.KNOWN].values if self.labels else None
            )
        known = None if codes is None else Known(self.labels, codes)
        return Description(
            self.data, self.emission, self.dynamics, self.n_slots, self.design, known
        )

    @cached_property
    def dynamics(self) -> Dynamics:
        dynamics = self._dynamics._replace(initial=tuple(self._settings.get("initial", ())))
        if self.design is None:
            return dynamics
        is_allowed = self._settings.get("allowed_moves", np.ones((self.n_slots,) * 2, bool))
        return dynamics.for_states(self.design, self.labels, np.array(is_allowed))

    @cached_property
    def first_chances(self) -> np.ndarray:
        """Those of a sequence's first state, by draw and slot."""
        return self.dynamics.first_chances(self.draws("beta")[:, :-1])

    @cached_property
    def effects(self) -> dict[str, np.ndarray]:
        """Those of covariates on each stream that has any, by draw and row."""
        return {stream: self.draws(name) for stream, name in EFFECTS.items() if name in self}

    @property
    def learns_count(self) -> bool:
        return self._dynamics.learns_count

    @cached_property
    def visited(self) -> np.ndarray:
        """Whether each draw visits each slot."""
        return self.draws("beta")[:, :-1] > 0

    @cached_property
    def n_states(self) -> np.ndarray:
        """By chain and draw."""
        return self.visited.sum(axis=1).reshape(self.n_chains, self.n_draws)

    def hyperparameters(self, index: int) -> dict[str, float]:
        """Those of one draw."""
        if layout.HYPERPARAMETERS not in self:
            with self._reading("hyperparameters"):
                return self._settings["hyperparameters"]
        values = self.variable(layout.HYPERPARAMETERS).values[divmod(index, self.n_draws)]
        return dict(zip(self.description.hyperparameter_names, values.tolist(), strict=True))

    @property
    def own_names(self) -> set[str]:
        """The names that the block's variables can have in the posterior."""
        names = [x.name for x in (*self.emission.all_parameters, *self.dynamics.all_parameters)]
        names += [each.name for each in self.emission.variables]
        return {self.prefix + name for name in (*layout.COMMON_NAMES, *names)}

    @property
    def is_of_fit(self) -> bool:
        """Whether the result says all that there is to say of its model."""
        inputs = any(name in self for name in (layout.HYPERPARAMETERS, *EFFECTS.values()))
        others = set(self.idata.posterior.data_vars) - self.own_names
        return not (self.prefix or inputs or others or len(self.idata.observed_data.data_vars) > 1)

    def paths(self, indices: np.ndarray) -> list[np.ndarray]:
        """Views of some draws' slots for each row."""
        states = self.variable("states").values
        return [states[divmod(index, self.n_draws)] for index in indices.tolist()]


def _check_terms(design: Design, fitted: list[str]) -> Design:
    if design.terms != fitted:
        raise ValueError(
            f"The result was fitted with the terms {fitted}, but its formula now gives "
            f"{design.terms}. Use the version of formulaic that made it."
        )
    return design


def evenly_spaced(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
