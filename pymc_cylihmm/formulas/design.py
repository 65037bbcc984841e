"""Formulas as a matrix, for the fitted rows and for new ones. Transitions and streams share it."""

import weakref
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks.value_checks import warn_of_other_angle_units
from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.report import listing
from pymc_cylihmm.data.steps import (
    row_of_step,
    starts_sequence,
)
from pymc_cylihmm.data.tracks.identifiers import positions_among
from pymc_cylihmm.formulas import penalised, stays
from pymc_cylihmm.formulas.columns_read import (
    LONGITUDE,
    check_columns,
    covariates_of,
    place,
    standard_time,
)
from pymc_cylihmm.formulas.parsing import INTERCEPT, STAY, Formula, joint
from pymc_cylihmm.formulas.predictor import PLAIN, SPREAD, Group, Predictor

MOST_PLAIN_TERMS, MOST_LEVELS = 64, 5000
# A term with less than this share of its spread to itself is made of the others.
_COLLINEAR = 1e-7

# One formula for all, or one for each of some states or moves.
Formulas = str | Mapping[Any, str]


def is_entered(data: CylindricalData) -> np.ndarray:
    """Whether a move leads to each entry: all do but the first of a sequence."""
    return ~starts_sequence(data)


def parse(given: Formulas, argument: str, has_stays: bool = True) -> list[Formula]:
    """The distinct ones."""
    texts = list(given.values()) if isinstance(given, Mapping) else [given]
    formulas = (Formula(text, argument, has_stays=has_stays) for text in texts)
    return list({each.text: each for each in formulas}.values())


class _Block(NamedTuple):
    """The terms of one formula that states share, or the others."""

    formula: Formula
    text: str  # of the whole formula
    is_shared: bool


class _Terms(NamedTuple):
    """Some of a block's terms, on some rows."""

    block: int
    names: list[str]
    values: np.ndarray  # a column for each; or, for levels, each row's index
    spread: str = ""  # the name of the coefficient that is their spread
    by_stay: np.ndarray | None = None


class Design:
    """The terms of some formulas, with the categories and the scales of one series.

    The intercept comes first, and then the terms of each formula. The sampler sees a formula's
    plain terms *whitened*: centred, uncorrelated and of variance 1 over that series. So one prior
    suits them all, whatever their units and origins.
    """

    has_counts = False  # also in the pickles of earlier releases

    def __init__(
        self,
        given: Formulas,
        data: CylindricalData,
        *,
        argument: str = "transition_formula",
        needs: Callable[[CylindricalData], np.ndarray] = is_entered,
        has_pulls: bool = False,
        has_counts: bool = False,
        is_old: bool = False,
        has_old_pulls: bool = False,
        max_stay: int | None = None,
    ) -> None:
        """`needs` marks the rows that use the terms. For what is old, see docs/format.md."""
        self.has_pulls, self.has_old_pulls, self.has_counts = has_pulls, has_old_pulls, has_counts
        self.given, self._needs, self.is_old = given, needs, is_old
        has_stays = needs is is_entered and STAY not in getattr(data.covariates, "columns", ())
        formulas, self._by_data = (
            parse(given, argument, has_stays),
            weakref.WeakKeyDictionary[Any, Any](),
        )
        self._blocks = [
            _Block(piece, each.text, piece is each.shared)
            for each in formulas
            for piece in (each.own, each.shared)
            if piece is not None
        ]
        self.formula = joint(formulas, argument)
        self.max_stay = (
            (max_stay or stays.default_max_stay(data)) if self.formula.stay_degree else 1
        )
        self.entries = np.flatnonzero(needs(data))
        self.rows = covariates_of(data, self.formula).iloc[self.entries]
        if len(self.rows) == 0:
            lack = "transitions, but no row follows another" if needs is is_entered else "values"
            raise ValueError(f"{argument} needs {lack}. Leave it out.")
        check_columns(self.formula, self.rows)
        self.levels = {
            name: pd.Categorical(column).remove_unused_categories().categories
            for name, column in self.rows[self.formula.columns].items()
            if name in self.formula.categorical or column.dtype.kind not in "biuf"
        }
        self.zone = getattr(data.time, "tz", None)
        if self.zone is not None and not is_old:
            self.zone = standard_time(data.time)
        self._check_size()
        self._lay_out()
        self.radians = data._radians  # in one unit of a pull's term
        if self.pulls or has_counts:
            self.rows = self._covariates_of(data).iloc[self.entries]
            self._lay_out()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_by_data"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _by_data=weakref.WeakKeyDictionary())

    def _check_size(self, count: int = 0) -> None:
        sizes, argument = {k: len(x) for k, x in self.levels.items()}, self.formula.argument
        if (count := count or self.formula.count_terms(sizes)) > MOST_PLAIN_TERMS:
            raise ValueError(
                f"{argument} makes {count:,} terms, and this model takes at most "
                f"{MOST_PLAIN_TERMS}. Merge rare categories, use (1 | column) for individuals, or "
                "use daily() or yearly() for a cycle."
            )
        for name in self.formula.groups:
            if not 2 <= sizes[name] <= MOST_LEVELS:
                raise ValueError(
                    f"In {argument}, (1 | {name}) has {sizes[name]:,} levels, and it takes 2 to "
                    f"{MOST_LEVELS}. Leave it out, or merge levels."
                )
        for name, _ in self.formula.smooths:
            if name in sizes:
                raise ValueError(f"In {argument}, s({name}) needs numbers, and it has categories.")

    def _lay_out(self) -> None:
        self.terms, block_of, spread_of, groups = [INTERCEPT], [-1], [PLAIN], []
        by_stay = [np.zeros((self.max_stay, 1))]
        for part in (parts := self._parts(self.rows)):
            first, size = len(self.terms), len(part.names)
            self.terms += [*part.names, *[part.spread] * bool(part.spread)]
            block_of += [part.block] * (len(self.terms) - first)
            spread_of += [*[first + size] * size, SPREAD] if part.spread else [PLAIN] * size
            if part.values.ndim == 1:
                groups.append(Group(first, size - 1))
            else:
                by_stay.append(
                    np.zeros((self.max_stay, size)) if part.by_stay is None else part.by_stay
                )
        # For each term: its block, and the term that holds the spread of its coefficient.
        self.block_of, self.spread_of = np.array(block_of), np.array(spread_of)
        self.is_shared = np.array([each.is_shared for each in self._blocks] + [False])[block_of]
        self._check_size(spread_of.count(PLAIN))
        self._check_shared_once()
        gains = np.hstack(by_stay)
        self.predictor = Predictor(tuple(spread_of), tuple(groups), gains if gains.any() else None)
        self._values, dense = _joined(parts, self.rows), self.predictor.dense
        # By dense term. Cycles and categories have several columns, and are no directions.
        self._is_plain = (self.spread_of[dense] == PLAIN) & ~gains.any(axis=0) & (dense > 0)
        self.is_pull = self._is_plain & [self.has_pulls and self._is_one_column(i) for i in dense]

    def _is_one_column(self, term: int) -> bool:
        name = self.terms[term]
        is_column = name in self.formula.columns and not self.has_old_pulls
        return is_column or "[" not in name

    @property
    def pulls(self) -> list[str]:
        """The columns that hold directions."""
        terms = (self.terms[i] for i in self.predictor.dense[self.is_pull])
        return [name for name in terms if name in self.formula.columns]

    def _covariates_of(self, data: CylindricalData) -> pd.DataFrame:
        """With directions in the unit of the fitted ones, and counts that are not averaged."""
        frame, own = covariates_of(data, self.formula), set(getattr(data.covariates, "columns", ()))
        for name in own & set(self.formula.columns) if self.has_counts else ():
            frame[name] = data._counts(name).to_numpy()
        for name in own & set(self.pulls):
            if frame[name].dtype.kind in "iuf":
                frame[name] = data._directions(name).to_numpy() * (data._radians / self.radians)
                if data._contents.has_errors:
                    frame[name] = data._contents.timeline.filled(frame[name].to_numpy())
        return frame

    def check_directions(self, data: CylindricalData) -> None:
        frame = self._covariates_of(data).select_dtypes("number")
        for name in set(self.pulls) & set(frame):
            if (is_wrong := frame[name].abs() * self.radians > 4 * np.pi).any():
                raise ValueError(
                    f"In {self.formula.argument}, {name!r} is a direction that pulls, but it lies "
                    f"beyond two turns in {place(frame, is_wrong)}. Give it in the units of the "
                    f"data's angles, {data.units}."
                )
            warn_of_other_angle_units(frame[name] * self.radians, data.units)

    def _check_shared_once(self) -> None:
        texts = [self._blocks[block].text for block in self.block_of[1:]]
        if (pairs := pd.MultiIndex.from_arrays([texts, self.terms[1:]])).has_duplicates:
            raise ValueError(
                f"In {self.formula.argument}, the term {pairs[pairs.duplicated()][0][1]} is both "
                "inside and outside shared(). Keep one of them."
            )

    def used_by(self, *keys: Any) -> np.ndarray:
        """Which terms a state or a move has: those of the first of these keys with a formula."""
        given = self.given
        text = given if isinstance(given, str) else next((given[x] for x in keys if x in given), "")
        return np.array([each.text == text for each in self._blocks] + [True])[self.block_of]

    @property
    def clock(self) -> str:
        """In words, unless it is simply that of the times as they are written."""
        if self.formula.is_solar:
            return "mean solar time at each position" + ", with the times as UTC" * (not self.zone)
        return f"one clock all year, {self.zone}" if self.formula.cycles and self.zone else ""

    def on_the_clock(self, frame: pd.DataFrame) -> pd.DatetimeIndex:
        """Times without a zone or a longitude are on it already."""
        time = pd.DatetimeIndex(frame["time"])
        if self.formula.is_solar and LONGITUDE in frame:
            utc = time if time.tz is None else time.tz_convert(None)
            return utc + pd.to_timedelta(np.rint(frame[LONGITUDE].to_numpy() * 240), "s")
        return (time.tz_convert(self.zone) if time.tz and self.zone else time).tz_localize(None)

    def _parts(self, frame: pd.DataFrame) -> list[_Terms]:
        """For each block, its plain terms and then each set of penalised ones."""
        check_columns(self.formula, frame)
        columns = {name: self._as_fitted(frame, name) for name in self.formula.columns}
        table, parts = pd.DataFrame(columns, range(len(frame))), []
        time = self.on_the_clock(frame) if self.formula.cycles else None
        for block, (formula, *_) in enumerate(self._blocks):
            plain = formula.evaluate(table, time, counts=not self.is_old).iloc[:, 1:]
            parts.append(_Terms(block, list(plain), plain.to_numpy(float)))
            for smooth in dict.fromkeys(formula.smooths):
                waves = penalised.of_smooth(smooth, table, time, self.rows)
                parts.append(
                    _Terms(block, list(waves), waves.to_numpy(), f"sd(s({smooth.column}))")
                )
            for name in dict.fromkeys(formula.groups):
                levels = penalised.of_group(name, columns[name], frame[name])
                parts.append(_Terms(block, *levels, f"sd({name})"))
            of_stays = {"": stays.stay_terms(formula.stay_degree, self.max_stay)}
            if formula.has_smooth_stay:
                of_stays[f"sd(s({STAY}))"] = stays.smooth_stay_terms(self.max_stay)
            for spread, x in of_stays.items():
                blank = np.zeros((len(frame), x.shape[1]))
                parts.append(_Terms(block, list(x), blank, spread, x.to_numpy()))
        return parts

    def _as_fitted(self, frame: pd.DataFrame, name: str) -> Any:
        column = frame[name]
        if name not in self.levels:
            if column.infer_objects().dtype.kind not in "biuf":
                raise ValueError(f"The covariate {name!r} must hold numbers, as it did in the fit.")
            return column.to_numpy(float)
        codes = positions_among(self.levels[name], column)
        if (codes < 0).any() and name in self.formula.plain_columns:
            raise ValueError(
                f"The covariate {name!r} has {listing(column[codes < 0].unique())} in "
                f"{place(frame, codes < 0)}, but the fit knows only "
                f"{listing(self.levels[name], 20)}. Recode those rows as one of them, or fit "
                "data that include them."
            )
        return pd.Categorical.from_codes(codes, self.levels[name])

    @cached_property
    def _basis(self) -> np.ndarray:
        """Rows times it are whitened. It leaves their indices alone."""
        for name, levels in self.levels.items():
            if len(levels) == 1:
                raise self._collinear(name, [])
        basis = np.eye(self._values.shape[1])
        for block in range(len(self._blocks)):
            is_plain = self._is_plain & (self.block_of[self.predictor.dense] == block)
            self._whitening(np.flatnonzero(is_plain))  # which checks the pulls too
            own = np.flatnonzero(is_plain & ~self.is_pull)
            basis[np.ix_(own, own)] = inverse = self._whitening(own)
            basis[0, own] = -self._values[:, own].mean(axis=0) @ inverse
        return basis

    def per_unit(self, coefficients: np.ndarray) -> np.ndarray:
        """From the sampler's, along the last axis, to those of the terms in their own units."""
        found, dense = np.array(coefficients), self.predictor.dense
        found[..., dense] = found[..., dense] @ self._basis[: len(dense), : len(dense)].T
        for group in self.predictor.groups:
            found[..., 0] -= found[..., group.first : group.new].mean(axis=-1)
        return found

    @property
    def typical(self) -> np.ndarray:
        """The whitened row with each plain term at its mean, and no other effect."""
        of_no_level = [group.size + 1.0 for group in self.predictor.groups]
        return np.r_[self.predictor.dense == 0, of_no_level]

    def with_no_levels(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Rows that name no individual are of the middle of the population."""
        return frame.assign(
            **{x: penalised.NO_LEVEL for x in self.formula.groups if x not in frame}
        )

    def _whitening(self, own: np.ndarray) -> np.ndarray:
        values, terms = self._values[:, own], [self.terms[i] for i in self.predictor.dense[own]]
        centre = values.mean(axis=0)
        padded = np.vstack([values - centre, np.zeros((len(own), len(own)))])
        factor: Any = np.linalg.qr(padded / np.sqrt(len(values)), mode="r")
        spread = np.linalg.norm(factor, axis=0)
        for i, term in enumerate(terms):
            # Rounding alone spreads a constant by this much, and a wave that is always 0.
            noise = 1e-13 * max(abs(centre[i]), "sin" in term or "cos" in term)
            if abs(factor[i, i]) <= _COLLINEAR * spread[i] + noise:
                parts = abs(np.linalg.solve(factor[:i, :i], factor[:i, i])) * spread[:i]
                others = np.flatnonzero(parts > 1e-4 * spread[i] + 10 * noise)
                raise self._collinear(term, [terms[j] for j in others])
        return np.linalg.inv(factor * np.sign(factor.diagonal())[:, None])

    def _collinear(self, term: str, others: list[str]) -> ValueError:
        cause = f"is collinear with {', '.join(others)}" if others else "is the same in every row"
        return ValueError(
            f"In {self.formula.argument}, the term {term} {cause}, so its effect cannot be told "
            "apart. Leave it out."
        )

    def in_own_units(self, frame: pd.DataFrame) -> np.ndarray:
        return _joined(self._parts(frame), frame)

    def whitened(self, frame: pd.DataFrame) -> np.ndarray:
        return self.in_own_units(frame) @ self._basis

    def by_row(self, data: CylindricalData, *, whiten: bool = True) -> np.ndarray:
        """Zeros in the rows that do not use them."""
        if data not in self._by_data:
            zone = getattr(data.time, "tz", 0)
            if self.formula.cycles and zone != 0 and (zone is None) != (self.zone is None):
                raise ValueError(
                    f"The fitted times have {'a' if self.zone else 'no'} time zone, and the new "
                    f"ones {'none' if self.zone else 'have one'}, so {self.formula.cycles[0]}() "
                    "cannot put them on one clock. Give both the same way, with timezone= for a "
                    "file or tz_localize in pandas."
                )
            is_needed, values = self._needs(data), np.zeros((len(data), self._values.shape[1]))
            if is_needed.any():
                values[is_needed] = self.in_own_units(self._covariates_of(data)[is_needed])
            self._by_data[data] = values
        return self._by_data[data] @ self._basis if whiten else self._by_data[data]

    def on_steps(self, data: CylindricalData, *, whiten: bool = True) -> np.ndarray:
        """The terms of the move into each step: its row's, or in a gap those of the next row."""
        return self.by_row(data, whiten=whiten)[row_of_step(data)]


def _joined(parts: list[_Terms], frame: pd.DataFrame) -> np.ndarray:
    """As `Predictor` takes them."""
    dense = [each for each in parts if each.values.ndim == 2]
    for part in dense:
        for term, is_bad in zip(part.names, ~np.isfinite(part.values.T), strict=True):
            if is_bad.any():
                raise ValueError(
                    f"The term {term} is not finite in {place(frame, is_bad)}. Mend those values "
                    "or the term, as with log(x + 1) for zeros."
                )
    indices = [each.values for each in parts if each.values.ndim == 1]
    return np.column_stack([np.ones(len(frame)), *(each.values for each in dense), *indices])
