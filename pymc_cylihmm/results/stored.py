"""Read one model block back out of a result."""

import json
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from pymc_cylihmm import layout
from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.record import from_record
from pymc_cylihmm.sampler.structures import HYPERPARAMETERS

# What `pm.sample` returns: an InferenceData under ArviZ 0.x, a DataTree under 1.x.
Result = Any


def block_names(idata: Result) -> list[str]:
    """The names of the `CylindricalIHMM` blocks in a result; "" for the one that `fit` makes."""
    variables = idata.constant_data.data_vars if hasattr(idata, "constant_data") else []
    marked = [str(name) for name in variables if str(name).endswith(layout.VERSION)]
    return [name.removesuffix(layout.VERSION).removesuffix("_") for name in marked]


class Stored:
    """One block of a result. Variables are asked for by their unprefixed names."""

    def __init__(self, idata: Result, name: str | None = None) -> None:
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
        self.prefix = f"{self.name}_" if self.name else ""
        version = idata.constant_data[self.prefix + layout.VERSION]
        if version.values.item() > layout.FORMAT_VERSION:
            raise ValueError(
                f"The result has format version {version.values.item()}, and this release reads "
                f"up to {layout.FORMAT_VERSION}. Upgrade pymc_cylihmm."
            )
        self._settings = json.loads(version[self.prefix + layout.SETTINGS].values.item())
        self.n_chains, self.n_draws = self.variable("beta").shape[:2]
        self.n_slots = self.variable("beta").shape[-1] - 1

    def __contains__(self, name: str) -> bool:
        return self.prefix + name in self.idata.posterior

    def variable(self, name: str) -> xr.DataArray:
        if name not in self:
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
        values = self.variable(name).values
        return values.reshape(-1, *values.shape[2:])

    def statistic(self, name: str) -> np.ndarray | None:
        """A sampler statistic, if the result has kept it in step with the posterior."""
        statistics = getattr(self.idata, "sample_stats", {})
        if self.prefix + name not in statistics:
            return None
        values = statistics[self.prefix + name].values
        return values if values.shape == (self.n_chains, self.n_draws) else None

    @cached_property
    def data(self) -> CylindricalData:
        angle, magnitude = self.idata.observed_data[self._settings["observed"]].values.T
        rows = self.idata.constant_data[self.prefix + layout.ROWS].values
        return from_record(angle, magnitude, self._settings["data"], rows)

    @cached_property
    def visited(self) -> np.ndarray:
        """Whether each draw visits each slot."""
        return self.draws("beta")[:, :-1] > 0

    @cached_property
    def n_states(self) -> np.ndarray:
        """By chain and draw."""
        return self.visited.sum(axis=1).reshape(self.n_chains, self.n_draws)

    def hyperparameters(self) -> np.ndarray:
        """For every draw, in the order of `HYPERPARAMETERS`."""
        if layout.HYPERPARAMETERS in self:
            return self.draws(layout.HYPERPARAMETERS)
        values = [self._settings["hyperparameters"][name] for name in HYPERPARAMETERS]
        return np.broadcast_to(values, (len(self.visited), len(values)))

    def paths(self, indices: np.ndarray) -> list[np.ndarray]:
        """Views of some draws' slots for each row."""
        states = self.variable("states").values
        return [states[divmod(index, self.n_draws)] for index in indices.tolist()]


def evenly_spaced(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
