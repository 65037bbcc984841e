"""Reading angles, which may be written as compass points in several languages."""

import numpy as np
import pandas as pd

from pymc_cylihmm.data.checks.value_checks import FULL_TURN
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.values.numbers import as_numbers, distinct_words

# What weather reports write in place of a direction.
_NO_DIRECTION_WORDS = frozenset({"calm", "vrb", "var", "variable"})
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_DEGREES_OF_POINT = {point: 22.5 * index for index, point in enumerate(_POINTS.split())}
_ENGLISH = "NESW"
# The letters for north, east, south and west.
_LANGUAGES = {
    "NOSW": "German",
    "NESO": "Italian, French or Spanish",
    "NOZW": "Dutch",
    "NLSO": "Portuguese",
    "NOSV": "Swedish",
}
WITH_HEMISPHERE = (
    r"\s*(?P<before>[NSEW])?\s*(?P<degrees>\d+[.,]?\d*)\s*[°º]?\s*(?P<after>[NSEW])?\s*"
)


def is_direction_word(text: str) -> bool:
    word = text.lower()
    return word in _NO_DIRECTION_WORDS or any(_is_point(word, x) for x in (_ENGLISH, *_LANGUAGES))


def as_angles(
    column: pd.Series, units: str, factor: int, letters: str | None, report: Report
) -> tuple[np.ndarray, bool]:
    """Return the angles in `units`, with numbers times `factor`, and whether any were points."""
    if letters is not None and not (
        isinstance(letters, str) and len(set(letters)) == len(letters) == 4
    ):
        raise ValueError(
            "compass_letters must be the four letters for north, east, south and west, such as "
            f'"NOSW", but is {letters!r}.'
        )
    if column.dtype.kind != "O":
        return factor * as_numbers(column, report), False
    codes, words = distinct_words(column)
    _refuse_foreign_points(column, codes, words, letters, report)
    undirected = np.array([word in _NO_DIRECTION_WORDS for word in words])[codes]
    if undirected.any():
        report.note(f"Read as having no direction: {report.cite(column.to_numpy(), undirected)}.")
    degrees = np.array([_point_degrees(word, letters or _ENGLISH) for word in words])[codes]
    is_point = ~np.isnan(degrees)
    angles = factor * as_numbers(column.mask(undirected | is_point), report)
    if not is_point.any():
        return angles, False
    if units != "degrees" and not np.isnan(angles).all():
        raise ValueError(
            f"{column.name!r} mixes compass points with numbers: "
            f"{report.cite(angles, ~np.isnan(angles))}. If those are compass degrees, pass "
            'units="degrees"; if they mean missing, replace them with NaN or list them in '
            "na_values."
        )
    report.note(f"Read the compass points in {column.name!r} as directions clockwise from north.")
    return np.where(is_point, degrees * (FULL_TURN[units] / 360), angles), True


def _refuse_foreign_points(
    column: pd.Series, codes: np.ndarray, words: np.ndarray, letters: str | None, report: Report
) -> None:
    is_point = np.array([is_direction_word(x) and x not in _NO_DIRECTION_WORDS for x in words])
    is_foreign = is_point & [not _is_point(word, letters or _ENGLISH) for word in words]
    if not is_foreign.any():
        return
    readers = [x for x in _LANGUAGES if all(_is_point(word, x) for word in words[is_point])]
    options = [
        f'compass_letters="{x}" for {_LANGUAGES[x]}' for x in readers[:2] or list(_LANGUAGES)[:2]
    ]
    raise ValueError(
        f"{column.name!r} has compass points that are ambiguous, since their letters differ "
        f"between languages (O is east in some and west in others): "
        f"{report.cite(column.to_numpy(), is_foreign[codes])}. Give the letters for north, east, "
        f"south and west: {', or '.join(options)}."
    )


def _is_point(word: str, letters: str) -> bool:
    return not np.isnan(_point_degrees(word, letters))


def _point_degrees(word: str, letters: str) -> float:
    if not word[:1].isalpha():
        return np.nan
    for name, letter in zip(("north", "east", "south", "west"), letters.lower(), strict=True):
        word = word.replace(name, letter)
    english = dict(zip(letters.lower(), _ENGLISH.lower(), strict=True))
    point = "".join(english.get(letter, "?") for letter in word if letter not in "- ")
    return _DEGREES_OF_POINT.get(point, np.nan)


def signed_degrees(column: pd.Series, letters: str, report: Report) -> pd.Series:
    """Coordinates such as 48.3W. `letters` are for the positive side and the negative one."""
    if column.dtype.kind != "O":
        return column
    parts = column.astype(str).str.upper().str.extract(f"^{WITH_HEMISPHERE}$")
    side = parts["before"].fillna("") + parts["after"].fillna("")
    if (is_wrong := (~side.isin(["", *letters])).to_numpy()).any():
        raise ValueError(
            f"{column.name!r} should end in {' or '.join(letters)}, but has "
            f"{report.cite(column.to_numpy(), is_wrong)}. x is the longitude and y the latitude."
        )
    degrees = parts["degrees"].fillna("").str.replace(",", ".")
    signed = degrees.mask(side == letters[1], "-" + degrees)
    return column.astype(object).mask(side != "", signed)
