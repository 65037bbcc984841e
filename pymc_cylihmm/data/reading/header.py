"""The names of a table's columns, and which of them a user's name means."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import combinations, islice
from typing import NamedTuple

from pymc_cylihmm.data.reading.source import Source
from pymc_cylihmm.data.reading.splitting import split_records
from pymc_cylihmm.data.report import listing

COMMENT_MARK = re.compile(r"^\s*(#+|//|%(?=\s))\s*")
_JOINERS = " /_.,"


class Header(NamedTuple):
    source: Source
    line_number: int  # of the names, or of the first row if they are absent
    separator: str
    names: list[str]
    parts: list[tuple[str, ...]] | None = None  # of each name, if the header has several lines
    takes_positions: bool = False
    is_absent: bool = False

    def positions(self, name: str) -> list[int]:
        """The columns of that name. Case counts only where it tells columns apart."""
        if self.takes_positions and is_position(name):
            return [int(name)] if int(name) < len(self.names) else []
        key = name_key(name)
        return (
            [index for index, own in enumerate(self.names) if own == name.strip()]
            or [index for index, own in enumerate(self.names) if name_key(own) == key]
            or [index for index, own in enumerate(self.parts or ()) if key in _spellings(own)]
        )

    def position(self, name: str) -> int:
        found = self.positions(name)
        if len(found) > 1:
            names = [" ".join(self.parts[i]) if self.parts else self.names[i] for i in found]
            raise ValueError(
                f"{len(found)} columns in line {self.line_number} of {self.source.name} match "
                f"{name!r}: {listing(names)}. Use the exact spelling, or rename one of them."
            )
        return found[0]

    def name_at(self, position: int) -> str:
        """With the part above it, if the name alone is not unique."""
        name = self.names[position]
        is_shared = self.parts is not None and self.names.count(name) > 1
        return " ".join(self.parts[position][-2:]) if self.parts and is_shared else name

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """The records below the header."""
        records = split_records(self.source, self.line_number - 1, self.separator)
        return records if self.is_absent else islice(records, 1, None)


def is_position(name: str) -> bool:
    return re.fullmatch(r"0|[1-9][0-9]{0,3}", name.strip()) is not None


def name_key(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name).replace("\u200b", "")
    return " ".join(COMMENT_MARK.sub("", plain).casefold().split())


def _spellings(parts: tuple[str, ...]) -> set[str]:
    """Any of a name's parts, in their order."""
    chosen = (some for count in range(len(parts)) for some in combinations(parts, count + 1))
    return {name_key(joiner.join(some)) for some in chosen for joiner in _JOINERS}
