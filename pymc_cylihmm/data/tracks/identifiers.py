"""The labels of animals and stations."""

from collections import defaultdict
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report, listing

Label = str | int | float | bool


def number_tracks(track: pd.Series, report: Report) -> tuple[np.ndarray, tuple[Label, ...]]:
    """Each row's track, counted in order of first appearance or -1, and the tracks' labels."""
    codes, distinct = pd.factorize(track)
    if (codes < 0).all():
        raise ValueError(f"{track.name!r} names no track in any row. Leave out track.")
    if (codes < 0).any():
        report.note(f"Left out {report.place(codes < 0)}, where {track.name!r} names no track.")
    spellings: dict[Any, list[int]] = defaultdict(list)
    for code, label in enumerate(distinct):
        spellings[evenly_spaced(label)].append(code)
    labels, merged = [], np.empty(len(distinct), np.int64)
    for number, (even, own) in enumerate(spellings.items()):
        merged[own] = number
        labels.append(_plain(distinct[own[0]] if len(own) == 1 else even))
        if len(own) > 1:
            report.note(f"Took as one track, since they read the same: {listing(distinct[own])}.")
    warn_of_case(labels, "track labels", report)
    return np.where(codes < 0, -1, merged[codes]), tuple(labels)


def find_track(labels: tuple[Label, ...], wanted: Any) -> int:
    if (found := positions_among(labels, [wanted])[0]) >= 0:
        return int(found)
    raise ValueError(f"There is no track {wanted!r}. The tracks are {listing(labels, 20)}.")


def positions_among(known: Any, given: Any) -> np.ndarray:
    """Of each given label, or -1. The number 1 is the text "1" of a file that also has "4b"."""

    def reading(label: Any) -> str:
        label = _plain(evenly_spaced(label))
        return evenly_spaced(
            str(int(label) if isinstance(label, float) and label % 1 == 0 else label)
        )

    exact, read = ({key(x): at for at, x in enumerate(known)} for key in (lambda x: x, reading))
    codes, distinct = pd.factorize(pd.Series(list(given), dtype=object))
    return np.array([*(exact.get(x, read.get(reading(x), -1)) for x in distinct), -1])[codes]


def name_tracks(labels: tuple[Label, ...] | None, codes: np.ndarray) -> str:
    if labels is None:
        return "the record"
    return f"track{'s' * (len(codes) > 1)} {listing([labels[code] for code in codes])}"


def combine_tracks(columns: list[pd.Series]) -> pd.Series:
    """One label for each combination, as a tuple; none where a part is missing."""
    table = pd.concat(columns, axis=1)
    combined = pd.Series(list(zip(*(column.tolist() for column in columns), strict=True)))
    name = ", ".join(str(column.name) for column in columns)
    return combined.mask(table.isna().any(axis=1).to_numpy()).rename(name)


def evenly_spaced(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(evenly_spaced, label))
    if isinstance(label, np.generic) and not isinstance(label, np.datetime64 | np.timedelta64):
        label = label.item()
    if not isinstance(label, str):
        return label
    return " ".join(normalize("NFC", label).replace("\u200b", "").split())


def _plain(label: Any) -> Label:
    """Reduce a label to a type that JSON can hold."""
    if isinstance(label, np.number | np.bool_ | np.str_):
        label = label.item()
    is_plain = isinstance(label, str | int) or (isinstance(label, float) and np.isfinite(label))
    return label if is_plain else str(label)


def warn_of_case(labels: list[Any], kind: str, report: Report) -> None:
    by_lower_case = defaultdict(list)
    for label in labels:
        if isinstance(label, str):
            by_lower_case[normalize("NFKC", evenly_spaced(label)).casefold()].append(label)
    if alike := [label for own in by_lower_case.values() if len(own) > 1 for label in own]:
        report.warn(
            f"The {kind} {listing(alike, 10)} differ only in case, and are kept apart. If they "
            "name the same one, spell them alike."
        )
