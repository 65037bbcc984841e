"""Finding the header line, the separator and the wanted columns."""

import difflib
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from pymc_cylihmm.data.reading.records import SEPARATOR_NAMES, holds_value, split_records
from pymc_cylihmm.data.reading.source import Source
from pymc_cylihmm.data.report import listing

_LONGEST_PREAMBLE = 1000
_RECORDS_TO_CONFIRM = 3
_COMMENT_MARK = re.compile(r"^\s*(#+|//|%(?=\s))\s*")


class Header(NamedTuple):
    source: Source
    line_number: int
    separator: str
    names: list[str]

    def positions(self, name: str) -> list[int]:
        """The columns of that name. Case counts only where it tells columns apart."""
        exact = [index for index, own in enumerate(self.names) if own == name.strip()]
        return exact or [index for index, own in enumerate(self.names) if _key(own) == _key(name)]

    def position(self, name: str) -> int:
        found = self.positions(name)
        if len(found) > 1:
            raise ValueError(
                f"{len(found)} columns in line {self.line_number} of {self.source.name} match "
                f"{name!r}: {listing([self.names[index] for index in found])}. Use the exact "
                "spelling, or rename one of them."
            )
        return found[0]

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """The records below the header."""
        records = split_records(self.source, self.line_number - 1, self.separator)
        return islice(records, 1, None)


def find_header(sources: list[Source], wanted: list[str], separator: str | None) -> Header:
    found = [header for source in sources if (header := _search(source, wanted, separator))]
    if len(found) > 1:
        places = "; ".join(header.source.name for header in found)
        raise ValueError(f"Several sheets have these columns: {places}. Choose one with sheet.")
    if not found:
        raise ValueError(_explain_absence(sources, wanted, separator))
    return found[0]


def _key(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name).replace("\u200b", "")
    return " ".join(_COMMENT_MARK.sub("", plain).casefold().split())


def _candidates(source: Source, separator: str | None) -> Iterator[Header]:
    """Each of the first lines, split at each separator."""
    given = source.separator or separator
    for index, line in enumerate(source.lines[:_LONGEST_PREAMBLE]):
        bare = _COMMENT_MARK.sub("", line) if line[:2] != "#\t" else line[1:]
        # A few more lines, for quoted names that hold line breaks.
        snippet = source._replace(lines=[bare, *source.lines[index + 1 : index + 10]])
        for mark in [given] if given else SEPARATOR_NAMES:
            try:
                _, cells = next(split_records(snippet, 0, mark))
            except ValueError:
                continue
            if len(cells) > 1:
                yield Header(source, index + 1, mark, [" ".join(cell.split()) for cell in cells])


def _search(source: Source, wanted: list[str], separator: str | None) -> Header | None:
    """The last line above the data that has all the names; a title may have them too."""
    best, data_start = None, None
    for header in _candidates(source, separator):
        if data_start is not None and header.line_number >= data_start:
            break
        if not all(header.positions(name) for name in wanted):
            continue
        if best is not None and (header.names, header.separator) == (best.names, best.separator):
            continue  # a repeat, which must not hide the rows above it
        start = _first_data_line(header)
        if best is None or header.line_number > best.line_number:
            is_better = start is not None or data_start is None
        else:
            is_better = start is not None and data_start is None
        if is_better:
            best, data_start = header, start
    return best


def _first_data_line(header: Header) -> int | None:
    """The line at which rows as wide as the header begin, if that is close below it."""
    try:
        below = [
            (line, len(cells) - len(header.names) in (0, 1) and any(map(holds_value, cells)))
            for line, cells in islice(header.records(), 20)
            if "".join(cells).strip()
        ]
    except ValueError:
        return None
    for index, (line, _) in enumerate(below[:4]):
        if all(fits for _, fits in below[index : index + _RECORDS_TO_CONFIRM]):
            return line
    return None


def _explain_absence(sources: list[Source], wanted: list[str], separator: str | None) -> str:
    if not any(line.strip() for source in sources for line in source.lines):
        return f"{sources[0].name} is empty."
    headers = [
        header
        for source in sources
        for header in _candidates(source, separator)
        if 2 * sum(map(_is_name, header.names)) > sum(map(bool, header.names))
    ]

    def likelihood(header: Header) -> tuple[bool, int, int]:
        matches = sum(bool(header.positions(name)) for name in wanted)
        return _first_data_line(header) is not None, matches, sum(map(bool, header.names))

    header = max(headers, key=likelihood, default=None)
    if header is None or likelihood(header)[:2] == (False, 0):
        return (
            f"{sources[0].name} has no header line with the columns {listing(wanted, 10)}; it "
            f"begins {listing(sources[0].lines[:1])}. Put a line of column names above the "
            "data, or set sep if the separator is unusual."
        )
    absent = [name for name in wanted if not header.positions(name)]
    spelling = {_key(name): name for name in header.names if name}
    close = [
        spelling[key]
        for name in absent
        for key in difflib.get_close_matches(_key(name), spelling, 1)
    ]
    return (
        f"{header.source.name} has no column {listing(absent)}. The columns in line "
        f"{header.line_number} are {listing([name for name in header.names if name], 60)}."
        + (f" Did you mean {listing(close)}?" if close else "")
    )


def _is_name(cell: str) -> bool:
    return any(character.isalpha() for character in cell) and not cell[0].isdigit()
