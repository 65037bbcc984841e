"""Finding the table in a file: under a header of one line or of several, or under none."""

import difflib
from collections.abc import Iterator
from itertools import islice

from pymc_cylihmm.data.reading.header import COMMENT_MARK, Header, is_position, name_key
from pymc_cylihmm.data.reading.source import Source
from pymc_cylihmm.data.reading.splitting import SEPARATOR_NAMES, holds_value, split_records
from pymc_cylihmm.data.report import listing
from pymc_cylihmm.data.values.numbers import MISSING_WORDS

_LONGEST_PREAMBLE = 1000
_RECORDS_TO_CONFIRM = 3
_MOST_HEADER_LINES = 4


def find_header(sources: list[Source], wanted: list[str], separator: str | None) -> Header:
    for search in (_by_name, _by_position, _by_parts):
        found = [header for source in sources if (header := search(source, wanted, separator))]
        if len(found) > 1:
            places = "; ".join(header.source.name for header in found)
            raise ValueError(f"Several sheets have these columns: {places}. Choose one with sheet.")
        if found:
            return found[0]
    raise ValueError(_explain_absence(sources, wanted, separator))


def _candidates(source: Source, separator: str | None, fewest: int = 2) -> Iterator[Header]:
    """Each of the first lines, split at each separator."""
    given = source.separator or separator
    for index in range(min(len(source.lines), _LONGEST_PREAMBLE)):
        for mark in [given] if given else SEPARATOR_NAMES:
            if len(names := _names(source, index, mark)) >= fewest:
                yield Header(source, index + 1, mark, names)


def _names(source: Source, index: int, separator: str) -> list[str]:
    line = source.lines[index]
    bare = COMMENT_MARK.sub("", line) if line[:2] != "#\t" else line[1:]
    # A few more lines, for quoted names that hold line breaks.
    snippet = source._replace(lines=[bare, *source.lines[index + 1 : index + 10]])
    try:
        _, cells = next(split_records(snippet, 0, separator))
    except ValueError:
        return []
    return [" ".join(cell.split()) for cell in cells]


def _above(header: Header) -> list[Header]:
    """The lines as wide as this one that lie directly above it, highest first."""
    found: list[Header] = []
    for index in range(header.line_number - 1)[::-1][: _MOST_HEADER_LINES - 1]:
        names = _names(header.source, index, header.separator)
        if len(names) != len(header.names):
            break
        found.insert(0, header._replace(line_number=index + 1, names=names))
    return found


def _by_name(source: Source, wanted: list[str], separator: str | None) -> Header | None:
    """The last line above the data that has all the names; a title may have them too."""
    best, data_start = None, None
    for header in _candidates(source, separator, min(len(wanted), 2)):
        if data_start is not None and header.line_number >= data_start:
            break
        if not all(header.positions(name) for name in wanted):
            continue
        if all(map(is_position, wanted)) and not _is_true_header(header):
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
    is_ambiguous = best is not None and any(len(best.positions(name)) > 1 for name in wanted)
    return _with_parts(best) if best is not None and is_ambiguous else best


def _is_true_header(header: Header) -> bool:
    """Whether a line with numbers in it names the columns, and is not one of their rows."""
    if any(sum(map(holds_value, line.names)) > 1 for line in _above(header)[-1:]):
        return False
    numbers = header.names[not header.names[0] :]
    if len(numbers) > 1 and numbers == [str(number) for number in range(len(numbers))]:
        return True  # as pandas writes a table without names
    below = [cells for _, cells in _first_records(header)]
    return any(
        _is_name(name)
        and not (holds_value(name) or name.lower() in MISSING_WORDS)
        and all(cells[index].strip() != name for cells in below if index < len(cells))
        for index, name in enumerate(header.names)
    )


def _by_position(source: Source, wanted: list[str], separator: str | None) -> Header | None:
    """The first row of data decides the columns; a line above it may name them."""
    places = [int(name) for name in wanted if is_position(name)]
    if not places:
        return None
    for row in _candidates(source, separator, max(places) + 1):
        below = [cells for _, cells in _first_records(row)[:1]]
        is_comment = COMMENT_MARK.match(source.lines[row.line_number - 1])
        fits = all(len(cells) == len(row.names) for cells in below)
        if fits and not is_comment and _is_row(row.names, places):
            unnamed = [f"column {place}" for place in range(len(row.names))]
            headers = [line for line in _above(row) if all(line.names[place] for place in places)]
            headers.append(row._replace(names=unnamed, is_absent=True))
            usable = (header._replace(takes_positions=True) for header in headers)
            return next((each for each in usable if all(map(each.positions, wanted))), None)
    return None


def _is_row(cells: list[str], places: list[int]) -> bool:
    """Whether a line has a value where one is wanted, or lacks all of them beside a number."""
    if all(cells[place].lower() in MISSING_WORDS for place in places):
        return any(cell[:1].isdigit() for cell in cells)
    return any(holds_value(cells[place]) for place in places)


def _by_parts(source: Source, wanted: list[str], separator: str | None) -> Header | None:
    for header in _candidates(source, separator):
        stacked = _with_parts(header)
        has_all = stacked.parts is not None and all(map(stacked.positions, wanted))
        if has_all and _first_data_line(header) == header.line_number + 1:
            return stacked
    return None


def _with_parts(header: Header) -> Header:
    """Add the lines above to each column's name. A merged cell spreads to its right."""
    levels = []
    for line in _above(header):
        spread = line.names.copy()
        for index in range(1, len(spread)):
            spread[index] = spread[index] or spread[index - 1]
        levels.append(spread)
    return header._replace(parts=list(zip(*levels, header.names, strict=True)) if levels else None)


def _first_records(header: Header) -> list[tuple[int, list[str]]]:
    try:
        return [record for record in islice(header.records(), 20) if "".join(record[1]).strip()]
    except ValueError:
        return []


def _first_data_line(header: Header) -> int | None:
    """The line at which rows as wide as the header begin, if that is close below it."""
    below = [
        (line, len(cells) - len(header.names) in (0, 1) and any(map(holds_value, cells)))
        for line, cells in _first_records(header)
    ]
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
            f"begins {listing(sources[0].lines[:1])}. Name the columns by their positions, "
            "counting from 0, or set sep if the separator is unusual."
        )
    absent = [name for name in wanted if not header.positions(name)]
    spelling = {name_key(name): name for name in header.names if name}
    close = [
        spelling[key]
        for name in absent
        for key in difflib.get_close_matches(name_key(name), spelling, 1)
    ]
    return (
        f"{header.source.name} has no column {listing(absent)}. The columns in line "
        f"{header.line_number} are {listing([name for name in header.names if name], 60)}."
        + (f" Did you mean {listing(close)}?" if close else "")
    )


def _is_name(cell: str) -> bool:
    return any(character.isalpha() for character in cell) and not cell[0].isdigit()
