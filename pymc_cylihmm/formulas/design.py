"""Formulas as a matrix, for the fitted rows and for new ones. Transitions and streams share it."""

import weakref
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.report import listing
from pymc_cylihmm.data.steps import row_of_step, sequence_ends, start_flags, step_of_row
from pymc_cylihmm.formulas import penalised
from pymc_cylihmm.formulas.columns_read import (
    LONGITUDE,
    check_columns,
    covariates_of,
    place,
    standard_time,
)
from pymc_cylihmm.formulas.parsing import INTERCEPT, Formula, joint

MOST_PLAIN_TERMS, MOST_LEVELS = 64, 150
# In `Design.spread_of`.
PLAIN, SPREAD = -1, -2
# A term with less than this share of its spread to itself is made of the others.
_COLLINEAR = 1e-7

# One formula for all, or one for each of some states or moves.
Formulas = str | Mapping[Any, str]


def is_entered(data: CylindricalData) -> np.ndarray:
    """Whether a move leads to each entry: all do but the first of a sequence."""
    return ~start_flags(sequence_ends(data))[step_of_row(data)]


def parse(given: Formulas, argument: str) -> list[Formula]:
    """The distinct ones."""
    texts = list(given.values()) if isinstance(given, Mapping) else [given]
    return list({each.text: each for each in (Formula(x, argument) for x in texts)}.values())


class Design:
    """The terms of some formulas, with the categories and the scales of one series.

    The intercept comes first, and then the terms of each formula. The sampler sees a formula's
    plain terms *whitened*: centred, uncorrelated and of variance 1 over that series. So one prior
    suits them all, whatever their units and origins.
    """

    def __init__(
        self,
        given: Formulas,
        data: CylindricalData,
        *,
        argument: str = "transition_formula",
        needs: Callable[[CylindricalData], np.ndarray] = is_entered,
        has_pulls: bool = False,
        is_old: bool = False,
    ) -> None:
        """`needs` marks the rows that use the terms. For `is_old`, see docs/format.md."""
        self.given, self._needs, self.is_old = given, needs, is_old
        self._blocks, self._by_data = parse(given, argument), weakref.WeakKeyDictionary[Any, Any]()
        self.formula = joint(self._blocks, argument)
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
        self._lay_out(has_pulls)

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

    def _lay_out(self, has_pulls: bool) -> None:
        self.terms, block_of, spread_of = [INTERCEPT], [-1], [PLAIN]
        for block, is_plain, part in (parts := self._parts(self.rows)):
            self.terms += part.columns.tolist()
            block_of += [block] * (width := part.shape[1])
            spread_of += (
                [PLAIN] * width if is_plain else [*[len(self.terms) - 1] * (width - 1), SPREAD]
            )
        # For each term: its formula, and the term that holds the spread of its coefficient.
        self.block_of, self.spread_of = np.array(block_of), np.array(spread_of)
        self._check_size(spread_of.count(PLAIN))
        self._values = _joined(parts, self.rows, self.terms)
        # Cycles and categories have several columns, and are no directions.
        self.is_pull = (self.spread_of == PLAIN) & [has_pulls and "[" not in x for x in self.terms]
        self.is_pull[0] = False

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

    def _parts(self, frame: pd.DataFrame) -> list[tuple[int, bool, pd.DataFrame]]:
        """For each formula, its plain terms and then each set of penalised ones."""
        check_columns(self.formula, frame)
        columns = {name: self._as_fitted(frame, name) for name in self.formula.columns}
        table, parts = pd.DataFrame(columns, range(len(frame))), []
        time = self.on_the_clock(frame) if self.formula.cycles else None
        for block, formula in enumerate(self._blocks):
            plain = formula.evaluate(table, time, counts=not self.is_old).iloc[:, 1:]
            others = [
                penalised.of_smooth(x, table, time, self.rows)
                for x in dict.fromkeys(formula.smooths)
            ]
            others += [
                penalised.of_group(x, columns[x], frame[x]) for x in dict.fromkeys(formula.groups)
            ]
            parts += [(block, True, plain), *((block, False, each) for each in others)]
        return parts

    def _as_fitted(self, frame: pd.DataFrame, name: str) -> Any:
        column = frame[name]
        if name not in self.levels:
            if column.infer_objects().dtype.kind not in "biuf":
                raise ValueError(f"The covariate {name!r} must hold numbers, as it did in the fit.")
            return column.to_numpy(float)
        codes = self.levels[name].get_indexer(column.astype(object))
        if (codes < 0).any() and name in self.formula.plain_columns:
            raise ValueError(
                f"The covariate {name!r} has {listing(column[codes < 0].unique())} in "
                f"{place(frame, codes < 0)}, but the fit knows only "
                f"{listing(self.levels[name], 20)}. Recode those rows as one of them, or fit "
                "data that include them."
            )
        return pd.Categorical.from_codes(codes, self.levels[name])

    @cached_property
    def basis(self) -> np.ndarray:
        """Terms times it are whitened, and it turns their slopes into those of the terms."""
        for name, levels in self.levels.items():
            if len(levels) == 1:
                raise self._collinear(name, [])
        basis = np.eye(len(self.terms))
        for block in range(len(self._blocks)):
            is_plain = (self.block_of == block) & (self.spread_of == PLAIN)
            self._whitening(np.flatnonzero(is_plain))  # which checks the pulls too
            own = np.flatnonzero(is_plain & ~self.is_pull)
            basis[np.ix_(own, own)] = inverse = self._whitening(own)
            basis[0, own] = -self._values[:, own].mean(axis=0) @ inverse
        # The sampler's intercept is the mean of the fitted levels, which the data know far better
        # than that of the population.
        for name in self.formula.groups:
            for spread in np.flatnonzero([x == f"sd({name})" for x in self.terms]):
                own = np.flatnonzero(self.spread_of == spread)[:-1]
                basis[0, own] = -1 / len(own)
        return basis

    @property
    def typical(self) -> np.ndarray:
        """The whitened row with each plain term at its mean, and no other effect."""
        return np.r_[1.0, np.where(self.spread_of == PLAIN, 0.0, self.basis[0])[1:]]

    def with_no_levels(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Rows that name no individual are of the middle of the population."""
        return frame.assign(
            **{x: penalised.NO_LEVEL for x in self.formula.groups if x not in frame}
        )

    def _whitening(self, own: np.ndarray) -> np.ndarray:
        values, terms = self._values[:, own], [self.terms[i] for i in own]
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
        return _joined(self._parts(frame), frame, self.terms)

    def whitened(self, frame: pd.DataFrame) -> np.ndarray:
        return self.in_own_units(frame) @ self.basis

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
            is_needed, values = self._needs(data), np.zeros((len(data), len(self.terms)))
            if is_needed.any():
                values[is_needed] = self.in_own_units(covariates_of(data, self.formula)[is_needed])
            self._by_data[data] = values
        return self._by_data[data] @ self.basis if whiten else self._by_data[data]

    def on_steps(self, data: CylindricalData, *, whiten: bool = True) -> np.ndarray:
        """The terms of the move into each step: its row's, or in a gap those of the next row."""
        return self.by_row(data, whiten=whiten)[row_of_step(data)]


def _joined(parts: list[Any], frame: pd.DataFrame, terms: list[str]) -> np.ndarray:
    values = np.column_stack([np.ones(len(frame)), *(part for *_, part in parts)])
    for term, is_bad in zip(terms, ~np.isfinite(values.T), strict=True):
        if is_bad.any():
            raise ValueError(
                f"The term {term} is not finite in {place(frame, is_bad)}. Mend those values or "
                "the term, as with log(x + 1) for zeros."
            )
    return values
