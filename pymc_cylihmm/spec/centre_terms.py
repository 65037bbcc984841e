"""How a formula's terms follow a sampled position, through the distances and turns to centres.

In each row, a term is a weighted sum of a few functions of those. The weights come from evaluating
the formula at other values. One that is no such sum is refused.
"""

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.formulas.columns_read import LONGITUDE, steering
from pymc_cylihmm.formulas.design import Design

_TOLERANCE = 1e-7


def reads_centres(design: Design, data: CylindricalData) -> bool:
    return bool(set(steering(design.formula, data)) - {LONGITUDE})


def centre_weights(design: Design, data: CylindricalData, *, whiten: bool = True) -> np.ndarray:
    """By row, term and function: a constant, and then each centre's as the sampler reads them."""
    contents, rng = data._contents, np.random.default_rng(0)
    assert contents.positions is not None and contents.covariates is not None
    names, functions, values = [name for name, *_ in contents.positions.centres], [], []
    for _ in range(10 * len(names) + 4):
        own, columns = [1.0], {}
        for name in names:
            ratio, turn = np.exp(rng.uniform(-1, 1)), rng.uniform(-np.pi, np.pi)
            own += [ratio, ratio**2, np.log(ratio), turn, np.cos(turn), np.sin(turn)]
            columns[f"{name}_distance"] = ratio * contents.covariates[f"{name}_distance"]
            columns[f"{name}_angle"] = turn
        moved = contents._replace(covariates=contents.covariates.assign(**columns))
        functions.append(own)
        values.append(design.by_row(CylindricalData._from_contents(moved), whiten=whiten))
    table = np.reshape(values, (len(values), -1))
    weights = np.linalg.pinv(functions) @ table
    if np.any(abs(functions @ weights - table) > _TOLERANCE * (1 + abs(table).max(axis=0))):
        raise ValueError(
            f"Where fixes have errors, {design.formula.argument} can read a centre's distance, its "
            "square and its logarithm, and the turn to it with its cosine and sine, each times any "
            "other covariate. Write the terms with those."
        )
    return np.moveaxis(weights.reshape(-1, *values[0].shape), 0, -1)
