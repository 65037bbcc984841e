"""The covariates of the transitions as a matrix, for the fitted rows and for new ones."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.formula import Formula
from pymc_cylihmm.data.report import counted, listing
from pymc_cylihmm.data.steps import count_steps, sequence_ends, start_flags, step_of_row

# A term with less than this share of its spread to itself is made of the others.
_COLLINEAR = 1e-7


def covariates_of(data: CylindricalData) -> pd.DataFrame:
    """Each entry's covariates, with its track and its time."""
    frame = pd.DataFrame(index=pd.Index(data.row, name="row"))
    if data.track is not None:
        frame["track"] = pd.Categorical(data.track, pd.unique(data.track))
    if data.time is not None:
        frame["time"] = data.time
    for name, column in {}.items() if (own := data.covariates) is None else own.items():
        frame[str(name)] = column.array
    return frame


def _is_entered(data: CylindricalData) -> np.ndarray:
    """Whether a move leads to each entry: all do but the first of a sequence."""
    return ~start_flags(sequence_ends(data))[step_of_row(data)]


class Design:
    """A formula's terms, with the categories and the scales of one series.

    The sampler sees the terms *whitened*: centred, uncorrelated and of variance 1 over that
    series. So one prior suits them all, whatever their units and origins.
    """

    def __init__(self, formula: str, data: CylindricalData) -> None:
        self.formula, self.entries = Formula(formula), np.flatnonzero(_is_entered(data))
        self.rows = covariates_of(data).iloc[self.entries]
        if len(self.rows) == 0:
            raise ValueError("transition_formula needs transitions, but no row follows another.")
        self._check_columns(self.rows)
        self.levels = {
            name: pd.Categorical(column).remove_unused_categories().categories
            for name, column in self.rows[self.formula.columns].items()
            if name in self.formula.categorical or column.dtype.kind not in "biuf"
        }
        self._values = self.in_own_units(self.rows)
        self.terms: list[str] = self._values.columns.tolist()

    def _check_columns(self, frame: pd.DataFrame) -> None:
        if absent := [name for name in self.formula.columns if name not in frame]:
            raise ValueError(
                f"transition_formula names {listing(absent)}, but the rows have "
                f"{listing(frame.columns, 20) or 'no covariates'}. Add what is lacking, with "
                "covariates= when the data are made. Put a name with spaces or signs between "
                "backticks."
            )
        if self.formula.cycles and ("time" not in frame or frame["time"].dtype.kind != "M"):
            raise ValueError(
                f"{self.formula.cycles[0]}() needs the rows' dates and times, as time=. For times "
                "that are numbers, write the cycle out: cos(2*pi*time/24) + sin(2*pi*time/24)."
            )
        for name in self.formula.columns:
            if frame[name].dtype.kind == "M":
                raise ValueError(
                    f"transition_formula names {name!r}, which holds dates. Use daily() or "
                    "yearly(), or add a covariate with the days since the start."
                )
        for name in self.formula.inputs:
            if (is_missing := frame[name].isna()).any():
                raise ValueError(
                    f"The covariate {name!r} is missing in {_place(frame, is_missing)}. Fill it "
                    "in, as by frame.interpolate() or frame.ffill(), or leave those rows out."
                )

    def in_own_units(self, frame: pd.DataFrame) -> pd.DataFrame:
        self._check_columns(frame)
        columns = {name: self._as_fitted(frame, name) for name in self.formula.columns}
        time = pd.DatetimeIndex(frame["time"]) if self.formula.cycles else None
        if time is not None and time.tz is not None and self.rows["time"].dt.tz is not None:
            time = time.tz_convert(self.rows["time"].dt.tz)
        values = self.formula.evaluate(pd.DataFrame(columns, range(len(frame))), time)
        for term, column in values.items():
            if (is_bad := ~np.isfinite(column.to_numpy())).any():
                raise ValueError(
                    f"The term {term} is not finite in {_place(frame, is_bad)}. Mend those "
                    "values or the term, as with log(x + 1) for zeros."
                )
        return values

    def _as_fitted(self, frame: pd.DataFrame, name: str) -> Any:
        column = frame[name]
        if name not in self.levels:
            if column.infer_objects().dtype.kind not in "biuf":
                raise ValueError(f"The covariate {name!r} must hold numbers, as it did in the fit.")
            return column.to_numpy(float)
        codes = self.levels[name].get_indexer(column.astype(object))
        if (codes < 0).any():
            raise ValueError(
                f"The covariate {name!r} has {listing(column[codes < 0].unique())} in "
                f"{_place(frame, codes < 0)}, but the fit knows only "
                f"{listing(self.levels[name], 20)}. Recode those rows as one of them, or fit "
                "data that include them."
            )
        return pd.Categorical.from_codes(codes, self.levels[name])

    @cached_property
    def basis(self) -> np.ndarray:
        """Terms times it are whitened, and it turns their slopes into those of the terms."""
        values = self._values.to_numpy()[:, 1:]
        centre, count = values.mean(axis=0), values.shape[1]
        for name, levels in self.levels.items():
            if len(levels) == 1:
                raise _collinear(name, [])
        padded = np.vstack([values - centre, np.zeros((count, count))])
        factor: Any = np.linalg.qr(padded / np.sqrt(len(values)), mode="r")
        spread = np.linalg.norm(factor, axis=0)
        for i, term in enumerate(self.terms[1:]):
            # Rounding alone spreads a constant by this much, and a wave that is always 0.
            noise = 1e-13 * max(abs(centre[i]), "sin" in term or "cos" in term)
            if abs(factor[i, i]) <= _COLLINEAR * spread[i] + noise:
                parts = abs(np.linalg.solve(factor[:i, :i], factor[:i, i])) * spread[:i]
                others = np.flatnonzero(parts > 1e-4 * spread[i] + 10 * noise)
                raise _collinear(term, [self.terms[j + 1] for j in others])
        inverse = np.linalg.inv(factor * np.sign(factor.diagonal())[:, None])
        return np.block([[1.0, -centre @ inverse], [np.zeros((count, 1)), inverse]])

    def whitened(self, frame: pd.DataFrame) -> np.ndarray:
        return self.in_own_units(frame).to_numpy() @ self.basis

    def on_steps(self, data: CylindricalData, *, whiten: bool = True) -> np.ndarray:
        """The terms of the move into each step: its row's, or in a gap those of the next row."""
        is_entered, by_row = _is_entered(data), np.zeros((len(data), len(self.terms)))
        if is_entered.any():
            frame = covariates_of(data)[is_entered]
            by_row[is_entered] = self.whitened(frame) if whiten else self.in_own_units(frame)
        return by_row[np.searchsorted(step_of_row(data), np.arange(count_steps(data)))]


def _place(frame: pd.DataFrame, mask: Any) -> str:
    return f"{counted(int(mask.sum()), 'row')} ({listing(frame.index[np.asarray(mask)])})"


def _collinear(term: str, others: list[str]) -> ValueError:
    cause = f"is collinear with {', '.join(others)}" if others else "is the same in every row"
    return ValueError(
        f"In transition_formula, the term {term} {cause}, so its effect cannot be told apart. "
        "Leave it out."
    )
