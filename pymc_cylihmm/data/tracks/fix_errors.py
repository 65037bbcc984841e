"""What is known of each fix's error, from a typical size, an Argos class or an ellipse."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report, counted
from pymc_cylihmm.data.values.columns import Table
from pymc_cylihmm.data.values.numbers import as_numbers

# In metres: where the prior on each class's scale is centred. It is wide, and the data decide.
CLASSES = {
    "3": 200.0,
    "2": 300.0,
    "1": 600.0,
    "0": 1800.0,
    "A": 1800.0,
    "B": 3000.0,
    "Z": 5000.0,
    "G": 25.0,
}
# Stored results hold positions in this list. A fix with an ellipse has its position plus `ELLIPSE`.
KINDS = (*CLASSES, "error", "unknown")
GPS, STATED, UNKNOWN, ELLIPSE = range(len(CLASSES) - 1, len(KINDS) + 1)
ELLIPSE_ROLES = "semi_major", "semi_minor", "orientation"
ERROR_ROLES = "error", "argos_class", *ELLIPSE_ROLES
# Argos filters its fixes, so each inherits a share of the last one's error. Its odds are learnt.
CARRY_OVER = "carry-over"
_OTHER_SPELLINGS = {"GPS": "G", "-1": "A", "-2": "B", "-9": "Z"}
# In metres. Argos has no major axis this short, and no receiver an error this small.
_SHORTEST_AXIS, _SMALLEST_ERROR = 20.0, 0.002


class FixErrors(NamedTuple):
    """By fix: the scales along two axes at right angles, before any learnt factor."""

    first: np.ndarray
    second: np.ndarray
    bearing: np.ndarray  # of the first axis, in radians anticlockwise from east
    kind: np.ndarray  # see `KINDS`

    def of(self, kept: np.ndarray) -> "FixErrors":
        return FixErrors(*(each[kept] for each in self))

    @property
    def is_argos(self) -> np.ndarray:
        return (self.kind % ELLIPSE < GPS) | (self.kind == UNKNOWN + ELLIPSE)

    def factors(self) -> tuple[list[str], np.ndarray]:
        """The names of those that are learnt. And each fix's, for its two axes and carry-over."""
        names, at = list[str](), np.full((len(self.kind), 3), -1)
        for kind in np.unique(self.kind):
            is_own, name = self.kind == kind, KINDS[kind % ELLIPSE]
            name = f"class {name}" if name in CLASSES else "ellipse" if kind >= ELLIPSE else name
            axes = ("major axis", "minor axis") if kind >= ELLIPSE else ("east", "north")
            own = [name] if kind in (STATED, UNKNOWN) else [f"{name}, {axis}" for axis in axes]
            at[is_own, :2] = len(names), len(names) + len(own) - 1
            names += own
            if self.is_argos[is_own][0]:
                at[is_own, 2] = len(names)
                suffix = " with an ellipse" if ELLIPSE <= kind < ELLIPSE + GPS else ""
                names.append(f"{name}{suffix}, {CARRY_OVER}")
        return names, at


def error_inputs(error: Any, argos_class: Any, error_ellipse: Any) -> dict[str, Any]:
    """By role, those that were given."""
    given = {"error": error, "argos_class": argos_class}
    if isinstance(error_ellipse, pd.DataFrame):
        error_ellipse = [column for _, column in error_ellipse.items()]
    elif isinstance(error_ellipse, np.ndarray) and error_ellipse.shape[1:] == (3,):
        error_ellipse = error_ellipse.T
    if error_ellipse is not None:
        if not pd.api.types.is_list_like(error_ellipse) or len(error_ellipse) != 3:
            raise ValueError(
                "error_ellipse must be three columns: the semi-major axis, the semi-minor axis and "
                f"the orientation. But it is {error_ellipse!r:.60}."
            )
        given |= dict(zip(ELLIPSE_ROLES, error_ellipse, strict=True))
    return {role: each for role, each in given.items() if each is not None}


def with_error(table: Table, error: Any) -> Table:
    """The same for all rows, unless it is None."""
    if error is None:
        return table
    if isinstance(error, bool) or not 0 <= error < np.inf:
        raise ValueError(
            f"error must be the typical size of a coordinate's error, and cannot be negative, but "
            f"is {error!r}. For GPS in metres, try error=10."
        )
    column = pd.Series(float(error), range(table.n_rows), name="error")
    return table._replace(columns=table.columns | {"error": column})


def read_errors(
    columns: dict[str, pd.Series], is_used: np.ndarray, lonlat: bool, report: Report
) -> FixErrors:
    """By row of the input. An ellipse comes first, then a stated error, and then the class.

    One error for all rows leaves the Argos classes alone, and serves the others.
    """
    kind = np.full(len(is_used), UNKNOWN)
    if "argos_class" in columns:
        kind = _classes(columns["argos_class"], is_used, report)
    first = np.r_[list(CLASSES.values()), [np.nan] * 2][kind]
    is_argos = kind < GPS
    if "error" in columns:
        stated = _lengths(columns["error"], is_used, report)
        if lonlat and 0 < _median(stated) < _SMALLEST_ERROR:
            raise ValueError(
                f"error is about {_median(stated):.2g}, which looks like degrees. For longitude "
                "and latitude, give it in metres: a degree is about 111,000."
            )
        is_stated = ~np.isnan(stated) & ~(is_argos & (columns["error"].nunique(False) == 1))
        first[is_stated], kind[is_stated] = stated[is_stated], STATED
    errors = FixErrors(first, first.copy(), np.zeros(len(kind)), kind)
    if ELLIPSE_ROLES[0] in columns:
        _take_ellipses(errors, [columns[x] for x in ELLIPSE_ROLES], is_used, lonlat, report)
    if (is_unknown := is_used & (kind == UNKNOWN)).any():
        if is_unknown.sum() == is_used.sum():
            raise ValueError(
                "No fix has an error, a class or an ellipse: those columns are empty. Name other "
                "ones, or give one typical error, as in error=10."
            )
        errors.first[is_unknown] = errors.second[is_unknown] = 2 * _median(first[is_used])
        report.note(
            f"Nothing is known of the error in {counted(int(is_unknown.sum()), 'row')}, so they "
            f"share a scale that is learnt: {report.place(is_unknown)}."
        )
    return errors


def _median(values: np.ndarray) -> float:
    return float(pd.Series(values).median()) if not np.isnan(values).all() else np.nan


def _classes(column: pd.Series, is_used: np.ndarray, report: Report) -> np.ndarray:
    text = column.astype(object).where(column.notna(), "").astype(str).str.strip().str.upper()
    text = text.str.replace(r"[.,]0+$", "", regex=True).replace(_OTHER_SPELLINGS)
    kind = pd.Index(list(CLASSES)).get_indexer(text)
    if (is_wrong := is_used & (kind < 0) & (text != "").to_numpy()).any():
        raise ValueError(
            f"{column.name!r} has {report.cite(column.to_numpy(), is_wrong)}, but a class must be "
            "3, 2, 1, 0, A, B, Z, or G for GPS. Recode those rows, or leave their class empty."
        )
    return np.where(kind < 0, UNKNOWN, kind)


def _lengths(column: pd.Series, is_used: np.ndarray, report: Report) -> np.ndarray:
    values = np.where(is_used, as_numbers(column, report), np.nan)
    if (is_wrong := (values < 0) | np.isinf(values)).any():
        raise ValueError(
            f"{column.name!r} has {report.cite(values, is_wrong)}, but an error is a length, and "
            "cannot be negative or infinite. If that is a code for missing, mark it so, as with "
            "na_values."
        )
    return values


def _take_ellipses(
    errors: FixErrors, columns: list[pd.Series], is_used: np.ndarray, lonlat: bool, report: Report
) -> None:
    major, minor = (_lengths(column, is_used, report) for column in columns[:2])
    degrees, names = as_numbers(columns[2], report), [column.name for column in columns]
    # Argos writes 0 for an axis that it does not know.
    has = (major > 0) & (minor > 0) & ~np.isnan(degrees)
    is_argos = has & (errors.kind != GPS)
    if lonlat and _median(major[is_argos]) < _SHORTEST_AXIS:
        raise ValueError(
            f"{names[0]!r} is about {_median(major[is_argos]):.3g} in {report.place(is_argos)}, "
            "which looks like kilometres. The axes must be in metres: multiply both by 1,000. For "
            "GPS, use error= instead."
        )
    if 2 * (is_swapped := has & (minor > major)).sum() > has.sum():
        raise ValueError(
            f"The semi-minor axis {names[1]!r} is longer than the semi-major axis {names[0]!r} in "
            f"{report.place(is_swapped)}. The order is major, minor, orientation."
        )
    if (is_wrong := has & (abs(degrees) > 360)).any():
        raise ValueError(
            f"{names[2]!r} has {report.cite(degrees, is_wrong)}, but an orientation is in degrees "
            "clockwise from north. The order is major, minor, orientation; or mark those missing."
        )
    if has.any() and abs(degrees[has]).max() <= 2 * np.pi and (degrees[has] % 1).any():
        report.warn(f"{names[2]!r} looks like radians. An orientation must be in degrees.")
    # Argos's ellipse is the square root of 2 times as large as the standard deviations.
    errors.first[has], errors.second[has] = major[has] / 2**0.5, minor[has] / 2**0.5
    errors.bearing[has] = np.radians(90 - degrees[has])
    errors.kind[has] = ELLIPSE + np.where(errors.kind == STATED, UNKNOWN, errors.kind)[has]
