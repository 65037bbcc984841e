"""What a block stores beside its variables, so that a result is complete without the model."""

import json
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from pymc_cylihmm.data.record import FIX_FIELDS, ROW_FIELDS, fix_table, to_record
from pymc_cylihmm.model.blueprint import Blueprint
from pymc_cylihmm.stored import layout


def add_record(model: pm.Model, blueprint: Blueprint, time_dim: str, effects: list[str]) -> None:
    prefix, (description, rows) = blueprint.prefix, to_record(blueprint.data)
    settings: dict[str, Any] = {
        "observed": blueprint.observed_name,
        "effects": effects,
        "hyperparameters": blueprint.hyperparameters,
        "data": description,
    }
    columns = [f"covariate_{number}" for number in range(rows.shape[1] - len(ROW_FIELDS))]
    arrays = {
        layout.VERSION: (np.array([layout.FORMAT_VERSION]), (prefix + layout.SETTINGS,)),
        layout.ROWS: (rows, (time_dim, prefix + "row_field")),
    }
    if blueprint.known is not None:
        arrays[layout.KNOWN] = blueprint.known.codes, (time_dim,)
    if (fixes := fix_table(blueprint.data)) is not None:
        arrays[layout.FIXES] = fixes, (prefix + "fix", prefix + "fix_field")
        model.add_coord(prefix + "fix", length=len(fixes))
        model.add_coord(prefix + "fix_field", FIX_FIELDS)
    model.add_coord(prefix + layout.SETTINGS, [json.dumps(settings | blueprint.settings())])
    model.add_coord(prefix + "row_field", [*ROW_FIELDS, *columns])
    for name, (value, dims) in arrays.items():
        # `pm.Data` would narrow the times to 32 bits.
        model.register_data_var(pytensor.shared(value, name=prefix + name), dims=dims)
