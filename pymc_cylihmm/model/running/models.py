"""The few things that a run needs of PyMC itself."""

import json
from typing import Any, TypeAlias

import numpy as np
import pymc as pm

from pymc_cylihmm.data.record import as_in_format_3
from pymc_cylihmm.model.block_variables import BlockVariables
from pymc_cylihmm.model.blueprint import blueprints_in
from pymc_cylihmm.spec.description import Description
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Result

Model: TypeAlias = pm.Model


def model_alone(description: Description, hyperparameters: dict[str, float]) -> Model:
    """One nameless block and nothing else."""
    with pm.Model(model=None) as model:
        BlockVariables("", description, hyperparameters, {})
    return model


def enclosing_model(model: Model | None = None) -> Model | None:
    """The given one or that of the `with` block, if it has a `CylindricalIHMM`."""
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    return model if model is not None and blueprints_in(model) else None


def check_same_blocks(model: Model, idata: Result) -> None:
    """Draws of one model must not be carried on under another."""
    for block in blueprints_in(model):
        settings, observed = block.prefix + layout.SETTINGS, idata.observed_data
        is_same = (
            settings in idata.constant_data.coords
            and _comparable(idata.constant_data[settings].values.item())
            == _comparable(model.coords[settings][0])
            and np.allclose(observed[block.observed_name], block.observations, equal_nan=True)
        )
        if not is_same:
            raise ValueError(
                f"The result was not made by this model: its block {block.observed_name!r} has "
                "another name, other data or other options. Call extend inside the block that "
                "made the result, or sample this model afresh."
            )


def _comparable(text: str) -> dict[str, Any]:
    """The settings, less the words in which releases describe the same data differently."""
    settings = json.loads(text)
    return settings | {"data": as_in_format_3(settings["data"]) | {"notes": None}}
