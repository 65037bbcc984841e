"""Warnings for columns that a formula can read, but hardly as the user means."""

import numpy as np

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.report import warn_caller
from pymc_cylihmm.data.values.compass import is_direction_word
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.formulas.parsing import Formula

_ENOUGH_TO_TELL = 10  # rows, that two columns are not equal by chance


def warn_of_doubtful_columns(design: Design, data: CylindricalData) -> None:
    if (covariates := data.covariates) is None:
        return
    formula = design.formula
    for name in set(formula.columns) & set(covariates.select_dtypes("number")):
        values = covariates[name].to_numpy(float)
        _warn_of_own_values(formula, name, values, data)
        if name in formula.periodic:
            _warn_of_plain_means(formula, name, values, data)
    for name, levels in design.levels.items():
        is_compass = len(levels) > 2 and all(is_direction_word(str(x)) for x in levels)
        if is_compass and design.has_pulls and name not in formula.categorical:
            warn_caller(
                f"In {formula.argument}, {name!r} holds compass points, which count as categories "
                f"and do not pull. Give them as numbers, or write C({name}) to keep categories."
            )


def _warn_of_own_values(
    formula: Formula, name: str, values: np.ndarray, data: CylindricalData
) -> None:
    """The column of the angles or of the magnitudes may have been made a covariate too."""
    turns = np.exp(1j * values * data._radians) - np.exp(1j * data.angle)
    for what, gaps in (("angle", turns), ("magnitude", values - data.magnitude)):
        if len(gaps := gaps[~np.isnan(gaps)]) >= _ENOUGH_TO_TELL and np.allclose(gaps, 0):
            warn_caller(
                f"{formula.argument} reads {name!r}, which is each row's own {what}, so the model "
                "predicts a row from its answer. Use the values one step earlier instead, or "
                "memory=True or coupled=True."
            )


def _warn_of_plain_means(
    formula: Formula, name: str, values: np.ndarray, data: CylindricalData
) -> None:
    circular = data._directions(name).to_numpy(float)
    if np.any(np.cos((values - circular) * data._radians) < 0):
        warn_caller(
            f"{formula.argument} reads {name!r} as going round a circle, but its values were "
            "averaged as plain numbers, so that 350 and 10 degrees give 180. Make its cosine and "
            "its sine covariates of their own, which are averaged correctly."
        )
