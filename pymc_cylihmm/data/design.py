"""The covariates of the transitions as a matrix, for the fitted rows and for new ones."""

import datetime
import math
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
LONGITUDE = "(longitude)"


def covariates_of(data: CylindricalData, formula: Formula) -> pd.DataFrame:
    """Each entry's covariates, with its track, its time, and all else that a formula needs."""
    frame = pd.DataFrame(index=pd.Index(data.row, name="row"))
    if data.track is not None:
        frame["track"] = pd.Categorical(data.track, pd.unique(data.track))
    if data.time is not None:
        frame["time"] = data.time
    for name, column in {}.items() if (own := data.covariates) is None else own.items():
        frame[name] = (data._labels(name) if name in formula.categorical else column).array
    if formula.is_solar:
        if (positions := data._contents.positions) is None or not positions.lonlat:
            raise ValueError(
                "solar=True needs each row's longitude. Make the data from positions, with "
                "lonlat=True, or leave solar out."
            )
        by_track = pd.Series(positions.xy[:, 0]).groupby(data._contents.timeline.track_code)
        longitude = by_track.transform(lambda x: x.ffill().bfill()).fillna(0.0)
        frame[LONGITUDE] = (longitude.to_numpy() + 180) % 360 - 180
    return frame


def _is_entered(data: CylindricalData) -> np.ndarray:
    """Whether a move leads to each entry: all do but the first of a sequence."""
    return ~start_flags(sequence_ends(data))[step_of_row(data)]


class Design:
    """A formula's terms, with the categories and the scales of one series.

    The sampler sees the terms *whitened*: centred, uncorrelated and of variance 1 over that
    series. So one prior suits them all, whatever their units and origins.
    """

    def __init__(
        self,
        formula: str,
        data: CylindricalData,
        *,
        most_terms: float = math.inf,
        is_old: bool = False,
    ) -> None:
        """`is_old` gives the terms of a result of format 2: see docs/format.md."""
        self.formula, self.entries = Formula(formula), np.flatnonzero(_is_entered(data))
        self.rows, self.is_old = covariates_of(data, self.formula).iloc[self.entries], is_old
        if len(self.rows) == 0:
            raise ValueError("transition_formula needs transitions, but no row follows another.")
        self._check_columns(self.rows)
        self.levels = {
            name: pd.Categorical(column).remove_unused_categories().categories
            for name, column in self.rows[self.formula.columns].items()
            if name in self.formula.categorical or column.dtype.kind not in "biuf"
        }
        self.zone = getattr(data.time, "tz", None)
        if self.zone is not None and not is_old:
            self.zone = _standard_time(data.time)
        count = self.formula.count_terms({name: len(x) for name, x in self.levels.items()})
        if count <= most_terms:
            self._values = self.in_own_units(self.rows)
            count = self._values.shape[1]
        if count > most_terms:
            raise ValueError(
                f"transition_formula makes {count:,} terms, and this model takes at most "
                f"{most_terms}. Merge rare categories, or use daily() or yearly() for a cycle."
            )
        self.terms: list[str] = self._values.columns.tolist()

    @property
    def clock(self) -> str:
        """In words, unless it is simply that of the times as they are written."""
        if self.formula.is_solar:
            return "mean solar time at each position" + ", with the times as UTC" * (not self.zone)
        return f"one clock all year, {self.zone}" if self.formula.cycles and self.zone else ""

    def _on_the_clock(self, frame: pd.DataFrame) -> pd.DatetimeIndex:
        """Times without a zone or a longitude are on it already."""
        time = pd.DatetimeIndex(frame["time"])
        if self.formula.is_solar and LONGITUDE in frame:
            utc = time if time.tz is None else time.tz_convert(None)
            return utc + pd.to_timedelta(np.rint(frame[LONGITUDE].to_numpy() * 240), "s")
        return time.tz_convert(self.zone) if time.tz and self.zone else time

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
        time = self._on_the_clock(frame) if self.formula.cycles else None
        table = pd.DataFrame(columns, range(len(frame)))
        values = self.formula.evaluate(table, time, counts=not self.is_old)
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
            frame, zone = covariates_of(data, self.formula)[is_entered], getattr(data.time, "tz", 0)
            if self.formula.cycles and zone != 0 and (zone is None) != (self.zone is None):
                raise ValueError(
                    f"The fitted times have {'a' if self.zone else 'no'} time zone, and the new "
                    f"ones {'none' if self.zone else 'have one'}, so {self.formula.cycles[0]}() "
                    "cannot put them on one clock. Give both the same way, with timezone= for a "
                    "file or tz_localize in pandas."
                )
            by_row[is_entered] = self.whitened(frame) if whiten else self.in_own_units(frame)
        return by_row[np.searchsorted(step_of_row(data), np.arange(count_steps(data)))]


def _standard_time(time: Any) -> datetime.timezone:
    """That of winter, in either hemisphere."""
    days = (pd.Timestamp(time.min().year, month, 15, 12, tz=time.tz) for month in (1, 7))
    return datetime.timezone(min(day.utcoffset() for day in days))


def _place(frame: pd.DataFrame, mask: Any) -> str:
    return f"{counted(int(mask.sum()), 'row')} ({listing(frame.index[np.asarray(mask)])})"


def _collinear(term: str, others: list[str]) -> ValueError:
    cause = f"is collinear with {', '.join(others)}" if others else "is the same in every row"
    return ValueError(
        f"In transition_formula, the term {term} {cause}, so its effect cannot be told apart. "
        "Leave it out."
    )
