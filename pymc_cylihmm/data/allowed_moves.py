"""Named states, and the moves that are allowed between them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.known_states import UNKNOWN, Known, Name, check_names
from pymc_cylihmm.data.report import listing


def read_moves(given: Any) -> tuple[list[Name], np.ndarray]:
    """The states' names, and whether each may enter each."""
    if not isinstance(given, Mapping) or len(given) < 2:
        raise ValueError(
            "allowed_moves must give each of two or more states those that it may enter, as in "
            f'{{"out": ["feed"], "feed": ["home"], "home": []}}, but is {given!r}.'
        )
    names = check_names(given, "allowed_moves")
    is_allowed = np.eye(len(names), dtype=bool)
    for row, (name, targets) in zip(is_allowed, given.items(), strict=True):
        for target in [targets] if isinstance(targets, str | int) else targets or ():
            if target not in names:
                raise ValueError(
                    f"allowed_moves lets {name!r} enter {target!r}, which is not among its states, "
                    f"{listing(names, 20)}. List it too, with [] if it is never left."
                )
            row[names.index(target)] = True
    return names, is_allowed


def known_among(
    names: list[Name], is_allowed: np.ndarray, known: Known | None, data: CylindricalData
) -> Known:
    """With all of these names, whether or not any row has them."""
    if known is None:
        return Known(names, np.full(len(data), UNKNOWN))
    if others := [label for label in known.labels if label not in names]:
        raise ValueError(
            f"known_states has {listing(others)}, but the states are only {listing(names, 20)}. "
            "Use the same names as in allowed_moves or state_names."
        )
    codes = np.array([*map(names.index, known.labels), UNKNOWN])[known.codes]
    timeline, at = data._contents.timeline, np.flatnonzero(codes != UNKNOWN)
    needed = shortest_path(is_allowed, unweighted=True)[codes[at[:-1]], codes[at[1:]]]
    is_joined = np.diff(timeline.sequence[at]) == 0
    if len(wrong := np.flatnonzero(is_joined & (needed > np.diff(timeline.step[at])))):
        pairs = [
            "from " + " to ".join(f"{names[codes[i]]!r} in row {data.row[i]}" for i in pair)
            for pair in zip(at[wrong], at[wrong + 1], strict=True)
        ]
        more = f", and {len(pairs) - 3:,} more" * (len(pairs) > 3)
        raise ValueError(
            f"known_states needs moves that allowed_moves forbids: {'; '.join(pairs[:3])}{more}. "
            "Allow them, or mark those rows as unknown."
        )
    return Known(names, codes)


def check_keys(given: Any, names: list[Name], is_allowed: np.ndarray | None, argument: str) -> None:
    """Of a formula that is a mapping. Without `is_allowed`, its keys can only be states."""
    for key in given if isinstance(given, Mapping) else ():
        is_move = isinstance(key, tuple) and len(key) == 2 and is_allowed is not None
        if not all(each in names for each in (key if is_move else [key])):
            raise ValueError(
                f"{argument} has a formula for {key!r}, but the named states are "
                f"{listing(names, 20) or 'none'}. Name states with allowed_moves or state_names."
            )
        if is_move and (key[0] == key[1] or not is_allowed[tuple(map(names.index, key))]):  # type: ignore[index]
            raise ValueError(
                f"{argument} has a formula for {key!r}, which is no allowed move to another state. "
                "Leave it out, or allow the move."
            )
